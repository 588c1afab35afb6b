"""A system with its cost and its noises."""

from functools import cached_property
from typing import Any

import numpy as np

from ...model import InputError
from ...model.values import positive
from ..control import Estimator, Regulator, given_system, kalman, lqr, read_weights
from ..domains import GivenSystem
from ..pencil import can_be_dense
from ..riccati import TOLERANCE
from ..runtime import single_threaded


class LQG:
    """A `system` with the weights of `lqr` and the noises of `kalman`. Its methods are collective.

    With no Q and no `outputs`, the cost weighs the sensors' readings. With no W and no G, the noise
    enters as the inputs do. N is the cost's cross weight, and S the covariance of the two noises.
    `name` labels its results.
    """

    def __init__(
        self,
        system: GivenSystem,
        *,
        Q: Any = None,
        outputs: Any = None,
        R: Any = None,
        N: Any = None,
        W: Any = None,
        G: Any = None,
        V: Any = None,
        S: Any = None,
        tolerance: float = TOLERANCE,
        name: str = "model",
    ) -> None:
        self.system, self.name = given_system(system), str(name)
        self.tolerance = positive(tolerance, "tolerance")
        self.feedthrough: np.ndarray = system.feedthrough
        if Q is None and outputs is None and len(system.outputs):
            outputs = system.as_given(system.outputs)
        if W is None and G is None and len(system.inputs):
            G = system.as_given(system.inputs).T
        self.plant: Any = None
        self.cost = {"Q": Q, "outputs": outputs, "R": R, "N": N}
        self.noise = {"W": W, "G": G, "V": V, "N": S}

    @cached_property
    def regulator(self) -> Regulator:
        return lqr(self.system, tolerance=self.tolerance, **self.cost)

    @cached_property
    def estimator(self) -> Estimator:
        return kalman(self.system, tolerance=self.tolerance, **self.noise)

    @cached_property
    @single_threaded
    def mean_cost(self) -> float:
        """The least stationary mean of the cost's integrand, tr(P W) + tr(Σ KᵀRK).

        With no sensor the whole state is taken as known, and it is tr(P W).
        """
        system, regulator = self.system, self.regulator
        weight = read_weights(system, self.cost["Q"], self.cost["outputs"], "regulator")
        noise = read_weights(system, self.noise["W"], self.noise["G"], "filter")
        has_sensors = len(system.outputs) > 0
        if has_sensors and not noise.is_low_rank and weight.is_low_rank:
            # The same cost is tr(Q Σ) + tr(P L V Lᵀ), which needs no factor of W.
            return _total(self.estimator, weight.factor) + _total(
                regulator, self.estimator.whitened
            )
        known = _total(regulator, self.noise_factor())
        return known + _total(self.estimator, regulator.whitened) if has_sensors else known

    def noise_factor(self) -> np.ndarray:
        """Loads whose squares add up to W + GGᵀ."""
        system = self.system
        noise = read_weights(system, self.noise["W"], self.noise["G"], "filter")
        if noise.is_low_rank:
            return noise.factor
        if not can_be_dense(system.prepared.pencil):
            raise InputError(
                "the mean cost of so large a model needs a low rank in the noise or in the weight: "
                "give G in place of W, or outputs in place of Q"
            )
        units = np.eye(system.unknowns)[:, system.layout.own]
        squares, directions = np.linalg.eigh(system.gather(noise.times(system, units)))
        return (directions * np.sqrt(squares.clip(0))).T[:, system.layout.own]


def _total(design: Regulator | Estimator, loads: np.ndarray) -> float:
    return float(design.quadratic(loads).sum()) if len(loads) else 0.0
