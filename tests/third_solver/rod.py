"""A rod by dense spectral elements: M z′ = A z + B u, and SciPy for the Riccati equations."""

from itertools import pairwise

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

from .casefile import loss, parts, penalty, value

# The gain is not smooth at a break, so nodes close in on it, at these shares of an even cell.
GRADING = np.array([0.02, 0.15])


class Elements:
    """Continuous polynomials, with a node wherever the case has a point or an edge."""

    def __init__(self, case, degree, cells):
        rod, self.case, self.degree = case["rod"], case, degree
        length = float(value(rod["length"]))
        placed = case["layers"] + case["actuators"] + case["sensors"] + case["outputs"]
        marks = [each.get(key) for each in placed for key in ("position", "span")]
        breaks = np.unique(np.hstack([0, length, *(value(m) for m in marks if m is not None)]))
        nodes = []
        for a, b in pairwise(breaks):
            even, step = np.linspace(a, b, 1 + int(np.ceil(cells * (b - a) / length)), retstep=True)
            nodes += [*even, *(a + GRADING * step), *(b - GRADING * step)]
        self.nodes = np.unique(nodes)
        t, weights = legendre.leggauss(2 * degree)
        half = np.diff(self.nodes)[:, None] / 2
        self.x, self.dx = (self.nodes[:-1, None] + half * (1 + t)).ravel(), (half * weights).ravel()
        self.ends = {0.0: loss(rod["left"]), length: loss(rod["right"])}
        devices = case["actuators"] + case["sensors"]
        self.ports = {float(value(each["position"])) for each in devices if is_a_port(each)}
        self.values, self.slopes = self.basis(self.x), self.basis(self.x, 1)

    def basis(self, x, derivative=0):
        """Entry [j, n] is function n at x[j]: two hats and the integrated Legendre polynomials."""
        p, x = self.degree, np.asarray(x, dtype=float)
        shapes = np.zeros((p + 1, p + 1))  # each column has one function's Legendre coefficients
        shapes[:2, 0], shapes[:2, p] = (0.5, -0.5), (0.5, 0.5)
        for k in range(1, p):
            shapes[[k - 1, k + 1], k] = -1, 1
        cell = np.searchsorted(self.nodes[1:-1], x, side="right")
        half = np.diff(self.nodes)[cell] / 2
        local = legendre.legval(
            (x - self.nodes[cell]) / half - 1, legendre.legder(shapes, derivative)
        )
        table = np.zeros((len(x), p * (len(self.nodes) - 1) + 1))
        columns = p * cell[:, None] + np.arange(p + 1)
        np.put_along_axis(table, columns, (local / half**derivative).T, axis=1)
        left, right = (int(h == np.inf and x not in self.ports) for x, h in self.ends.items())
        return table[:, left : table.shape[1] - right]

    def coefficient(self, key, x):
        """The rod's own, or a layer's. On an edge it is the one to the right."""
        found = value((self.case["cost"] if key == "state" else self.case["rod"])[key], x)
        for layer in self.case["layers"]:
            if layer[key] is not None:
                start, end = value(layer["span"])
                inside = (start <= x) & ((x < end) | (end == self.nodes[-1]))
                found = np.where(inside, value(layer[key], x), found)
        return found

    def form(self, test, factor, trial):
        return test.T @ ((factor * self.dx)[:, None] * trial)

    def load(self, device):
        """∫ s φ dx for each function φ."""
        if is_a_port(device):
            end = float(value(device["position"]))
            trace, flux, penalty, outflow = self.at_a_port(end)
            is_input = device.get("sets") == "temperature"
            return penalty * trace - flux if is_input else flux - (penalty + outflow) * trace
        if device["position"] is not None:
            return self.basis([value(device["position"])])[0]
        if device["span"] is not None:
            start, end = value(device["span"])
            return ((start < self.x) & (self.x < end)) * self.dx @ self.values / (end - start)
        return value(device["shape"], self.x) * self.dx @ self.values

    def at_a_port(self, end):
        """For Nitsche's method: each function's value and outward flux, the penalty, and v n."""
        kappa, v = (self.coefficient(key, np.array(end)) for key in ("diffusivity", "velocity"))
        normal, width = (1, np.diff(self.nodes)[-1]) if end else (-1, np.diff(self.nodes)[0])
        flux = normal * kappa * self.basis([end], 1)[0]
        return self.basis([end])[0], flux, 2 * self.degree**2 * kappa / width, normal * v

    def matrices(self):
        """M and A of ρ z_t = (κ z_x)_x − v z_x + c z."""
        phi, slopes = self.values, self.slopes
        rho, kappa, v, c = (
            self.coefficient(key, self.x)
            for key in ("capacity", "diffusivity", "velocity", "reaction")
        )
        operator = self.form(phi, c, phi) - self.form(phi, v, slopes)
        operator -= self.form(slopes, kappa, slopes)
        for end, h in self.ends.items():
            if h < np.inf:
                operator -= h * self.basis([end]).T @ self.basis([end])
        for trace, flux, gamma, _ in map(self.at_a_port, self.ports):
            operator += np.outer(trace, flux - gamma * trace) + np.outer(flux, trace)
        return self.form(phi, rho, phi), operator

    def state_weight(self):
        weight = self.form(self.values, self.coefficient("state", self.x), self.values)
        for output in self.case["outputs"]:
            weight += value(output["weight"]) * np.outer(self.load(output), self.load(output))
        return weight

    def noise(self):
        """The covariance of the disturbance's loads."""
        b = value(self.case["disturbance"]["strength"], self.x)
        if self.case["disturbance"]["kind"] == "white":
            return self.form(self.values, b**2, self.values)
        return np.outer(b * self.dx @ self.values, b * self.dx @ self.values)


