"""The optimal compensator, balanced by the Gramians of the closed loop."""

import numpy as np
import scipy.linalg

from ..hardware.riccati import at_midpoints
from .surrogate import Candidate, Surrogate

_NEGLIGIBLE = 1e-9  # of the largest singular value: dropping such a state costs its square


def truncations(model: Surrogate) -> list[Candidate]:
    """Entry [k] keeps the k states that matter most, as far as any state matters."""
    closed, reads = model.A + model.B @ model.K, model.C + model.F @ model.K
    B, C = model.L + model.B @ model.K0, model.K - model.K0 @ reads
    # How far the noise moves each state, and how much an error in it adds to the cost.
    left, right = balancing((closed, B), (model.A - model.L @ model.C, C), model.dt, _NEGLIGIBLE)
    A, B, C = left @ (closed - B @ reads) @ right, left @ B, C @ right
    return [Candidate(A[:k, :k], B[:k], C[:, :k], model.K0) for k in range(len(A) + 1)]


def balancing(
    driven: tuple[np.ndarray, np.ndarray],
    seen: tuple[np.ndarray, np.ndarray],
    dt: float,
    least: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The factors that balance the Gramians of an (A, B) and an (A, C), down to the share `least`
    of the largest singular value."""
    reach, effect = _gramian_root(*driven, dt), _gramian_root(seen[0].T, seen[1].T, dt)
    U, sizes, Vt = scipy.linalg.svd(effect.T @ reach)
    root = np.sqrt(sizes[sizes > least * sizes[0]])
    return (effect @ U[:, : len(root)] / root).T, reach @ Vt[: len(root)].T / root


def _gramian_root(A: np.ndarray, B: np.ndarray, dt: float) -> np.ndarray:
    A, B = at_midpoints(A, B, dt)
    values, vectors = np.linalg.eigh(scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T))
    return vectors * np.sqrt(values.clip(min=0))
