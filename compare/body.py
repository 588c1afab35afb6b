"""What grading and verification ask of a body."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..analytic.bodies import Exact
from ..model import InputError, Robin
from ..model.body import robin_coefficients
from ..model.results import slowest_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .case_run import CaseRun


class BodyChecks(Protocol):
    """An array `x` of positions has a number for each on a rod, and a row (x, y) on a plate."""

    axes: tuple[str, ...]
    """The names of the columns that give a position."""
    size: tuple[float, ...]
    length: float
    rate: float
    initial_state: str
    boundary: str
    """What a piece of the boundary is called."""
    fastest_feedback: float
    """The largest bandwidth that the series takes."""
    gain_kinds: tuple[str, ...] = ("gain",)
    """The `gain` of its `series` has the rows of each kind in turn."""

    @staticmethod
    def eigenvalue_order(eigenvalues: np.ndarray) -> np.ndarray:
        return slowest_order(eigenvalues)

    def study(self) -> "type[CaseRun[Any]]":
        """How `verify` studies it. Only this and `figure` need DOLFINx."""

    def figure(self, run: Any) -> "Figure | None":
        """The solution that a study found, unless another of its studies has shown the same."""

    def series(self, problem: Any, count: int = 6) -> Exact: ...

    def positions(self, x: Any, key: str) -> np.ndarray:
        """`x`, checked to lie on the body."""

    def gain_position(self, problem: Any, coordinates: Sequence[float], key: str) -> Any:
        """The one position at which a column gives a gain."""

    def function(self, source: Any, key: str) -> Callable[[np.ndarray], np.ndarray]:
        """A formula or a callable as a function of `x`. A bad one is refused."""

    def is_unbounded(self, problem: Any) -> bool:
        """Whether the gains have no maximum norm to grade."""

    def shares(self, problem: Any, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of `x` to grade, and the share of the body that is nearest to each of those.

        One where the gain jumps or is infinite is left out, since solvers differ there.
        """

    def quadrature(self, problem: Any, width: float) -> tuple[np.ndarray, np.ndarray]:
        """Positions and shares that integrate a gain's error on a mesh of this `width`."""

    def landmarks(self, problem: Any) -> np.ndarray:
        """Where to show each gain by one value."""

    def interpolate(self, x: np.ndarray, values: np.ndarray, at: Any) -> float: ...

    def cell_size(self, width: float) -> float:
        """A cell's length or area."""

    def nodal_shares(self, x: np.ndarray) -> tuple[Any, Any]:
        """Two readings of how much of a cell the unknown at each of `x` stands for."""

    def has_local_weight_alone(self, problem: Any) -> bool:
        """Whether W multiplies by a function, and so becomes a mass matrix."""

    def weakened(self, problem: Any) -> Iterator[Any]:
        """`problem` with its devices on the boundary cut down, as by δ/h on part of a cell."""

    def with_other_robin_signs(self, problem: Any) -> Iterator[Any]: ...

    def driven_ends(self, problem: Any) -> list[float]:
        """Where a device of `problem` sets a boundary value, or reads its flux."""
        return []

    def mesh_sequences(self, case: Any) -> tuple[list[int], list[int]]:
        """The meshes to try a solver on, and finer ones for as long as the verdict is open."""

    def fitted_meshes(self, case: Any, asked: list[Any], tried: list[int]) -> list[int]:
        """Meshes that suit the case's points and those `asked` for better than the ones `tried`."""
        return []


def nearest_stretches(x: np.ndarray, length: float) -> np.ndarray:
    """The share of [0, `length`] that is nearest to each of the sorted `x`."""
    return np.diff(np.concatenate([[0], (x[1:] + x[:-1]) / 2, [length]])) / length


def period(shares: np.ndarray, most: int) -> int | None:
    """The fewest equal cells that put a node at each of these `shares` of a length."""
    fractions = [Fraction(share).limit_denominator(most) for share in shares]
    cells = math.lcm(*(fraction.denominator for fraction in fractions))
    fits = np.allclose(np.array(fractions, float), shares, 0, 1e-12)
    return cells if fits and cells <= most else None


def other_robin_signs[T: Any](body: T) -> Iterator[T]:
    """The body with the sign of each Robin coefficient changed, and with all of them."""
    robin = robin_coefficients(body)
    for some in dict.fromkeys([*((side,) for side in robin), tuple(robin)] if robin else ()):
        with suppress(InputError):  # past the limit on heat gained through the boundary
            yield replace(body, **{side: Robin(-robin[side]) for side in some})