def is_a_port(device):
    return device.get("sets") == "temperature" or device.get("reads") == "flux"


def solve(case, at, count, degree=11, cells=5):
    """Also the `mean_cost` under a coherent disturbance. A white one's converges too slowly."""
    mesh, at = Elements(case, degree, cells), np.array(at, dtype=float)
    mass, operator = mesh.matrices()
    # The columns are functions that are orthonormal under ρ, so that M becomes the identity.
    frame = np.linalg.inv(np.linalg.cholesky(mass)).T
    system, weight, noise = (
        frame.T @ each @ frame for each in (operator, mesh.state_weight(), mesh.noise())
    )
    found, kernels, feedbacks = {}, {}, {}
    for part, devices in parts(case).items():
        inputs = frame.T @ np.transpose([value(d["gain"]) * mesh.load(d) for d in devices])
        a, w = (system, weight) if part == "regulator" else (system.T, noise)
        kernels[part], feedbacks[part] = riccati(a, inputs, w, penalty(case, part))
        # By the inverse, in which the slowest modes are the largest and keep their digits.
        values = 1 / scipy.linalg.eigvals(np.linalg.inv(a - inputs @ feedbacks[part]))
        factor = -mesh.coefficient("capacity", at) if part == "regulator" else 1
        found[part] = {
            "eigenvalues": values[np.lexsort((-values.imag, -values.real))][:count],
            "gain": factor * (feedbacks[part] @ (mesh.basis(at) @ frame).T),
        }
    if "regulator" in found and case["disturbance"]["kind"] == "coherent":
        effort = feedbacks["regulator"].T @ penalty(case, "regulator") @ feedbacks["regulator"]
        found["mean_cost"] = np.sum(
            kernels["regulator"] * noise + kernels.get("filter", 0) * effort
        )
    return found


def riccati(a, b, w, r):
    """X and R⁻¹BᵀX, where AᵀX + XA − X B R⁻¹ Bᵀ X + W = 0."""
    g, size = b @ np.linalg.solve(r, b.T), len(a)
    unit = np.sqrt(np.linalg.norm(w) / np.linalg.norm(g))  # of X, which balances the Hamiltonian
    hamiltonian = np.block([[a, -unit * g], [-w / unit, -a.T]])
    _, vectors, stable = scipy.linalg.schur(hamiltonian, sort="lhp")
    assert stable == size
    x = unit * np.linalg.solve(vectors[:size, :size].T, vectors[size:, :size].T)
    x = (x + x.T) / 2
    # Newton's steps restore the digits that the stiff modes cost. A flux makes g huge, so x g x
    # is formed from its factors.
    for _ in range(2):
        gain = np.linalg.solve(r, b.T @ x)
        residual = a.T @ x + x @ a - gain.T @ r @ gain + w
        step = scipy.linalg.solve_continuous_lyapunov((a - b @ gain).T, residual)
        x -= (step + step.T) / 2
    return x, np.linalg.solve(r, b.T @ x)
