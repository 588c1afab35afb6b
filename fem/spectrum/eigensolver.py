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
RESIDUAL, ROUNDING = 1e-7, 1e-9


class SearchError(ConvergenceError):
    """SLEPc found too few eigenvalues about its shift."""


@dataclass(frozen=True, eq=False)
class Run:
    """The eigenvalues that converged, and orthonormal `states` that span their modes."""

    values: np.ndarray
    states: np.ndarray


class _Shell:
    """The matrix `Loop.invert`, whose eigenvalues are 1/(σ − λ).

    Its vectors are states times the roots of the masses. Entries that are no unknowns, such as a
    rank's copy of its neighbour's, only add λ = ∞.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop, self._roots = loop, np.sqrt(loop.system.masses)
        self._inverses = 1 / np.where(self._roots > 0, self._roots, np.inf)

    def entries(self, state: np.ndarray) -> np.ndarray:
        return (state * self._roots).ravel()

    def state(self, vector: Any) -> np.ndarray:
        return vector.array_r.reshape(self._loop.shape) * self._inverses

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.entries(self._loop.invert(self.state(x)[None]))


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
    comm, shell = loop.system.comm, _Shell(loop)
    sizes = (int(np.prod(loop.shape)), PETSc.DECIDE)
    check_global_size(comm.allreduce(sizes[0]))

    # Parallel PETSc objects are destroyed by hand: the garbage collector is not collective.
    with plain_errors(), ExitStack() as stack:

        def own(item: Any) -> Any:
            stack.callback(item.destroy)
            item.setOptionsPrefix(PREFIX)
            return item

        operator = own(PETSc.Mat().createPython((sizes, sizes), shell, comm))
        operator.setUp()
        eps = own(SLEPc.EPS().create(comm))
        eps.setOperators(operator)
        room = operator.getSize()[0]
        eps.setDimensions(count, min(room, width))
        eps.setTolerances(tolerance or loop.accuracy, _MOST_RESTARTS)
        entries = shell.entries(start)
        eps.setInitialSpace([own(PETSc.Vec().createWithArray(entries, sizes, comm=comm))])
        _configure(eps, count, room)
        eps.solve()
        if (found := eps.getConverged()) < count:
            raise SearchError(
                f"SLEPc did not converge: it found {found} of {count} eigenvalues" + options_note()
            )
        states = np.empty((found, *loop.shape))
        for state, column in zip(states, eps.getInvariantSubspace(), strict=True):
            state[:] = shell.state(own(column))
        if eps.getType() == SLEPc.EPS.Type.LAPACK:  # it gives eigenvectors, not Schur vectors
            states = orthonormal(loop, states)
        values = np.array([eps.getEigenvalue(i) for i in range(found)], dtype=complex)
    if not expected or (given_options(EIGENSOLVER) and (tolerance or 0) <= RESIDUAL):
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

    loosest = max(eps.getTolerances()[0], RESIDUAL / 10)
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
    factor = np.linalg.cholesky(loop.inner(states, states))
    return np.tensordot(np.linalg.inv(factor), states, 1)


def _check_residuals(loop: Loop, values: np.ndarray, states: np.ndarray) -> None:
    """Each of `values` must have an eigenvector among the orthonormal `states`."""
    images = loop.invert(states)
    largest = loop.system.norms(images).max()
    # A residual has a part in the span of the states, and a part orthogonal to it.
    projected = loop.inner(images, states)
    images -= np.tensordot(projected, states, 1)
    squares, directions = np.linalg.eigh(loop.inner(images, images))
    outside = (directions * np.sqrt(squares.clip(0))).T
    ritz_values, ritz_vectors = np.linalg.eig(projected.T)
    for value in values:
        allowed = RESIDUAL * abs(value) + ROUNDING * largest
        defect = np.vstack([projected.T - value * np.eye(len(states)), outside])
        residual = np.linalg.norm(defect @ ritz_vectors[:, np.abs(ritz_values - value).argmin()])
        if residual > allowed:
            # In a cluster, the Ritz vector is not the best that the span holds.
            residual = np.linalg.svd(defect, compute_uv=False)[-1]
        if not residual <= allowed:
            raise ConvergenceError(
                "SLEPc did not converge: an eigenpair has the relative residual "
                f"{residual / (abs(value) or largest):.1e}{options_note()}"
            )
