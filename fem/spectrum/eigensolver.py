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

_MOST_RESTARTS = 40  # a search that needs more does better from a nearer shift
# An eigenpair's residual may reach the first times its eigenvalue, plus the second times the
# operator's size. Each is about a hundred times what sound solves leave on hard rods.
_RESIDUAL, _ROUNDING = 1e-7, 1e-9


class SearchError(ConvergenceError):
    """SLEPc found too few eigenvalues about its shift."""


@dataclass(frozen=True, eq=False)
class Run:
    """The eigenvalues that converged, and orthonormal `states` that span their modes."""

    values: np.ndarray
    states: np.ndarray


class _Shell:
    """The matrix `Loop.invert`, whose eigenvalues are 1/(σ − λ).

    Entries that are no unknowns, such as a rank's copy of its neighbour's, only add λ = ∞.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self._loop.invert(x.array_r.reshape(1, *self._loop.shape)).ravel()


def dominant(
    loop: Loop,
    count: int,
    start: np.ndarray,
    width: int,
    tolerance: float | None = None,
    *,
    expected: bool = False,
) -> Run:
    """At least `count` of the largest eigenvalues of `Loop.invert`, by default to its accuracy.

    Their residuals are checked, unless the caller has `expected` values and SLEPc no options.
    """
    comm = loop.system.comm
    sizes = (int(np.prod(loop.shape)), PETSc.DECIDE)
    check_global_size(comm.allreduce(sizes[0]))

    # Parallel PETSc objects are destroyed by hand: the garbage collector is not collective.
    with plain_errors(), ExitStack() as stack:

        def own(item: Any) -> Any:
            stack.callback(item.destroy)
            item.setOptionsPrefix(PREFIX)
            return item

        operator = own(PETSc.Mat().createPython((sizes, sizes), _Shell(loop), comm))
        operator.setUp()
        eps = own(SLEPc.EPS().create(comm))
        eps.setOperators(operator)
        room = operator.getSize()[0]
        eps.setDimensions(count, min(room, width))
        eps.setTolerances(tolerance or loop.accuracy, _MOST_RESTARTS)
        eps.setInitialSpace([own(PETSc.Vec().createWithArray(start.ravel(), sizes, comm=comm))])
        _configure(eps, count, room)
        eps.solve()
        if (found := eps.getConverged()) < count:
            raise SearchError(
                f"SLEPc did not converge: it found {found} of {count} eigenvalues" + options_note()
            )
        states = np.empty((found, *loop.shape))
        for state, column in zip(states, eps.getInvariantSubspace(), strict=True):
            state[:] = own(column).array_r.reshape(loop.shape)
        if eps.getType() == SLEPc.EPS.Type.LAPACK:  # it gives eigenvectors, not Schur vectors
            states = orthonormal(loop, states)
        values = np.array([eps.getEigenvalue(i) for i in range(found)], dtype=complex)
    if not expected or (given_options(EIGENSOLVER) and (tolerance or 0) <= _RESIDUAL):
        _check_residuals(loop, values, states)
    return Run(values, states)


def _configure(eps: Any, count: int, room: int) -> None:
    """Options choose how to search. What to find, and how well, is set again after them."""

    def pose() -> None:
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
        eps.setTarget(0.0)
        eps.setConvergenceTest(SLEPc.EPS.Conv.REL)
        eps.setTrueResidual(False)  # they are checked afterwards, with rounding allowed for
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


def orthonormal(loop: Loop, states: np.ndarray) -> np.ndarray:
    rows = states.reshape(len(states), -1)
    factor = np.linalg.cholesky(loop.system.pair(rows, rows))
    return np.linalg.solve(factor, rows).reshape(states.shape)


def _check_residuals(loop: Loop, values: np.ndarray, states: np.ndarray) -> None:
    """Each of `values` must have an eigenvector among the orthonormal `states`."""
    system = loop.system
    basis = states.reshape(len(states), -1)
    images = loop.invert(states).reshape(basis.shape)
    largest = np.sqrt(system.sum(np.einsum("ij,ij->i", images, images)).max())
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
