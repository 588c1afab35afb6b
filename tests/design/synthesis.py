"""Controllers as python-control makes them for a `Rig`, as (A, B, C, D) with u = +K y."""

import control
import numpy as np


def matrices(system):
    return tuple(np.array(getattr(system, name), dtype=float) for name in "ABCD")


def mixsyn(rig, modes, bandwidth, effort):
    """Its γ is nearly optimal, which puts one pole many decades above the others."""
    A, B, C, _ = rig.truncated(modes)
    tracking = control.ss(control.tf([0.5, bandwidth], [1, 1e-3 * bandwidth]))
    penalty = control.ss([], [], [], effort * np.eye(B.shape[1]))
    weights = control.append(*[tracking] * len(C)), penalty
    return matrices(-control.mixsyn(control.ss(A, B, C, 0), *weights)[0])


def hinfsyn(rig, modes):
    """For the rig's own disturbance, noise and cost."""
    A, B, C, G = rig.truncated(modes)
    (n, m), p = B.shape, len(C)
    inputs = np.hstack([G, np.zeros((n, p)), B])
    outputs = np.vstack([np.sqrt(rig.state) * np.eye(n), np.zeros((m, n)), C])
    direct = np.zeros((n + m + p, 1 + p + m))
    direct[n : n + m, 1 + p :] = np.sqrt(rig.control) * np.eye(m)
    direct[n + m :, 1 : 1 + p] = rig.noise * np.eye(p)
    return matrices(control.hinfsyn(control.ss(A, inputs, outputs, direct), p, m)[0])


def lqg(rig, modes):
    A, B, C, G = rig.truncated(modes)
    K = control.lqr(A, B, rig.state * np.eye(modes), rig.control * np.eye(B.shape[1]))[0]
    L = control.lqe(A, G, C, 1, rig.noise**2 * np.eye(len(C)))[0]
    return A - B @ K - L @ C, L, -K, np.zeros((B.shape[1], len(C)))


def delayed(controller, delay, order):
    """Behind a Padé approximant, in companion form, at each sensor."""
    pade = control.tf2ss(control.tf(*control.pade(delay, order)), method="scipy")
    return matrices(control.ss(*controller) * control.append(*[pade] * controller[1].shape[1]))


def from_polynomials(numerator, denominator, method=None):
    return matrices(control.tf2ss(control.tf(numerator, denominator), method=method))


def disguised(controller, condition, units, seed):
    """In random coordinates with this `condition` number, and states whose units span `units`."""
    (A, B, C, D), random = controller, np.random.default_rng(seed)
    U, V = np.linalg.qr(random.normal(size=(2, *A.shape)))[0]
    T = U * np.geomspace(1, condition, len(A)) @ V * units ** random.uniform(-0.5, 0.5, len(A))
    return np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T, D
