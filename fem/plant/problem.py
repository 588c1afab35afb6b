"""A system with its cost and its noises."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from ...model import InputError
from ...model.values import positive
from ..control import Estimator, Regulator, given_system, kalman, lqr, read_weights
from ..domains import GivenSystem
from ..pencil import can_be_dense
from ..riccati import TOLERANCE, Weight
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
        self.notes: tuple[str, ...] = ()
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
        weight, noise = self.weights
        if not len(self.system.outputs):
            return _total(self.regulator, self.noise_factor())
        if not noise.is_low_rank and weight.is_low_rank:
            # The same cost is tr(Q Σ) + tr(P L V Lᵀ), which needs no factor of W.
            return _total(self.estimator, weight.factor) + self.estimate_cost
        known = _total(self.regulator, self.noise_factor())
        return known + _total(self.estimator, self.regulator.whitened)

    @cached_property
    def estimate_cost(self) -> float:
        """tr(P L V Lᵀ): the mean cost of ẑ and u, without that of the filter's error."""
        return _total(self.regulator, self.estimator.whitened)

    @property
    def has_mean_cost(self) -> bool:
        """With a full rank in both the weight and the noise, it takes dense algebra."""
        weight, noise = self.weights
        by_the_weight = weight.is_low_rank and len(self.system.outputs) > 0
        return noise.is_low_rank or by_the_weight or can_be_dense(self.system.prepared.pencil)

    @cached_property
    def weights(self) -> tuple[Weight, Weight]:
        """The cost's and the noise's."""
        return (
            read_weights(self.system, self.cost["Q"], self.cost["outputs"], "regulator"),
            read_weights(self.system, self.noise["W"], self.noise["G"], "filter"),
        )

    def with_devices(
        self, kind: str, loads: np.ndarray, penalty: np.ndarray, feedthrough: np.ndarray
    ) -> "LQG":
        """With other "actuators" or "sensors", and their R or V. The weights do not move."""
        system, cost, noise = copy.copy(self.system), self.cost, self.noise
        if kind == "actuators":
            system.inputs, cost = loads, cost | {"R": penalty}
        else:
            system.outputs, noise = loads, noise | {"V": penalty}
        system.feedthrough = feedthrough
        other = LQG(system, tolerance=self.tolerance, name=self.name)
        other.cost, other.noise = cost, noise
        return other

    def noise_factor(self) -> np.ndarray:
        """Loads whose squares add up to W + GGᵀ."""
        noise = read_weights(self.system, self.noise["W"], self.noise["G"], "filter")
        return factor_of(self.system, noise, "W", "G")


def factor_of(system: GivenSystem, weight: Weight, square: str, factor: str) -> np.ndarray:
    """Loads whose squares add up to the `weight`, whose two parts have these names."""
    if weight.is_low_rank:
        return weight.factor
    if not can_be_dense(system.prepared.pencil):
        raise InputError(
            f"this needs a factor of {square}, and the model is too large to find one: "
            f"give {factor} in place of {square}"
        )
    units = np.eye(system.unknowns)[:, system.layout.own]
    squares, directions = np.linalg.eigh(system.gather(weight.times(system, units)))
    return (directions * np.sqrt(squares.clip(0))).T[:, system.layout.own]


def _total(design: Regulator | Estimator, loads: np.ndarray) -> float:
    return float(design.quadratic(loads).sum()) if len(loads) else 0.0
