"""Small Riccati equations, by Laub's Schur method and then Newton–Kleinman steps.

The steps form the residual in extended precision. So the last of them measures the error of the
gain, however ill-conditioned the equation is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from ..accurate import Extended, power_of_two, total
from ..spectrum import DenseModes, Inverted, Mass
from .lyapunov import Lyapunov

_EPSILON = float(np.finfo(float).eps)
_ROUNDING = 1.5 * _EPSILON  # of a sum over the mesh
_SAMPLES = 2  # of the rounding, since one can be far too small by chance
# Rounding moves a simple eigenvalue so far, and a triple one, relative to the pencil's rates.
_SIMPLE, _DEFECTIVE = 1e-12, 1e-5
_NEWTON_STEPS = 60  # from afar a step halves the error, and so many use up double precision
_FAR = 1e-2  # after a larger step, or one that shrank by less, the closed loop is factorised anew
# A Hamiltonian with eigenvalues at the axis has no clear stable half. A start then comes from
# more weight, which speeds the loop up to these shares of the pencil's middle rate.
_HASTENED = (0.0, 1e-6, 1e-3, 1.0)


@dataclass(frozen=True, eq=False)
class DenseEquation:
    """Aᵀ X E + Eᵀ X A − Kᵀ K + W + Fᵀ F = 0, with K = Bᵀ X E + Nᵀ.

    The fields are E, A, B, N, W and F, and a rate below which a mode counts as `neutral`.
    """

    mass: np.ndarray
    operator: np.ndarray
    inputs: np.ndarray
    cross: np.ndarray
    weight: np.ndarray
    factor: np.ndarray
    neutral: float

    @cached_property
    def metric(self) -> Mass:
        return Mass(self.mass)

    @cached_property
    def plain_operator(self) -> np.ndarray:
        """A of the same problem with no cross weight."""
        return self.operator - self.inputs @ self.cross.T

    @cached_property
    def plain_weight(self) -> np.ndarray:
        """Likewise its whole weight."""
        return self.weight + self.factor.T @ self.factor - self.cross @ self.cross.T

    @cached_property
    def open_loop(self) -> Inverted:
        """Inverted at the geometric mean of its rates, which a neutral mode barely moves."""
        least = _EPSILON * np.abs(self.plain_operator).max() / self.mass.max() or 1.0
        shifted = np.linalg.slogdet(least * self.mass - self.plain_operator)[1]
        mean = np.exp((shifted - 2 * np.log(np.diag(self.metric.root)).sum()) / len(self.mass))
        return Inverted(self.metric, self.plain_operator, max(float(mean), least) / np.e)

    @cached_property
    def marginal(self) -> np.ndarray:
        """The open loop's eigenvalues that do not clearly decay. If its energy falls, none."""
        operator = self.plain_operator
        margin = (
            np.diag(np.diag(operator)) * _EPSILON**0.5 - 2 * self.neutral * self.metric.symmetric
        )
        if not scipy.linalg.lapack.dpotrf(margin - operator - operator.T)[1]:
            return np.empty(0, dtype=complex)
        values = self.open_loop.eigenvalues
        return values[self.is_marginal(values)]

    @property
    def growing(self) -> np.ndarray:
        """Those of the `marginal` eigenvalues that rounding alone has not put right of the axis."""
        values = self.marginal
        least = self.neutral + _SIMPLE * self.open_loop.shift if len(values) else 0
        return values[values.real > least]

    def is_marginal(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Of the open loop's. One that is too fast for `open_loop` to resolve has no sure sign."""
        is_resolved = _EPSILON * np.abs(eigenvalues) < _FAR**2 * self.open_loop.shift
        return is_resolved & (eigenvalues.real >= -self.doubt(eigenvalues))

    def doubt(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The most that rounding can have moved these of the open loop."""
        return self.neutral + _DEFECTIVE * (np.abs(eigenvalues) + self.open_loop.shift)

    def feedback(self, solution: Extended) -> Extended:
        flow = solution @ Extended.of(self.mass)
        return Extended.of(self.inputs.T) @ flow + Extended.of(self.cross.T)

    def residual(self, solution: Extended) -> tuple[np.ndarray, np.ndarray]:
        """The left side, and K."""
        costate = solution @ Extended.of(self.mass)
        products = self._left_factors @ costate
        size = len(self.mass)
        flow = Extended(products.high[:size], products.low[:size])
        gain = Extended(products.high[size:], products.low[size:]) + Extended.of(self.cross.T)
        return total(flow, flow.T, -gain.T @ gain, self._whole_weight), gain.high

    def balancing(self) -> np.ndarray:
        """Units of the states, in powers of two, in which the Hamiltonian is balanced."""
        operator = np.abs(self.plain_operator)
        coupling = np.abs(self.inputs @ self.inputs.T)
        sizes = np.block([[operator, coupling], [np.abs(self.plain_weight), operator.T]])
        states, costates = np.split(scipy.linalg.lapack.dgebal(sizes, scale=1)[3], 2)
        return power_of_two(np.sqrt(states / costates))

    @cached_property
    def _left_factors(self) -> Extended:
        return Extended.of(np.vstack([self.operator.T, self.inputs.T]))

    @cached_property
    def _whole_weight(self) -> Extended:
        factor = Extended.of(self.factor)
        return factor.T @ factor + Extended.of(self.weight)


@dataclass(frozen=True, eq=False)
class DenseSolution:
    """The stabilising X, the `step` that Newton's method last added to it, and the closed `loop`
    of that step or of one shortly before."""

    equation: DenseEquation
    solution: Extended
    step: np.ndarray
    loop: Lyapunov

    def roundings(self, *, of_the_pencil: bool = True) -> list[np.ndarray]:
        """How X moves if B and F are rounded once more at random, and perhaps E, A and W."""
        random = np.random.default_rng(len(self.step))
        return [self._rounding(random, of_the_pencil) for _ in range(_SAMPLES)]

    def _rounding(self, random: np.random.Generator, of_the_pencil: bool) -> np.ndarray:
        equation, solution = self.equation, self.solution.high

        def noise(matrix: np.ndarray, *, of_products: bool = False) -> np.ndarray:
            sizes = np.abs(matrix)
            if of_products:  # their terms cancel, so each is rounded as its two functions are large
                sizes = np.maximum(sizes, np.sqrt(np.outer(np.diag(sizes), np.diag(sizes))))
            return _ROUNDING * sizes * random.choice([-1, 1], matrix.shape)

        costate = solution @ equation.mass
        gain = equation.inputs.T @ costate + equation.cross.T
        half = equation.factor.T @ noise(equation.factor)
        half -= gain.T @ (noise(equation.inputs).T @ costate + noise(equation.cross).T)
        if of_the_pencil:
            closed = equation.operator - equation.inputs @ gain
            half += noise(equation.operator, of_products=True).T @ costate
            half += closed.T @ solution @ noise(equation.mass, of_products=True)
            half += noise(equation.weight, of_products=True)
        return self.loop.solve(half + half.T)

    @cached_property
    def closed(self) -> Extended:
        equation = self.equation
        feedback = Extended.of(-equation.inputs) @ equation.feedback(self.solution)
        return Extended.of(equation.operator) + feedback

    @cached_property
    def modes(self) -> DenseModes:
        return Inverted(self.equation.metric, self.closed.high).modes()


def solve_dense(
    equation: DenseEquation, aim: float, guess: np.ndarray | None = None
) -> DenseSolution | None:
    """With X B to the relative error `aim`, or as near as it gets. None if no start stabilises."""
    for start in _starts(equation, guess):
        try:
            if found := _newton(equation, Extended.of(start), aim):
                return found
        except np.linalg.LinAlgError:
            continue
    return None


def _newton(equation: DenseEquation, solution: Extended, aim: float) -> DenseSolution | None:
    best, least, last, loop = None, np.inf, np.inf, None
    for _ in range(_NEWTON_STEPS):
        residual, gain = equation.residual(solution)
        is_fresh = loop is None
        loop = loop or Lyapunov(equation.metric, equation.operator - equation.inputs @ gain)
        if not loop.is_stable:
            break
        step = loop.solve(residual)
        solution += Extended.of(step)
        size = np.abs(solution.high @ equation.inputs).max()
        change = np.abs(step @ equation.inputs).max() / (size or 1)
        if change < min(least, _FAR):
            best, least = DenseSolution(equation, solution, step, loop), change
        elif is_fresh and least < _FAR**3:
            break
        if not change > aim:
            break
        if change > _FAR * min(last, 1):
            loop = None
        last = change
    return best


def _starts(equation: DenseEquation, guess: np.ndarray | None) -> Iterator[np.ndarray]:
    size = len(equation.mass)
    if guess is not None:
        yield np.pad(guess, (0, size - len(guess)))
    reach = scipy.linalg.solve_triangular(equation.metric.root, equation.inputs, lower=True)
    if not (reach.any() and equation.plain_weight.any()):
        yield np.zeros((size, size))
    for share in _HASTENED if reach.any() else ():
        more = share and (share * equation.open_loop.shift / np.linalg.norm(reach)) ** 2
        weight = equation.plain_weight + more * equation.metric.symmetric
        try:
            yield _from_the_hamiltonian(equation, weight)
        except np.linalg.LinAlgError:
            continue


def _from_the_hamiltonian(equation: DenseEquation, weight: np.ndarray) -> np.ndarray:
    """X is the graph of its stable subspace: there the costate is X E times the state."""
    size, operator = len(weight), equation.plain_operator
    coupling, masses = equation.inputs @ equation.inputs.T, np.diag(equation.mass)
    # In this unit of the costate, the two couplings are of one size.
    unit = (
        np.sqrt((np.diag(weight) / masses).max().clip(0) / (np.diag(coupling) / masses).max()) or 1
    )
    hamiltonian = np.block([[operator, -unit * coupling], [-weight / unit, -operator.T]])
    inverted = Inverted(Mass(scipy.linalg.block_diag(equation.mass, equation.mass.T)), hamiltonian)
    _, vectors, stable = scipy.linalg.schur(
        inverted.matrix,
        sort=lambda real, imaginary: real > inverted.shift * (real**2 + imaginary**2),
    )
    if stable != size:
        raise np.linalg.LinAlgError("the Hamiltonian has eigenvalues at the imaginary axis")
    states, costates = np.split(inverted.to_states @ vectors[:, :size], 2)
    graph = unit * np.linalg.solve((equation.mass @ states).T, costates.T)
    return (graph + graph.T) / 2
