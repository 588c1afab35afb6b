"""A small model of a pencil's transfer function, with its error measured.

It is the Galerkin projection on the responses to the inputs, and on the transposed pencil's to the
outputs. So it matches the transfer function and its derivatives at each shift. The shifts and the
error follow the Riccati solver's rule.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ...model import ConvergenceError
from ...model.frequencies import decades
from ...model.realisation import Realisation, unit_scales
from ..pencil import FULL_ACCURACY, Pencil, can_be_dense, is_small, most_vectors, real_parts
from ..progress import Progress
from ..riccati import Equation, Weight
from ..riccati.dense import DenseEquation
from ..riccati.projection import Projection
from ..riccati.responses import Responses
from ..riccati.shifts import Shifts, Solves, shift_for

_NOISE = 1e-14  # of Gram–Schmidt: a new direction that is fainter is rounding
_INCLUDED = 1e-10  # a mode that leaves the basis by less is in it, as far as it is known
_GROWTH = 0.25  # of the basis in a round
_IN_A_DECADE, _BELOW = 4, 10  # of the frequencies at which two models are compared
_OFF_THE_AXIS = 1e-6  # of a frequency: so far right of the axis, no undamped pole is hit
_NEUTRAL = 1e-12  # of the middle rate: a slower pole of the projection may be at 0
# Changes below the first figure are rounding, once so many have failed to fall as expected.
_STALLED, _SETBACKS = 1e-6, 3


class Interpolant:
    """`model` stands for `outputs` (sE − A)⁻¹ `inputs`, which are loads that meet the constraints.

    In the units `scales`, its entries are off by `error` times one plus the largest of them.
    """

    def __init__(
        self, pencil: Pencil, inputs: np.ndarray, outputs: np.ndarray, *, is_projectable: bool
    ) -> None:
        self._pencil, self._loads = pencil, (inputs, outputs)
        self._equation = Equation("plant", pencil, inputs, np.eye(len(inputs)), Weight(outputs))
        self._projection = Projection(self._equation, inputs)
        self._shifts, self._progress = (
            Shifts(self._equation),
            Progress("The plant's model", pencil.comm),
        )
        self._setbacks, self._growing = 0, np.empty(0, dtype=complex)
        self.is_whole, self.error = False, np.inf
        self.scales = np.ones((len(outputs), 1)), np.ones((1, len(inputs)))
        self.small: DenseEquation
        self.model: Realisation
        if is_small(pencil) or not is_projectable:
            self._take_all_states()

    @property
    def neutral(self) -> float:
        """Rounding cannot tell a pole that is nearer to the imaginary axis from one on it."""
        return self._pencil.scales.neutral + _NEUTRAL * self.model.shift

    @property
    def frequencies(self) -> np.ndarray:
        """As values of s: a coarse grid over the poles, and the height of each resonance."""
        poles = self.model.poles
        sizes = np.abs(poles[np.abs(poles) > self.neutral])
        slowest = min(sizes.min(initial=np.inf), self._pencil.scales.fastest)
        grid = decades(slowest / _BELOW, self._pencil.scales.fastest, _IN_A_DECADE)
        resonances = poles.imag[poles.imag > np.maximum(np.abs(poles.real), self.neutral)]
        return (1j + _OFF_THE_AXIS) * np.append(grid, resonances)

    def improve(self, aim: float) -> None:
        """Go on until the `error` is within the `aim`, or rounding holds it up."""
        aim = max(aim, FULL_ACCURACY)
        while self.error > aim and self._setbacks < _SETBACKS:
            if len(self._projection.basis) <= most_vectors(self._pencil):
                self._round(aim)
            elif can_be_dense(self._pencil):
                self._take_all_states()
            else:
                raise ConvergenceError(
                    f"the plant's transfer function needs over {len(self._projection.basis)} "
                    "states: too many modes are lightly damped, or the devices are too many"
                )

    def realised(self, operator: np.ndarray) -> Realisation:
        """The projection, with this `operator` for its own."""
        return realisation(replace(self.small, operator=operator))

    def include(self, functions: np.ndarray) -> None:
        """In the basis."""
        self._projection.basis.add(self._pencil.constrain(real_parts(functions)), _INCLUDED)
        self.small = self._projection.small()
        self.model = self.realised(self.small.operator)

    def lift(self, states: np.ndarray) -> np.ndarray:
        """The functions for which these rows stand as the `model`'s states."""
        return self._projection.lift(np.linalg.solve(self.small.metric.half, states.T))

    def _take_all_states(self) -> None:
        self._projection = Projection.on_everything(self._equation)
        self.small = self._projection.small()
        self.model, self.is_whole, self.error = self.realised(self.small.operator), True, 0.0

    def _round(self, aim: float) -> None:
        before = self.model if len(self._projection.basis) else None
        expected = max(self._shifts.error, _NOISE)
        self._extend(aim)
        self.small = self._projection.small()
        self.model = self.realised(self.small.operator)
        s, poles = self.frequencies, self.model.poles
        values = self.model(s)
        self.scales = rows, columns = unit_scales(
            np.abs(values[np.abs(s) >= _BELOW * abs(s[0]) * (1 - _OFF_THE_AXIS)]).max(
                axis=0, initial=0
            )
        )
        change = 1.0
        if before:
            gaps, sizes = (
                np.abs(x / rows / columns).max(axis=(1, 2)) for x in (values - before(s), values)
            )
            change = float((gaps / (1 + sizes)).max())
        self._shifts.record(max(change, _NOISE), expected)
        self._shifts.watch(poles[np.abs(poles) > self.neutral])
        self._growing = poles[poles.real > self.neutral]
        self._setbacks += expected < change < _STALLED
        self.error = max(self._shifts.error, change)
        self._progress(f"{self.model.order} basis vectors, error about {min(self.error, 1):.0e}")

    def _extend(self, aim: float) -> None:
        pencil, basis = self._pencil, self._projection.basis
        responses = Responses(self._equation, self._loads[0], max(aim / 100, FULL_ACCURACY))
        # Each solve counts twice, since both sides are interpolated.
        room, solves = _GROWTH * len(basis), max(pencil.solves_per_shift // 2, 1)
        while True:
            rate = self._shifts.worst(aim)
            shift = shift_for(rate, self._growing)
            blocks = [
                responses.moments(side, shift if shift.imag else shift.real, loads, solves)[:, 0]
                for side, loads in zip((pencil, pencil.transposed), self._loads, strict=True)
            ]
            block = pencil.constrain(real_parts(np.concatenate(blocks)))
            room -= len(block)
            noise = 10 * responses.accuracy
            new = basis.add(block, _NOISE)
            self._shifts.add(
                Solves(rate, solves * (1 if pencil.symmetric else 2), noise / max(new, 2 * noise))
            )
            if room <= 0 or self._shifts.error <= aim:
                break
        if not len(basis):  # nothing is reached or seen, so any function will do
            basis.add(pencil.random_functions(1, 1), _NOISE)


def realisation(small: DenseEquation) -> Realisation:
    """From the equation's inputs to the factor of its weight."""
    mass, inverted = small.metric, small.open_loop
    inputs = scipy.linalg.solve_triangular(mass.root, small.inputs, lower=True)
    outputs = np.linalg.solve(mass.half.T, small.factor.T).T
    direct = np.zeros((len(outputs), inputs.shape[1]))
    return Realisation(inverted.matrix, inverted.shift, inputs, outputs, direct)
