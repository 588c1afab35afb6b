"""The optimal compensator, balanced by the Gramians of the closed loop."""

import numpy as np
import scipy.linalg

from .surrogate import Candidate, Surrogate

_NEGLIGIBLE = 1e-9  # of the largest singular value: dropping such a state costs its square


def truncations(model: Surrogate) -> list[Candidate]:
    """Entry [k] keeps the k states that matter most, as far as any state matters."""
    A, B, L, C, K = model.A, model.B, model.L, model.C, model.K
    # How far the noise moves each state, and how much an error in it adds to the cost.
    reach, effect = _gramian_root(A + B @ K, L), _gramian_root((A - L @ C).T, K.T)
    U, sizes, Vt = scipy.linalg.svd(effect.T @ reach)
    root = np.sqrt(sizes[sizes > _NEGLIGIBLE * sizes[0]])
    left, right = (effect @ U[:, : len(root)] / root).T, reach @ Vt[: len(root)].T / root
    A, B, C = left @ (A + B @ K - L @ C) @ right, left @ L, K @ right
    return [Candidate(A[:k, :k], B[:k], C[:, :k]) for k in range(len(root) + 1)]


def _gramian_root(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T))
    return vectors * np.sqrt(values.clip(min=0))
