"""rodlqg and its peers on a model given as matrices. As a script it times one task:

models.py solve FOLDER NAME SOLVER TOLERANCE
models.py race FOLDER NAME, or models.py race - SIDE for a plate on a grid of that side
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import collection
import numpy as np
import scipy.linalg
import scipy.sparse
from collection import Model

from rodlqg import fem

RACE_TOLERANCE = 1e-8
SETTLED = 1e-14  # the residual at which RADI's gain serves as the reference of a race
FINEST = 1e-11  # that reference cannot tell smaller errors apart
QUICK, TURNS = 5, 3  # a solve of under so many seconds is timed so many times


def plate(side: int) -> Model:
    """Bilinear elements on a square that loses heat, with four patch heaters and four readings."""
    h = 1 / (side - 1)
    x, ends = np.linspace(0, 1, side), np.r_[0.5, np.ones(side - 2), 0.5]
    steps = scipy.sparse.eye_array(side - 1, side, k=1) - scipy.sparse.eye_array(side - 1, side)
    stiffness = steps.T @ steps / h
    mass = scipy.sparse.diags_array(h * ends) - h**2 / 6 * stiffness
    kron = partial(scipy.sparse.kron, format="csc")
    E = kron(mass, mass)

    def patches(*centres: tuple[float, float]) -> np.ndarray:
        shapes = [np.outer(abs(x - a) < 0.05, abs(x - b) < 0.05).ravel() for a, b in centres]
        return np.array([E @ shape / (E @ shape).sum() for shape in shapes])

    A = -kron(stiffness, mass) - kron(mass, stiffness) - E
    B = patches((0.2, 0.2), (0.8, 0.3), (0.3, 0.7), (0.7, 0.8)).T
    return Model(E, A, B, 10 * patches((0.5, 0.5), (0.1, 0.5), (0.9, 0.9), (0.5, 0.1)))


def ours(model: Model, tolerance: float) -> fem.Regulator:
    """With the checks of the input, and the proof that the loop is stable."""
    if model.second_order:
        system = fem.System.second_order(*model.second_order, B=model.B[len(model.B) // 2 :])
    else:
        system = fem.System(model.E, model.A, B=model.B)
    return fem.lqr(system, model.Q, model.C if model.Q is None else None, model.R, tolerance)


def _standard_form(model: Model) -> tuple[np.ndarray, ...]:
    """Dense A, B, Q and R with E divided out, which is the dense solvers' fastest way."""
    a, b = model.A.toarray(), model.B
    if (model.E - scipy.sparse.identity(len(b))).count_nonzero():
        a, b = np.hsplit(np.linalg.solve(model.E.toarray(), np.hstack([a, b])), [len(a)])
    q = model.C.T @ model.C if model.Q is None else model.Q
    return a, b, (q + q.T) / 2, np.eye(b.shape[1]) if model.R is None else model.R


def slycot(model: Model) -> Callable[[], np.ndarray]:
    import control

    return lambda: -control.care(*_standard_form(model), method="slycot")[2]


def scipy_dense(model: Model) -> Callable[[], np.ndarray]:
    def gain() -> np.ndarray:
        a, b, q, r = _standard_form(model)
        return -np.linalg.solve(r, b.T @ scipy.linalg.solve_continuous_are(a, b, q, r))

    return gain


def _radi_factor(model: Model) -> Callable[..., np.ndarray]:
    """From RADI's options to Z, with X = Z Zᵀ. Each step adds a column for each row of C."""
    from pymor.core.logger import set_log_levels
    from pymor.solvers.matrix_equations.equations import RiccatiEquation
    from pymor.solvers.matrix_equations.radi import RADIRiccatiSolver

    set_log_levels({"pymor": "ERROR"})
    A, E = scipy.sparse.csc_matrix(model.A), scipy.sparse.csc_matrix(model.E)
    equation = RiccatiEquation.from_matrices(A, E, model.B, model.C, trans=True)
    return lambda **options: equation.solve_lr(RADIRiccatiSolver(**options)).to_numpy()


def _gain_of(model: Model, factor: np.ndarray) -> np.ndarray:
    return -((model.B.T @ factor) @ factor.T) @ model.E


def radi(model: Model, **options: float) -> Callable[[], np.ndarray]:
    factor = _radi_factor(model)
    return lambda: _gain_of(model, factor(**options))


PEERS = {"Slycot": slycot, "SciPy": scipy_dense, "RADI": radi}


def in_turn(*actions: Callable[[], Any]) -> list[tuple[float, Any]]:
    """The best time of each, and its result. They take turns, so that a busy moment slows all."""
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(actions)
    for turn in range(TURNS):
        for place, action in enumerate(actions):
            if not turn or best[place][0] < QUICK:
                start = time.perf_counter()
                result = action()
                best[place] = min(best[place][0], time.perf_counter() - start), result
    return best


def solve(folder: str, name: str, solver: str, tolerance: str) -> dict[str, Any]:
    """The tolerance is rodlqg's. A peer has its defaults, and `regular` is not timed."""
    model, right = collection.read(folder, name), collection.reference_gain(folder, name)
    if solver == "rodlqg":
        action: Callable[[], Any] = partial(ours, model, float(tolerance))
    else:
        regular, padded = collection.regular(model)
        action = PEERS[solver](regular)
    try:
        ((seconds, result),) = in_turn(action)
    except (ArithmeticError, RuntimeError, ValueError) as error:
        print(f"{solver} on {name}: {error!r}", file=sys.stderr)
        return {"failure": "fails"}
    if solver == "rodlqg":
        gain, more = result.K, {"residual": result.residual}
    else:
        gain, more = padded(result), {}
    return {"seconds": seconds, "error": collection.error(model, gain, right)} | more


def race(folder: str, name: str) -> dict[str, Any]:
    """rodlqg, against the fewest steps of RADI that reach its error, and its tolerance."""
    model = plate(int(name)) if name.isdigit() else collection.read(folder, name)
    factor, width = _radi_factor(model)(radi_tol=SETTLED), len(model.C)
    right = _gain_of(model, factor)
    error_of = partial(collection.error, model, right=right)
    gain, errors = 0 * right, []
    for first in range(0, factor.shape[1], width):
        gain += _gain_of(model, factor[:, first : first + width])
        errors.append(error_of(gain))
    del factor

    regulator = ours(model, RACE_TOLERANCE)
    if (error := error_of(regulator.K)) > RACE_TOLERANCE:
        raise SystemExit(f"the solvers do not agree: the gains differ by {error:.1e}")
    steps = [1 + np.argmax(np.array(errors) <= aim) for aim in (max(error, FINEST), RACE_TOLERANCE)]
    runs = in_turn(
        lambda: ours(model, RACE_TOLERANCE).K,
        *(radi(model, radi_tol=SETTLED, radi_maxiter=int(count)) for count in steps),
    )
    figures = [{"seconds": seconds, "error": error_of(gain)} for seconds, gain in runs]
    return {"unknowns": len(model.B), "runs": figures}


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(json.dumps({"solve": solve, "race": race}[sys.argv[1]](*sys.argv[2:])))
