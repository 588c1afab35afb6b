"""A string or a beam by the Ritz method, with its strain as the unknown."""

from itertools import pairwise

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from scipy.interpolate import PPoly

from .casefile import parts, penalty, value
from .rod import riccati

HELD = {"fixed": 1, "clamped": 2, "pinned": 1, "free": 0}  # how many derivatives, from the 0th


def shapes(body, order, breaks, degree, cells):
    """Piecewise polynomials that meet the ends' conditions, and whose strains are orthonormal."""
    nodes = np.unique(
        [
            x
            for a, b in pairwise(breaks)
            for x in np.linspace(a, b, 2 + int(cells * (b - a) / breaks[-1]))
        ]
    )
    size = (len(nodes) - 1) * degree
    strains = np.zeros((degree, len(nodes) - 1, size))
    for cell, width in enumerate(np.diff(nodes)):
        for n in range(degree):
            own = legendre.Legendre.basis(n, [0, width]).convert(kind=np.polynomial.Polynomial)
            strains[degree - n - 1 :, cell, cell * degree + n] = own.coef[::-1] * np.sqrt(
                (2 * n + 1) / width
            )
    bent = PPoly(strains, nodes).antiderivative(order)

    def functions(x, k=0):
        rigid = [np.polynomial.Polynomial.basis(n).deriv(k)(x) for n in range(order)]
        return np.column_stack([bent(x, k), *rigid])

    ends = zip(nodes[[0, -1]], (body["left"], body["right"]), strict=True)
    allowed = scipy.linalg.null_space(
        np.vstack([functions(np.array([x]), k) for x, end in ends for k in range(HELD[end])])
    )
    allowed = allowed @ np.linalg.inv(np.linalg.qr(allowed[:size], "r"))
    return nodes, lambda x: functions(np.asarray(x, dtype=float)) @ allowed


def solve(case, at, count, degree=9, cells=14):
    order, name, key = (1, "string", "tension") if "string" in case else (2, "beam", "stiffness")
    body = case[name]
    length, rho, modulus = (float(value(body[each])) for each in ("length", "density", key))
    alpha, beta = (float(value(case["damping"][each])) for each in ("mass", "stiffness"))
    points = [float(value(each["position"])) for each in case["actuators"] + case["sensors"]]
    nodes, basis = shapes(body, order, np.unique([0, length, *points]), degree, cells)
    t, weights = legendre.leggauss(degree + order)
    half = np.diff(nodes)[:, None] / 2
    x, dx = (nodes[:-1, None] + half * (1 + t)).ravel(), (half * weights).ravel()
    _, sizes, turns = np.linalg.svd(np.sqrt(dx)[:, None] * basis(x), full_matrices=False)
    omega = np.sqrt(modulus / rho) / sizes

    def modes(x):
        """With ∫ ρ φ² dx = 1. The state is (ω q, q′), whose square is twice the energy."""
        return basis(x) @ turns.T / (sizes * np.sqrt(rho))

    zero, b = 0 * omega, float(value(case["disturbance"]["strength"]))
    system = np.block(
        [[np.diag(zero), np.diag(omega)], [-np.diag(omega), -np.diag(alpha + beta * omega**2)]]
    )
    energy, displacement = (value(case["cost"][each]) for each in ("energy", "displacement"))
    weight = np.diag(energy + displacement / rho * np.append(omega**-2, zero))
    push = b * np.append(zero, dx @ modes(x))
    is_white = case["disturbance"]["kind"] == "white"
    noise = np.diag(np.append(zero, zero + b**2 / rho)) if is_white else np.outer(push, push)

    def load(device, part):
        own = value(device["gain"]) * modes([value(device["position"])])[0]
        on_the_rate = part == "regulator" or device["reads"] == "velocity"
        return np.append(zero, own) if on_the_rate else np.append(own / omega, zero)

    found, kernels, feedbacks = {}, {}, {}
    for part, devices in parts(case).items():
        inputs = np.transpose([load(device, part) for device in devices])
        a, w, sign = (system, weight, -1) if part == "regulator" else (system.T, noise, 1)
        kernels[part], feedbacks[part] = riccati(a, inputs, w, penalty(case, part))
        values = 1 / scipy.linalg.eigvals(np.linalg.inv(a - inputs @ feedbacks[part]))
        first, second = np.split(sign * feedbacks[part], 2, axis=1)
        found[part] = {
            "eigenvalues": values[np.lexsort((-values.imag, abs(values)))][:count],
            "gain": first / omega @ modes(at).T,
            "velocity_gain": second @ modes(at).T,
        }
    if "regulator" in found and not is_white:
        effort = feedbacks["regulator"].T @ penalty(case, "regulator") @ feedbacks["regulator"]
        found["mean_cost"] = np.sum(
            kernels["regulator"] * noise + kernels.get("filter", 0) * effort
        )
    return found
