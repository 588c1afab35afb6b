"""Copies of a pencil joined by feedback of low rank, which is never formed as a matrix."""

import numpy as np
import scipy.linalg

from ..pencil import FULL_ACCURACY, Pencil

_ERROR_SCALE = 2.0**20  # a power of two, so that scaling rounds nothing
_CLEARANCE = 0.05  # of a shift's distance from the axis: so far it keeps from the open loop's modes
_ROUGHLY, _BELOW_ONE = 1e-4, 0.99  # the accuracy of a bound on the loop's gain, and a safe one
_STRIDE = 8  # between two tries for a rate that no mode of the loop outruns


class Loop:
    """E z′ = A z + Σ_k inputs[k] ⟨outputs[k], z⟩.

    `inputs` and `outputs` are loads, indexed [k, copy, entry]; a state is [copy, entry].
    """

    is_plain = True
    """Whether each copy has the pencil's own A."""

    def __init__(self, system: Pencil, inputs: np.ndarray, outputs: np.ndarray) -> None:
        self.system, self.inputs, self.outputs = system, inputs, outputs
        self.shape = inputs.shape[1:]
        self.shift: complex = np.nan
        self.accuracy = FULL_ACCURACY
        self.avoid = np.empty(0, dtype=complex)
        """Eigenvalues of the open loop, at which a solve would fail."""
        self._quiet: float | None = None

    @property
    def order(self) -> int:
        return self.shape[0] * self.system.order

    def transposed(self) -> "Loop":
        other = Loop(self.system.transposed, self.outputs, self.inputs)
        other.accuracy, other.avoid = self.accuracy, self.avoid
        return other

    def usable(self, shift: complex) -> complex:
        """`shift`, or one a little to its right if it is too near a mode of the open loop."""
        step = _CLEARANCE * abs(shift.real)
        while (np.abs(self.avoid - shift) < step).any():
            shift += step
        return shift

    def factor(self, shift: complex) -> None:
        if shift != self.shift:
            self.shift = shift
            self._responses = self._solve_open(self.inputs)
            self._capacitance = np.eye(len(self.inputs)) - self.read(self._responses).T
            (self._gesv,) = scipy.linalg.get_lapack_funcs(["gesv"], [self._capacitance])
            # Where the loop's gain is large, the identity below cancels as many digits.
            gains = np.abs(np.diag(self._capacitance))
            self._cancels = self.is_plain and np.spacing(gains.max(initial=1)) > self.accuracy

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """(σE − A − feedback)⁻¹ on a stack of loads, by the Woodbury identity."""
        states = self._by_woodbury(loads)
        if self._cancels:
            system = self.system
            rest = loads - self.shift * system.mass_times(states) + system.operator_times(states)
            rest += np.tensordot(self.read(states), self.inputs, 1)
            states += self._by_woodbury(rest)
        return states

    def invert(self, states: np.ndarray) -> np.ndarray:
        """The shifted and inverted loop, whose eigenvalues are 1/(σ − λ)."""
        return self.solve(self.system.mass_times(states))

    def read(self, states: np.ndarray) -> np.ndarray:
        """Entry [i, k] is ⟨outputs[k], states[i]⟩."""
        return self.system.pair(_flat(states), _flat(self.outputs))

    def inner(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of each two states, with the masses as weights, so that their units do not matter."""
        return self.system.pair(_flat(first * self.system.masses), _flat(second))

    def random_state(self, modes: int) -> np.ndarray:
        return self.system.random_functions(self.shape[0], modes)

    def radius(self, line: float, slow: float) -> float:
        """No eigenvalue with Re λ ≥ `line` is larger than this. `slow` is one of the slower rates.

        If the pencil is symmetric and σE − A definite, then (λE − A)⁻¹ is at most twice (σE − A)⁻¹
        wherever |λ| ≥ 4σ and Re λ ≥ −|λ|/4. So where the loop's gain at σ is below ½, it is below 1
        at every such λ.
        """
        if self._quiet is None:
            self._quiet = self._quiet_rate(_STRIDE * slow)
        return 4 * max(self._quiet, abs(line))

    def _quiet_rate(self, shift: float) -> float:
        system = self.system
        while shift < _STRIDE * system.scales.fastest:
            shift = self.usable(shift).real
            if (outside := system.modes_right_of(shift)) is None:
                break
            gain = 1.0 if outside else 2 * self._gain_bound(shift)
            if gain < _BELOW_ONE:
                self.factor(shift)  # whose factors are at hand
                return shift
            shift *= max(_STRIDE, gain)
        return np.inf

    def _gain_bound(self, shift: float) -> float:
        """The norm of the inputs times that of the outputs, in (σE − A)⁻¹."""
        reach, sight = (
            self.system.pair(_flat(loads), _flat(self.system.solve(shift, loads, _ROUGHLY)))
            for loads in (self.inputs, self.outputs)
        )
        units = even_units(reach, sight)
        scales = np.outer(units, units)
        return float(np.sqrt(np.linalg.norm(reach * scales, 2) * np.linalg.norm(sight / scales, 2)))

    def _by_woodbury(self, loads: np.ndarray) -> np.ndarray:
        states = self._solve_open(loads)
        if len(self.inputs) and len(states):
            strengths = self._strengths(self.read(states).T).T
            states += (strengths @ _flat(self._responses)).reshape(states.shape)
        return states

    def _strengths(self, readings: np.ndarray) -> np.ndarray:
        # On a small mesh, NumPy's checks would cost several times this solve.
        *_, strengths, singular = self._gesv(self._capacitance, readings)
        if singular:
            raise np.linalg.LinAlgError("Singular matrix")
        return strengths

    def _solve_open(self, loads: np.ndarray) -> np.ndarray:
        return self.system.solve(self.shift, loads, self.accuracy)


def even_units(reach: np.ndarray, sight: np.ndarray) -> np.ndarray:
    """From the Gram matrices of inputs and outputs: factors that make each input as large as its
    output, once that is divided by them. The feedback stays as it is."""
    inputs, outputs = np.abs(np.diag(reach)), np.abs(np.diag(sight))
    return np.divide(outputs, inputs, out=np.ones(len(inputs)), where=inputs * outputs > 0) ** 0.25


def _flat(stack: np.ndarray) -> np.ndarray:
    return stack.reshape(len(stack), stack.shape[1] * stack.shape[2])


def open_loop(system: Pencil) -> Loop:
    nothing = np.zeros((0, 1, system.size))
    return Loop(system, nothing, nothing)


def state_feedback(system: Pencil, inputs: np.ndarray, outputs: np.ndarray) -> Loop:
    """A + Σ_k inputs[k] outputs[k]ᵀ, for rows of loads."""
    return Loop(system, inputs[:, None], outputs[:, None])


def coupled_loop(system: Pencil, control: np.ndarray | None, correction: np.ndarray) -> Loop:
    """Plant and compensator in (z, ẑ), for K and E L as loads. Its first outputs are u."""

    def on(loads: np.ndarray, plant: int, estimate: int) -> np.ndarray:
        return np.stack([plant * loads, estimate * loads], axis=1)

    inputs, outputs = on(correction, 0, 1), on(system.outputs, 1, -1)
    if control is not None:
        inputs = np.concatenate([on(system.inputs, 1, 1), inputs])
        outputs = np.concatenate([on(control, 0, 1), outputs])
    return Loop(system, inputs, outputs)


def in_error_coordinates(coupled: Loop) -> Loop:
    """`coupled` for (z, s (z − ẑ)), by a change of variables that assumes nothing about it.

    In (z, ẑ), large gains can cost the eigenvalues ten digits. Here the feedback that cancels does
    so before any solve, and the large s keeps rounding in z from being read as an error of ẑ.
    """
    forward = np.array([[1, 0], [_ERROR_SCALE, -_ERROR_SCALE]])
    back = np.array([[1, 0], [1, -1 / _ERROR_SCALE]])
    return Loop(coupled.system, forward @ coupled.inputs, back.T @ coupled.outputs)
