"""SLEPc on a loop, by shift and invert. The `-rodlqg_eps_*` options reach it."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from ...model import ConvergenceError, InputError
from ..line.space import apply
from ..rod.capacity import check_global_size
from ..runtime.options import PREFIX, options_note
from ..runtime.stack import PETSc, SLEPc, plain_errors
from .loop import Loop

_TOLERANCE = 1e-13
# An eigenpair's residual may reach the first times its eigenvalue, plus the second times the
# operator's size. Each is about a hundred times what sound solves leave on hard rods.
_RESIDUAL, _ROUNDING = 1e-7, 1e-9


class _Inverse:
    """The shell matrix (σM + S − feedback)⁻¹ M, whose eigenvalues are 1/(σ − λ).

    It acts on each rank's whole stretch. The doubled shared nodes and the Dirichlet nodes only add
    the eigenvalue 0, which stands for λ = ∞.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = invert(self._loop, x.array_r.reshape(1, *self._loop.shape)).ravel()


def invert(loop: Loop, states: np.ndarray) -> np.ndarray:
    return loop.solve(apply(loop.discretisation.mass, states))


def nearest(loop: Loop, shift: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` or more eigenvalues nearest to `shift`, and states that span their modes.

    One Krylov space holds one copy of a repeated eigenvalue. So the search starts afresh on what
    is left, until that has nothing nearer.
    """
    loop.factor(shift)
    total = loop.shape[0] * loop.discretisation.unknowns
    wanted = min(count, total)
    inverted, states = _dominant(loop, wanted, _start(loop, wanted), width=max(2 * wanted + 7, 16))
    while len(inverted) < total:
        last = np.sort(np.abs(inverted))[-count]
        start = _start(loop, len(states) + 1)
        if np.abs(_dominant(loop, 1, start, 6, states, tolerance=0.1)[0]).max() < 0.9 * last:
            break
        values, more = _dominant(loop, 1, start, 20, states)
        if np.abs(values).max() <= last:
            break
        inverted, states = np.append(inverted, values), np.concatenate([states, more])
    finite = inverted[np.argsort(-np.abs(inverted), kind="stable")[:total]]
    return shift - 1 / finite, states


def polish(
    loop: Loop, shift: float, count: int, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Like `nearest`, from a `start` that is nearly a mixture of the `count` modes wanted."""
    loop.factor(shift)
    inverted, states = _dominant(loop, count, start, width=count + 3, tolerance=1e-11)
    return shift - 1 / inverted, states


def _dominant(
    loop: Loop,
    count: int,
    start: np.ndarray,
    width: int,
    known: np.ndarray | tuple[()] = (),
    tolerance: float = _TOLERANCE,
) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of `_Inverse`, leaving out those of the `known` states."""
    space = loop.discretisation.space
    sizes = (int(np.prod(loop.shape)), PETSc.DECIDE)
    check_global_size(space.comm.allreduce(sizes[0]))
    # Parallel PETSc objects are destroyed by hand: the garbage collector is not collective.
    with plain_errors(), ExitStack() as stack:

        def own(item: Any) -> Any:
            stack.callback(item.destroy)
            item.setOptionsPrefix(PREFIX)
            return item

        def vector(state: np.ndarray) -> Any:
            return own(PETSc.Vec().createWithArray(state.ravel(), sizes, comm=space.comm))

        operator = own(PETSc.Mat().createPython((sizes, sizes), _Inverse(loop), space.comm))
        operator.setUp()
        eps = own(SLEPc.EPS().create(space.comm))
        eps.setOperators(operator)
        room = operator.getSize()[0] - len(known)
        eps.setDimensions(count, min(room, width))
        eps.setTolerances(tolerance, 2000)
        eps.setInitialSpace([vector(start)])
        if len(known):
            eps.setDeflationSpace([vector(state) for state in known])
        _configure(eps, count, room)
        eps.solve()
        if (found := eps.getConverged()) < count:
            raise ConvergenceError(
                f"SLEPc did not converge: it found {found} of {count} eigenvalues "
                f"in {eps.getIterationNumber()} iterations{options_note()}"
            )
        states = np.empty((found, *loop.shape))
        for state, column in zip(states, eps.getInvariantSubspace(), strict=True):
            state[:] = own(column).array_r.reshape(loop.shape)
        if eps.getType() == SLEPc.EPS.Type.LAPACK:  # it gives eigenvectors, not Schur vectors
            states = _orthonormal(loop, states)
        values = np.array([eps.getEigenvalue(i) for i in range(found)], dtype=complex)
    _check_residuals(loop, values, states, known, max(tolerance, _RESIDUAL))
    return values, states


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
    factor = np.linalg.cholesky(loop.discretisation.space.pair(rows, rows))
    return np.linalg.solve(factor, rows).reshape(states.shape)


def _check_residuals(
    loop: Loop,
    values: np.ndarray,
    states: np.ndarray,
    known: np.ndarray | tuple[()],
    tolerance: float,
) -> None:
    """Each of `values` must have an eigenvector among the orthonormal `states`, up to `known`."""
    space = loop.discretisation.space
    basis = states.reshape(len(states), -1)
    deflated = np.reshape(known, (len(known), basis.shape[1]))
    images = invert(loop, states).reshape(basis.shape)
    largest = np.sqrt(space.sum(np.einsum("ij,ij->i", images, images)).max())
    if len(deflated):
        images -= space.pair(images, deflated) @ deflated
    # A residual has a part in the span of the states, and a part orthogonal to it.
    projected = space.pair(images, basis)
    images -= projected @ basis
    squares, directions = np.linalg.eigh(space.pair(images, images))
    outside = (directions * np.sqrt(squares.clip(0))).T
    ritz_values, ritz_vectors = np.linalg.eig(projected.T)
    for value in values:
        allowed = tolerance * abs(value) + _ROUNDING * largest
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


def _start(loop: Loop, modes: int) -> np.ndarray:
    """A random state that is rich in slow modes, and the same on any number of ranks."""
    space, random = loop.discretisation.space, np.random.default_rng(modes)
    knots, x = np.linspace(0, space.layout.breaks[-1], 4 * modes + 7), space.x
    return np.array(
        [np.interp(x, knots, random.normal(size=len(knots))) for _ in range(loop.shape[0])]
    )
