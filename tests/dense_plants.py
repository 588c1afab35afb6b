"""Small models, and their loops by SciPy's dense algebra on the standard form."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from model_parts import blocks, even, identity, joined, line, square, staggered, units_at

from rodlqg import fem


@dataclass
class Standard:
    """x′ = A x + B u + noise and y = C x + F u + w, where the noises have W and V."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    W: np.ndarray
    V: np.ndarray
    F: np.ndarray | float = 0.0

    def transfer(self, s):
        identity = np.eye(len(self.A))
        return (
            np.array([self.C @ np.linalg.solve(x * identity - self.A, self.B) for x in s]) + self.F
        )

    def optimal_cost(self):
        P = scipy.linalg.solve_continuous_are(self.A, self.B, self.Q, self.R)
        covariance = scipy.linalg.solve_continuous_are(self.A.T, self.C.T, self.W, self.V)
        K = np.linalg.solve(self.R, self.B.T @ P)
        return np.trace(P @ self.W) + np.trace(covariance @ K.T @ self.R @ K)

    def closed(self, controller):
        """For a controller with no D."""
        own = controller.A + controller.B @ (self.F + 0 * self.C @ self.B) @ controller.C
        return np.block([[self.A, self.B @ controller.C], [controller.B @ self.C, own]])

    def cost(self, controller):
        noise = scipy.linalg.block_diag(self.W, controller.B @ self.V @ controller.B.T)
        weight = scipy.linalg.block_diag(self.Q, controller.C.T @ self.R @ controller.C)
        covariance = scipy.linalg.solve_continuous_lyapunov(self.closed(controller), -noise)
        return np.trace(weight @ covariance)


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix, dtype=float)


def both(E, A, B, C, Q=None, H=None, W=None, G=None, r=1e-2, v=1e-3, states=None):
    """The problem and its standard form. The columns of `states` span those that are allowed."""
    problem = fem.LQG(fem.System(E, A, B=B, C=C), Q=Q, outputs=H, W=W, G=G, R=r, V=v)
    Z = np.eye(A.shape[0]) if states is None else states
    inverse = np.linalg.solve(Z.T @ dense(E) @ Z, Z.T)
    H, G = C if H is None else H, B if G is None else G
    weight, noise = H.T @ H if Q is None else dense(Q), G @ G.T if W is None else dense(W)
    matrices = inverse @ dense(A) @ Z, inverse @ B, C @ Z, Z.T @ weight @ Z
    penalties = r * np.eye(B.shape[1]), v * np.eye(len(C))
    return problem, Standard(*matrices, penalties[0], inverse @ noise @ inverse.T, penalties[1])


def heated_plate(white=False):
    """It grows, and has two heaters and two sensors."""
    side = line(even(11))
    mass, stiffness, *_ = square(side, side)
    B, C = units_at(100, [22, 76]), units_at(100, [35, 64]).T
    return both(mass, 24 * mass - stiffness, B, C, Q=mass, W=mass if white else None)


def insulated_rod():
    """Its mean is neutral. The noise is white, and the cost is on one reading."""
    mass, stiffness, _ = line(even(60), ends=True)
    B, C = units_at(61, 0), units_at(61, 45).T
    return both(mass, -stiffness, B, C, H=units_at(61, 20).T, W=mass)


def upwinded_channel():
    """E is unsymmetric."""
    mass, stiffness, convection = line(even(81))
    E, A = mass + convection.T / 160, -0.06 * stiffness - convection
    return both(E, A, units_at(80, 15), units_at(80, 40).T, Q=mass, G=units_at(80, [5, 25]))


def damped_string():
    M, K, _ = line(even(25))
    E, A = blocks(K, M), joined([[None, K], [-K, -0.2 * M - 0.002 * K]])
    return both(E, A, units_at(48, 24 + 7), units_at(48, 24 + 15).T, Q=E, r=10, v=1)


def growing_flow():
    """Stokes flow with a source of momentum, whose pressure makes E singular."""
    laplacian, along, divergence = staggered(6)
    size, pressures = laplacian.shape[0], divergence.shape[0]
    E = blocks(identity(size), 0 * identity(pressures))
    A = joined([[0.1 * laplacian - along + 8 * identity(size), divergence.T], [divergence, None]])
    B, C = units_at(size + pressures, [8, 40]), units_at(size + pressures, [14, 47]).T
    states = np.pad(scipy.linalg.null_space(dense(divergence)), ((0, pressures), (0, 0)))
    return both(E, A, B, C, Q=E, states=states)


def circuit():
    """One algebraic unknown takes the input straight to the sensor."""
    mass, stiffness, _ = line(even(41))
    heater, sensor = units_at(40, 10), units_at(40, 25).T
    _, standard = both(mass, 12 * mass - stiffness, 2 * heater, sensor, Q=mass, G=heater)
    A = np.block([[dense(12 * mass - stiffness), heater], [0 * sensor, -np.ones((1, 1))]])
    E, B, C = blocks(mass, [[0.0]]), 2 * units_at(41, 40), np.append(sensor, 0.05)
    problem = fem.LQG(fem.System(E, A, B=B, C=C), Q=E, G=units_at(41, 10), R=1e-2, V=1e-3)
    standard.F = 0.1
    return problem, standard


MODELS = {
    "plate": heated_plate,
    "white plate": lambda: heated_plate(white=True),
    "rod": insulated_rod,
    "channel": upwinded_channel,
    "string": damped_string,
    "flow": growing_flow,
    "circuit": circuit,
}
