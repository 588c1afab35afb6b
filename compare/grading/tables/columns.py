"""What a table holds once it is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Quantity:
    """What a column's name stands for.

    `part` is "regulator" or "filter". `kind` is "eigenvalue", "gain" (at `position`),
    "gain_function" or "cost". `index` counts from 0. `initial` is the formula of the state that a
    cost starts from, or None for the default.
    """

    name: str
    part: str
    kind: str
    index: int = 0
    position: float | tuple[float, ...] | None = None
    initial: str | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """A gain's finite values at two or more distinct positions, sorted by x.

    On a plate, `x` has a row (x, y) for each.
    """

    x: np.ndarray
    values: np.ndarray


type GainFunction = Samples | Callable[..., np.ndarray]


@dataclass(frozen=True, eq=False)
class Column:
    """One quantity, from the coarsest mesh to the finest.

    `rounding` is half a unit of the last digit on each mesh. A gain function has `functions` and
    no `values`. `missing` has the widths of the meshes that gave a NaN or an infinity.
    """

    quantity: Quantity
    widths: np.ndarray
    values: np.ndarray
    rounding: np.ndarray
    functions: Sequence[GainFunction] = ()
    missing: tuple[float, ...] = ()


@dataclass(frozen=True)
class Table:
    """`notes` has a sentence for each column or cell that was left out."""

    columns: list[Column]
    notes: list[str]
