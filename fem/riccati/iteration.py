"""The one loop: add responses where the error may be largest, project, and measure the change."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model import ConvergenceError
from ..pencil import FULL_ACCURACY, most_vectors, real_parts
from ..progress import Progress
from .dense import DenseEquation, DenseSolution, solve_dense
from .equation import Equation
from .projection import Projection
from .responses import Responses
from .shifts import Shifts, Solves, shift_for
from .solvability import Obstacle, barely_solvable, check_cross_weight, obstacles

_GROWTH = 0.25  # of the basis in a round, so that all dense solves cost twice the last
_MARGIN = 1e-2  # solves and dense solves aim this far below the gain
_NOISE = 4e-15  # of Gram–Schmidt: a new direction that is fainter is rounding
_AMPLIFIED = 10  # by so much, about, the derivatives of a response enlarge its noise
_FINE_ENOUGH = 1e-11  # a smaller error is not worth giving up real shifts for
_LAST_DIGITS = 1e-15  # of a sum of many basis functions
_BESIDE = 0.05  # of a mode's size: so far from it is the shift of an inverse iteration
_EIGENVECTOR = 1e-6  # a Ritz vector with a smaller residual is a mode of the whole model
# Changes below the first figure are rounding, once so many have failed to fall as expected.
_STALLED, _SETBACKS = 1e-6, 3

type Size = Callable[[np.ndarray, np.ndarray], float]
"""The relative size of a change to X times the targets, from both as functions."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """X times the targets as `functions`. Their relative `error` is what the shifts have left."""

    dense: DenseSolution
    functions: np.ndarray
    error: float
    rounding: float

    @property
    def residual(self) -> float:
        return max(self.error, self.rounding, FULL_ACCURACY)


class Iteration:
    """It finds X times the `targets`, which are loads and begin with the whitened sources.

    Where rounding keeps it from its `aim`, an error within the `tolerance` will do.
    """

    def __init__(
        self,
        equation: Equation,
        targets: np.ndarray,
        size: Size,
        aim: float,
        progress: Progress,
        tolerance: float = 0.0,
    ) -> None:
        self._equation, self._targets, self._size, self._aim = equation, targets, size, aim
        self._pencil, self._tolerance = equation.pencil, tolerance
        self.accuracy = max(_MARGIN * aim, FULL_ACCURACY)
        self._responses, self._progress = Responses(equation, targets, self.accuracy), progress
        self.projection = Projection(equation, targets)
        self.shifts, self._graded = Shifts(equation), 0
        self._growing = np.empty(0, dtype=complex)
        self._signs = np.random.default_rng(self._pencil.comm.rank).choice(
            [-1, 1], targets.shape[1]
        )
        self._last: Iterate | None = None

    @property
    def error(self) -> float:
        """What the shifts so far may have left. A basis of all states leaves nothing."""
        return 0.0 if len(self.projection.basis) == self._pencil.order else self.shifts.error

    @property
    def _dense_aim(self) -> float:
        """Where rounding matters, so may the last digits of the small solution."""
        return _LAST_DIGITS if self._graded else _MARGIN * self._aim

    def add(self, functions: np.ndarray) -> bool:
        """Take in modes that the responses miss, and say whether any was new."""
        basis, before = self.projection.basis, len(self.projection.basis)
        basis.add(functions.copy(), _NOISE)
        return len(basis) > before

    def converge(self) -> Iterate:
        """Go on until the residual is within the aim, or rounding holds it up."""
        setbacks: list[float] = []
        while True:
            expected = max(self.shifts.error, _NOISE)
            dense = self._next()
            functions = self._lift(dense.solution.high)
            change = self._size(functions - self._last.functions, functions) if self._last else 1.0
            self.shifts.record(max(change, _NOISE), expected)
            self.shifts.watch(dense.loop.eigenvalues)
            error = self.error and max(self.error, change)
            self._last = self._with_rounding(dense, functions, error)
            self._progress(f"{len(dense.step)} basis vectors, error about {min(error, 1):.0e}")
            if error < _STALLED and self._cancellation(dense) > max(self._aim, _FINE_ENOUGH):
                self._responses.seeds, self.shifts = None, Shifts(self._equation)
                continue
            if expected < change and (change < _STALLED or error <= self._tolerance):
                setbacks = [each for each in setbacks if each < 2 * change] + [change]
            if error <= max(self._aim, self._last.rounding) or len(setbacks) >= _SETBACKS:
                return self._last

    def _next(self) -> DenseSolution:
        """The solution on a larger basis."""
        idle = 0
        while idle < _SETBACKS:
            before = len(self.projection.basis)
            self._extend()
            if self._last and len(self.projection.basis) == len(self._last.dense.step):
                return self._last.dense
            small = self.projection.small()
            if dense := self._solve(small):
                return dense
            # What stands in the way is mostly a mode of the projection alone, which soon goes.
            self.shifts.watch(small.open_loop.eigenvalues)
            idle = idle + 1 if len(self.projection.basis) == before else 0
        raise barely_solvable(self._equation.name)

    def _extend(self) -> None:
        pencil, basis = self._pencil, self.projection.basis
        if len(basis) > most_vectors(pencil):
            raise ConvergenceError(
                f"the {self._equation.name}'s gain needs a basis of over {len(basis)} vectors: too "
                "many modes grow or are lightly damped, or the inputs are too many"
            )
        gain = None
        if self._last and len(self._growing):
            gain = self._last.functions[: len(self._equation.sources)]
        room, solves = _GROWTH * len(basis), pencil.solves_per_shift
        while True:
            rate = self.shifts.worst(self._aim)
            shift = shift_for(rate, self._growing)
            new = basis.add(self._responses.at(shift, solves, gain), _NOISE)
            noise = _AMPLIFIED * self.accuracy
            self.shifts.add(Solves(rate, solves, noise / max(new, 2 * noise)))
            room -= solves * self._responses.width(rate)
            if room <= 0 or self.error <= self._aim:
                break
        if not len(basis):  # nothing is reached or weighted, so any function will do
            self.add(pencil.random_functions(1, 1))

    def _solve(self, small: DenseEquation) -> DenseSolution | None:
        check_cross_weight(small, self._equation.name)
        self._growing = small.growing
        for obstacle in obstacles(small):
            self._examine(obstacle)
            return None
        guess = self._last.dense.solution.high if self._last else None
        return solve_dense(small, self._dense_aim, guess)

    def _examine(self, obstacle: Obstacle) -> None:
        """Raise its error if it is a mode of the whole model. Else a step of inverse iteration
        joins the basis, which brings it nearer to one, or does away with it."""
        pencil = self._pencil.transposed if obstacle.is_unreached else self._pencil
        value, mode = obstacle.eigenvalue, self.projection.lift(obstacle.vector[:, None])
        gap = _BESIDE * (abs(value) + pencil.scales.unit)
        if not value.imag:  # the phase of a real mode is arbitrary
            parts = real_parts(mode)
            mode = parts[[pencil.norms(parts).argmax()]]
        image = pencil.solve(value + gap, pencil.mass_times(mode))
        if pencil.norms(gap * image - mode) <= _EIGENVECTOR * pencil.norms(mode):
            raise obstacle.error(self._equation.name)
        self.add(real_parts(image))

    def _lift(self, solution: np.ndarray) -> np.ndarray:
        return self.projection.lift(solution @ self.projection.targets[: len(solution)])

    def _with_rounding(self, dense: DenseSolution, functions: np.ndarray, error: float) -> Iterate:
        """No change between rounds shows the rounding in the rows that they share.

        A mode that is a sum of much faster or slower functions loses digits to them. Where that
        begins to matter, the modes become the basis, and the equation is projected afresh.
        """
        if error > _STALLED and len(dense.step) < self._pencil.order:
            return Iterate(dense, functions, error, 0.0)
        # The functions' own last digits matter where E holds a stiffness, which magnifies them.
        digits = _LAST_DIGITS * functions * self._signs
        moves = [*(self._lift(each + dense.step) for each in dense.roundings()), digits]
        rounding = max(self._size(each, functions) for each in moves)
        # That is dear, so it waits for a much larger basis, unless this one is the last.
        is_due = len(dense.step) > self._graded * (1 + _GROWTH * (error > self._aim))
        if rounding > max(self._aim, _MARGIN * error) and is_due:
            small, rate = dense.equation, np.abs(dense.loop.eigenvalues).min()
            slow = np.linalg.solve(np.pi * rate * small.mass - small.operator, small.mass)
            rotation, self._graded = np.linalg.svd(slow)[0], len(slow)
            self.projection.rotate(rotation)
            guess = rotation.T @ dense.solution.high @ rotation
            if not (again := solve_dense(self.projection.small(), self._dense_aim, guess)):
                raise barely_solvable(self._equation.name)
            return self._with_rounding(again, self._lift(again.solution.high), error)
        return Iterate(dense, functions, error, max(rounding, self._cancellation(dense)))

    def _cancellation(self, dense: DenseSolution) -> float:
        """The error that the seeds' responses leave, which hold all of X to their own accuracy.

        Under cheap control far from the outputs, X B is a very small part of X.
        """
        if self._responses.seeds is None:
            return 0.0
        solution, inputs = dense.solution.high, dense.equation.inputs
        whole = np.linalg.norm(solution) * np.linalg.norm(inputs)
        return float(_NOISE * whole / (np.linalg.norm(solution @ inputs) or np.inf))
