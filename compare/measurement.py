"""What one mesh gives for each quantity, and the targets that it is held against."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ..analytic.bodies import Exact
from ..model.results import Gain
from .convergence import Reading
from .memo import Memoised

EIGENVALUES = 6
REFERENCE_MARGIN = 3  # errors count only this far above the series' own uncertainty
NORMS = (
    "gain_l2",
    "gain_max",
    "gain_away",
    "gain_moments",
    "gain_lifted",
    "velocity_gain_l2",
    "kernel",
)
"""The kinds of quantity whose error is a norm."""


@dataclass(frozen=True, eq=False)
class Target:
    """One problem's quantities, None where the source gives none. Uncertainties are relative.

    `cost` is ∬ z₀ P z₀ from the initial state. `conditioning` says by what factor each eigenvalue
    magnifies rounding.
    """

    eigenvalues: np.ndarray | None
    gain: Gain
    kernel: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    cost: float | None
    uncertainty: dict[str, float] = field(default_factory=dict)
    conditioning: np.ndarray = field(default_factory=lambda: np.ones(EIGENVALUES))

    @classmethod
    def of(cls, exact: Exact, initial: str | None) -> Self:
        """With the cost from the `initial` state if there is one, and with no kernel."""
        uncertainty = {
            "eigenvalue": exact.eigenvalue_uncertainty(EIGENVALUES),
            "gain": exact.gain_uncertainty,
        }
        cost = None
        if initial:
            cost, uncertainty["cost"] = exact.cost(initial), exact.cost_uncertainty(initial)
        eigenvalues, conditioning = exact.eigenvalues(EIGENVALUES), exact.conditioning(EIGENVALUES)
        return cls(eigenvalues, Memoised(exact.gain), None, cost, uncertainty, conditioning)


class Comparison(NamedTuple):
    """`scale` is the target's size. A function's `value` is the one at its first point."""

    value: complex
    reference: complex
    error: float
    scale: float


def compare_scalars(value: complex, reference: complex) -> Comparison:
    return Comparison(value, reference, abs(value - reference), abs(reference) or 1)


@dataclass
class Measurement:
    """`readings` maps (quantity, target) to a reading, the target's value and its scale.

    `inside` has each problem's breaks that are not on a node.
    """

    cells: int
    width: float
    inside: dict[str, list[float]] = field(default_factory=dict)
    readings: dict[tuple[str, str], tuple[Reading, complex, float]] = field(default_factory=dict)
    eigenvalues: dict[str, np.ndarray] = field(default_factory=dict)
    gains: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def add(self, quantity: str, target: str, comparison: Comparison, floor: float) -> None:
        """`floor` is relative."""
        value, reference, error, scale = comparison
        reading = Reading(self.cells, self.width, value, error, floor * scale)
        self.readings[quantity, target] = reading, reference, scale

    def add_eigenvalues(
        self, part: str, target: str, values: np.ndarray, references: Any, floors: Any
    ) -> None:
        """As far as there are `references`. Each has its own floor, or all have one."""
        pairs = zip(values, [] if references is None else references, strict=False)
        for k, pair in enumerate(pairs):
            floor = np.broadcast_to(floors, EIGENVALUES)[k]
            self.add(f"{part}_eigenvalue_{k + 1}", target, compare_scalars(*pair), floor)

    def include(self, part: "Measurement") -> None:
        self.inside |= part.inside
        self.readings |= part.readings
        self.eigenvalues |= part.eigenvalues
        self.gains |= part.gains
