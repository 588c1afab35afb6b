"""A small model behind hardware, by SciPy's dense algebra on its whole state and its own noises."""

import numpy as np
import scipy.linalg


def lagged(standard, actuator_lag=0.0, sensor_lag=0.0):
    """On the state (z, actuators' lags, sensors' lags, u): its A, C, weight and noise.

    A lag of 0 leaves its state idle.
    """
    (n, m), p = standard.B.shape, len(standard.C)
    z, a, w, u = np.split(np.eye(n + m + p + m), [n, n + m, n + m + p])
    before, after = (
        np.broadcast_to(lag, k)[:, None] for lag, k in ((actuator_lag, m), (sensor_lag, p))
    )
    applied = np.where(before > 0, a, u)
    felt = standard.C @ z + (standard.F + np.zeros((p, m))) @ applied
    A = z.T @ (standard.A @ z + standard.B @ applied)
    A += a.T @ np.where(before > 0, (u - a) / np.where(before, before, 1), -1e4 * a)
    A += w.T @ np.where(after > 0, (felt - w) / np.where(after, after, 1), -1e4 * w)
    weight = z.T @ standard.Q @ z + u.T @ standard.R @ u
    return A, np.where(after > 0, w, felt), weight, z.T @ standard.W @ z


def gauss(edges, count=8):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def integral(A, M, time):
    """Of exp(A t) M exp(Aᵀt), and of that integral in turn."""
    panels = 2 + int(np.log2(1 + np.abs(A).max() * time))
    once = twice = 0 * M
    for t, weight in zip(*gauss(time * np.append(0, 2.0 ** np.arange(1 - panels, 1))), strict=True):
        flow = scipy.linalg.expm(A * t)
        value = weight * flow @ M @ flow.T
        once, twice = once + value, twice + (time - t) * value
    return once, twice


class Sampled:
    """The loop's state at a sample is (z, lags, the held u, the commands that wait, x)."""

    def __init__(self, standard, controller, delay=0.0, **lags):
        A, C, self.weight, self.noise = lagged(standard, **lags)
        self.A, self.dt, self.V = A, controller.dt, standard.V
        (m, p), size, whole = controller.D.shape, len(A), int(delay / controller.dt + 1e-9)
        self.wait = max(delay - whole * self.dt, 0)
        # Rows that give each signal from the state and the readings' noise.
        X, waiting, x, v = np.split(
            np.eye(size + whole * m + controller.order + p),
            np.cumsum([size, whole * m, controller.order]),
        )
        y = C @ X + v
        self.u, self.X, self.C = controller.C @ x + controller.D @ y, X, C
        line = np.vstack([waiting, self.u])
        self.first, self.second = (
            scipy.linalg.expm(A * t) for t in (self.wait, self.dt - self.wait)
        )
        self.switched = np.vstack([(self.first @ X)[:-m], line[:m]])
        self.step = np.vstack(
            [self.second @ self.switched, line[m:], controller.A @ x + controller.B @ y]
        )
        self.loop = self.step[:, :-p]

    @property
    def eigenvalues(self):
        z = np.linalg.eigvals(self.loop)
        rates = np.log(z[np.abs(z) > 1e-9] + 0j) / self.dt
        return rates[np.lexsort((-rates.imag, -rates.real))]

    def covariance(self, disturbed=True):
        """Of the state and the readings' noise, at a sample."""
        errors, p = self.V / self.dt, len(self.V)
        fresh = self.step[:, -p:] @ errors @ self.step[:, -p:].T
        size = len(self.A)
        fresh[:size, :size] += disturbed * integral(self.A, self.noise, self.dt)[0]
        return scipy.linalg.block_diag(
            scipy.linalg.solve_discrete_lyapunov(self.loop, fresh), errors
        )

    @property
    def cost(self):
        covariance, total = self.covariance(), 0.0
        for rows, time in ((self.X, self.wait), (self.switched, self.dt - self.wait)):
            total += np.vdot(self.weight, integral(self.A, rows @ covariance @ rows.T, time)[0])
        return (total + np.vdot(self.weight, integral(self.A, self.noise, self.dt)[1])) / self.dt

    @property
    def control_noise(self):
        return np.sqrt(np.diag(self.u @ self.covariance(disturbed=False) @ self.u.T))


def delayed_cost(standard, controller, delay=0.0, **lags):
    """In continuous time, as the integral of the whole state's spectrum."""
    A, C, weight, noise = lagged(standard, **lags)
    m = len(controller.D)

    def density(frequency):
        s = 1j * frequency
        K = controller.C @ np.linalg.solve(
            s * np.eye(controller.order) - controller.A, controller.B
        )
        free = np.pad(np.linalg.inv(s * np.eye(len(A) - m) - A[:-m, :-m]), (0, m))
        driven = (free @ A[:, -m:] + np.eye(len(A))[:, -m:]) * np.exp(-s * delay)
        by_reading = driven @ np.linalg.solve(np.eye(m) - K @ C @ driven, K)
        by_load = free + by_reading @ C @ free
        spectrum = (
            by_load @ noise @ by_load.conj().T + by_reading @ standard.V @ by_reading.conj().T
        )
        return np.vdot(weight, spectrum).real / np.pi

    frequencies, weights = gauss(np.append(0, np.geomspace(1e-2, 1e8, 81)))
    return weights @ list(map(density, frequencies)) + density(1e8) * 1e8
