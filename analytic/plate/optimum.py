"""The plate's optimal regulator and filter together, and their mean cost."""

from functools import cached_property

import numpy as np

from ...model import PlateCase
from ...model.plant import ON_THE_ESTIMATE
from ..factorisation import Axis
from .exact import ExactPlateRiccati
from .loop import PlateLoop
from .pairs import FINE_STEP, Pairs, lumped
from .transfer import EwaldSum

_TOP = 1e12  # times the fastest rate. What lies beyond falls like its inverse
_AXIS_STEP = 0.1  # the loops' poles are at least 30° from the axis, so this gives 1e-14
_INFINITE = (
    "On a plate, a disturbance that is white in space gives the temperature an infinite variance, "
    f"so every controller's mean cost is infinite. {ON_THE_ESTIMATE}"
)


class PlateOptimum:
    """An `Optimum`. Its inputs are B, L and the constant 1, and its outputs are C and K.

    Each is a function of A applied to the devices' δs or to that constant. So each transfer
    function is a sum over the slow modes, and over lumped rates for the others.
    """

    regulated = None

    def __init__(self, case: PlateCase) -> None:
        self._regulator, self._filter = regulator, estimator = case.problems
        solved = [ExactPlateRiccati(problem, 1) for problem in case.problems]
        loops = [each.loop for each in solved]
        self.slowest = min(-each.eigenvalues(1)[0].real for each in solved)
        self.fastest = max(loop.equation.fastest for loop in loops)
        is_infinite = regulator.weight and estimator.weight and not estimator.coherent
        self.caveat = _INFINITE if is_infinite else ""

        m, p = len(regulator.positions), len(estimator.positions)
        sites = [*regulator.positions, *estimator.positions, None]
        sums = EwaldSum(Pairs(case.plate, sites, sites, self.fastest), loops[0].transfer.cut)
        top = _TOP * self.fastest
        rates, measures = lumped(sums, 100 * top, top, FINE_STEP)
        heaters, sensors, constant = np.split(np.eye(m + p + 1), [m, m + p], axis=1)
        B, C = heaters * regulator.strengths, sensors * estimator.strengths
        K, L = (
            _as_a_function(loop, rates, own, constant)
            for loop, own in zip(loops, (heaters, sensors), strict=True)
        )
        inputs, outputs = _joined(B, L, constant), _joined(C, K)
        slow_K, slow_L = (
            loop.equation.problem.sign * loop.coefficients(sums.slow) @ loop.equation.whitener.T
            for loop in loops
        )
        shapes = sums.inputs
        self._slow_inputs = np.hstack([shapes @ B, slow_L, shapes @ constant])
        slow_outputs = np.hstack([shapes @ C, slow_K])
        self._decay, self._rates = sums.slow.decay, rates
        self._residues = np.concatenate(
            [
                slow_outputs[:, :, None] * self._slow_inputs[:, None],
                outputs.swapaxes(1, 2) @ measures @ inputs,
            ]
        )
        self._squares = inputs.swapaxes(1, 2) @ measures @ inputs

    def transfer(self, s: np.ndarray) -> np.ndarray:
        return self._responses(s)[..., :-1]

    @property
    def cost(self) -> float:
        return np.inf if self.caveat else self.base

    @cached_property
    def base(self) -> float:
        """tr(P L V Lᵀ), and tr(Q Σ) if that is finite, as integrals over frequency."""
        regulator, estimator = self._regulator, self._filter
        m, p = len(regulator.positions), len(estimator.positions)
        axis = Axis(min(self.slowest, regulator.plate.rate) / 2, _AXIS_STEP, _TOP * self.fastest)
        s, noise = axis.rates, np.linalg.cholesky(estimator.penalty)
        T, noises = self._responses(s), np.broadcast_to(noise, (len(s), p, p))
        controls = np.linalg.solve(np.eye(m) - T[:, p:, :m], T[:, p:, m:-1] @ noise)
        effort = np.abs(np.linalg.cholesky(regulator.penalty).T @ controls) ** 2
        energy = self._energy(s, np.concatenate([controls, noises, 0 * noises[:, :1]], axis=1))
        if estimator.coherent:
            # The filter's error is driven by the disturbance, less L times the innovation.
            seen = np.concatenate([noises, estimator.weight * T[:, :p, -1:]], axis=2)
            drives = np.zeros((len(s), m + p + 1, p + 1), dtype=complex)
            drives[:, m:-1] = -np.linalg.solve(np.eye(p) + T[:, :p, m:-1], seen)
            drives[:, -1, -1] = estimator.weight
            energy += self._energy(s, drives)
        return float(axis.weights @ (regulator.weight * energy + effort.sum(axis=(1, 2))))

    def _responses(self, s: np.ndarray) -> np.ndarray:
        terms = 1 / np.add.outer(s, np.append(self._decay, self._rates))
        return np.tensordot(terms, self._residues, 1)

    def _energy(self, s: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """∬ |z|² at each s, summed over the columns of `drives`, which combine the inputs."""
        slow = self._slow_inputs @ drives / np.add.outer(s, self._decay)[:, :, None]
        fast = np.tensordot(np.abs(np.add.outer(s, self._rates)) ** -2, self._squares, 1)
        return (np.abs(slow) ** 2).sum(axis=(1, 2)) + (drives.conj() * (fast @ drives)).real.sum(
            axis=(1, 2)
        )


def _as_a_function(
    loop: PlateLoop, rates: np.ndarray, devices: np.ndarray, constant: np.ndarray
) -> np.ndarray:
    """Entry [k] takes the sites' coefficients of a mode of that rate to the gain's."""
    equation = loop.equation
    sources = equation.amplitude * (
        constant if equation.problem.coherent else devices @ equation.mixing
    )
    return equation.problem.sign * sources @ loop.multiplier(rates) @ equation.whitener.T


def _joined(*blocks: np.ndarray) -> np.ndarray:
    """Side by side at each rate, where some are the same at all."""
    count = max(len(block) for block in blocks if block.ndim == 3)
    return np.concatenate([np.broadcast_to(b, (count, *b.shape[-2:])) for b in blocks], axis=2)
