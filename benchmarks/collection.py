"""The public models, read from a folder that holds models/ and reference/."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

NAMES = (
    *("LF10", "building", "ac10", "pde", "CDplayer", "cm3", "random", "iss", "beam", "rail371"),
    *("chain", "fdm", "flow100", "flow500", "hf2d5", "rail5177", "bips98_606"),
)
PENALTY = 1e8  # on a flow's divergence. With 1e6 the gain is further off, and with 1e10 too


@dataclass
class Model:
    """The weight is Q if there is one, and else CᵀC."""

    E: csc_array
    A: csc_array
    B: np.ndarray
    C: np.ndarray
    Q: np.ndarray | None = None
    R: np.ndarray | None = None
    second_order: tuple[csc_array, ...] = ()


def dense(matrix: np.ndarray | csc_array) -> np.ndarray:
    return np.array(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix, dtype=float)


def read(folder: str, name: str) -> Model:
    path = Path(folder, "models", name)
    if path.is_dir():
        data = {file.name[0]: scipy.io.mmread(file, spmatrix=False) for file in path.glob("*.mtx")}
    else:
        data = scipy.io.loadmat(path.with_suffix(".mat"), spmatrix=False)
    B, C = (dense(data.get(letter, data.get(letter.lower()))) for letter in "BC")
    one = csc_array(scipy.sparse.identity(len(B)))
    if "A" not in data:
        M, D, K = (csc_array(data[letter], dtype=float) for letter in "MDK")
        E = scipy.sparse.block_diag([one, M], "csc")
        A = scipy.sparse.bmat([[None, one], [-K, -D]], "csc")
        return Model(E, A, np.vstack([0 * B, B]), np.hstack([C, 0 * C]), second_order=(M, D, K))
    # SLICOT's files have an R too, but no Q: theirs is the factor of a Gramian.
    weights = (dense(data["Q"]), dense(data["R"])) if "Q" in data else ()
    E, A = csc_array(data.get("E", one), dtype=float), csc_array(data["A"], dtype=float)
    return Model(E, A, B, C, *weights)


def reference_gain(folder: str, name: str) -> np.ndarray:
    return scipy.io.loadmat(Path(folder, "reference", f"{name}.mat"))["K"]


def _unknowns(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The differential ones, and the algebraic ones."""
    moving = abs(model.E) @ np.ones(len(model.B)) > 0
    return np.flatnonzero(moving), np.flatnonzero(~moving)


def _is_flow(model: Model) -> bool:
    bound = _unknowns(model)[1]
    return len(bound) > 0 and not model.A[bound][:, bound].count_nonzero()


def regular(model: Model) -> tuple[Model, Callable[[np.ndarray], np.ndarray]]:
    """The model without its algebraic states, which no peer takes, and the way back for a gain.

    A flow's pressure is removed by a penalty, and other algebraic states are eliminated.
    """
    moving, bound = _unknowns(model)
    if not len(bound):
        return model, lambda gain: gain
    E, A = model.E[moving][:, moving], model.A[moving][:, moving]
    B, C = model.B[moving], model.C[:, moving]
    upper, lower = model.A[moving][:, bound], model.A[bound][:, moving]
    if _is_flow(model):
        penalty = lower.T @ lower
        A = A - PENALTY * abs(A).max() / abs(penalty).max() * penalty
    else:
        factors = splu(csc_array(model.A[bound][:, bound]))
        states = factors.solve(lower.toarray())
        A, C = A - upper @ states, C - model.C[:, bound] @ states
        B = B - upper @ factors.solve(model.B[bound])

    def padded(gain: np.ndarray) -> np.ndarray:
        whole = np.zeros(model.B.T.shape)
        whole[:, moving] = gain
        return whole

    return replace(model, E=csc_array(E), A=csc_array(A), B=B, C=C), padded


def error(model: Model, gain: np.ndarray, right: np.ndarray) -> float:
    """Relative to the largest entry. A flow's gain counts only on states without divergence."""
    difference = gain - right
    if _is_flow(model):
        moving, bound = _unknowns(model)
        mass, divergence = model.E[moving][:, moving], model.A[bound][:, moving]
        saddle = scipy.sparse.bmat([[mass, divergence.T], [divergence, None]], "csc")
        loads = np.pad(difference[:, moving].T, ((0, len(bound)), (0, 0)))
        difference = mass @ splu(saddle).solve(loads)[: len(moving)]
    return float(abs(difference).max() / abs(right).max())
