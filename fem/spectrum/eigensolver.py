"""One run of SLEPc's Krylov–Schur method on a loop. The `-rodlqg_eps_*` options reach it."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import ConvergenceError, InputError
from ..runtime import (
    EIGENSOLVER,
    PREFIX,
    PETSc,
    SLEPc,
    check_global_size,
    given_options,
    options_note,
    plain_errors,
)
from .loop import Loop

TOLERANCE, _MOST_RESTARTS = 1e-13, 2000
# An eigenpair's residual may reach the first times its eigenvalue, plus the second times the
# operator's size. Each is about a hundred times what sound solves leave on hard rods.
_RESIDUAL, _ROUNDING = 1e-7, 1e-9


@dataclass(frozen=True, eq=False)
class Run:
    """The eigenvalues that converged, orthonormal `states` that span their modes, and the
    `estimates` of all Ritz values at the end."""

    values: np.ndarray
    states: np.ndarray
    estimates: np.ndarray


class _Shell:
    """The matrix `Loop.invert` − `centre`, whose eigenvalues are 1/(σ − λ) − `centre`.

    Entries that are no unknowns, such as a rank's copy of its neighbour's, only add λ = ∞.
    """

    def __init__(self, loop: Loop, centre: float) -> None:
        self._loop, self._centre = loop, centre

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self._loop.invert(x.array_r.reshape(1, *self._loop.shape)).ravel()
        if self._centre:
            y.axpy(-self._centre, x)


def dominant(
    loop: Loop,
    count: int,
    start: np.ndarray,
    width: int,
    known: np.ndarray | tuple[()] = (),
    tolerance: float = TOLERANCE,
    *,
    expected: bool = False,
) -> Run:
    """At least `count` of the largest eigenvalues of `Loop.invert`, but for the `known` states'.

    Their residuals are checked, unless the caller has `expected` values and SLEPc no options.
    """
    checked = not expected or bool(given_options(EIGENSOLVER))
    run = attempt(loop, count, start, width, known, tolerance, checked=checked)
    if len(run.values) < count:
        raise ConvergenceError(
            f"SLEPc did not converge: it found {len(run.values)} of {count} eigenvalues"
            + options_note()
        )
    return run


def attempt(
    loop: Loop,
    count: int,
    start: np.ndarray,
    width: int,
    known: np.ndarray | tuple[()] = (),
    tolerance: float = TOLERANCE,
    *,
    centre: float = 0.0,
    restarts: int = _MOST_RESTARTS,
    checked: bool = True,
) -> Run:
    """Like `dominant`, for those furthest from `centre`. It may find fewer than `count`."""
    comm = loop.system.comm
    sizes = (int(np.prod(loop.shape)), PETSc.DECIDE)
    check_global_size(comm.allreduce(sizes[0]))
    estimates: list[complex] = []

    def watch(_eps: Any, _restart: int, _converged: int, values: Any, _errors: Any) -> None:
        estimates[:] = values

    # Parallel PETSc objects are destroyed by hand: the garbage collector is not collective.
    with plain_errors(), ExitStack() as stack:

        def own(item: Any) -> Any:
            stack.callback(item.destroy)
            item.setOptionsPrefix(PREFIX)
            return item

        def vector(state: np.ndarray) -> Any:
            return own(PETSc.Vec().createWithArray(state.ravel(), sizes, comm=comm))

        operator = own(PETSc.Mat().createPython((sizes, sizes), _Shell(loop, centre), comm))
        operator.setUp()
        eps = own(SLEPc.EPS().create(comm))
        eps.setOperators(operator)
        room = operator.getSize()[0] - len(known)
        eps.setDimensions(count, min(room, width))
        eps.setTolerances(tolerance, restarts)
        eps.setInitialSpace([vector(start)])
        if len(known):
            eps.setDeflationSpace([vector(state) for state in known])
        _configure(eps, count, room)
        if centre:
            eps.setMonitor(watch)
        eps.solve()
        found = eps.getConverged()
        states = np.empty((found, *loop.shape))
        for state, column in zip(states, eps.getInvariantSubspace() if found else (), strict=True):
            state[:] = own(column).array_r.reshape(loop.shape)
        if eps.getType() == SLEPc.EPS.Type.LAPACK:  # it gives eigenvectors, not Schur vectors
            states = _orthonormal(loop, states)
        values = centre + np.array([eps.getEigenvalue(i) for i in range(found)], dtype=complex)
    # A rough run only guides the search, so it is not worth the solves.
    if checked and found and tolerance <= _RESIDUAL:
        _check_residuals(loop, values, states, known)
    return Run(values, states, centre + np.array(estimates, dtype=complex))


def _configure(eps: Any, count: int, room: int) -> None:
    """Options choose how to search. What to find, and how well, is set again after them."""

    def pose() -> None:
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
        eps.setTarget(0.0)
        eps.setConvergenceTest(SLEPc.EPS.Conv.REL)
        eps.setTrueResidual(False)  # it knows nothing of the deflated states
        eps.setBalance(SLEPc.EPS.Balance.NONE)  # the states must come out orthonormal

    loosest = max(eps.getTolerances()[0], _RESIDUAL / 10)
    pose()
    eps.setFromOptions()
    pose()
    tolerance, iterations = eps.getTolerances()
    eps.setTolerances(min(tolerance, loosest), iterations)
    if eps.getST().getType() != SLEPc.ST.Type.PRECOND:  # which the Davidson solvers need
        eps.getST().setType(SLEPc.ST.Type.SHIFT)  # the operator is inverted already
    eps.getST().setShift(0.0)
    if not eps.getRG().isTrivial():
        raise InputError(f"a region would hide some of the slowest eigenvalues{options_note()}")
    _, width, projected = eps.getDimensions()
    eps.setDimensions(count, min(room, max(width, count + 1)), projected)


def _orthonormal(loop: Loop, states: np.ndarray) -> np.ndarray:
    rows = states.reshape(len(states), -1)
    factor = np.linalg.cholesky(loop.system.pair(rows, rows))
    return np.linalg.solve(factor, rows).reshape(states.shape)


def _check_residuals(
    loop: Loop,
    values: np.ndarray,
    states: np.ndarray,
    known: np.ndarray | tuple[()],
) -> None:
    """Each of `values` must have an eigenvector among the orthonormal `states`, up to `known`."""
    system = loop.system
    basis = states.reshape(len(states), -1)
    deflated = np.reshape(known, (len(known), basis.shape[1]))
    images = loop.invert(states).reshape(basis.shape)
    largest = np.sqrt(system.sum(np.einsum("ij,ij->i", images, images)).max())
    if len(deflated):
        images -= system.pair(images, deflated) @ deflated
    # A residual has a part in the span of the states, and a part orthogonal to it.
    projected = system.pair(images, basis)
    images -= projected @ basis
    squares, directions = np.linalg.eigh(system.pair(images, images))
    outside = (directions * np.sqrt(squares.clip(0))).T
    ritz_values, ritz_vectors = np.linalg.eig(projected.T)
    for value in values:
        allowed = _RESIDUAL * abs(value) + _ROUNDING * largest
        defect = np.vstack([projected.T - value * np.eye(len(basis)), outside])
        residual = np.linalg.norm(defect @ ritz_vectors[:, np.abs(ritz_values - value).argmin()])
        if residual > allowed:
            # In a cluster, the Ritz vector is not the best that the span holds.
            residual = np.linalg.svd(defect, compute_uv=False)[-1]
        if not residual <= allowed:
            raise ConvergenceError(
                "SLEPc did not converge: an eigenpair has the relative residual "
                f"{residual / (abs(value) or largest):.1e}{options_note()}"
            )
