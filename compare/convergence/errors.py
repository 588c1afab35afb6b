"""What the judge is given: the errors on a sequence of meshes, and what is expected of them."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

type Order = float | Literal["spectral"]


@dataclass(frozen=True, eq=False)
class Errors:
    """From the coarsest mesh to the finest, relative to the size of the quantity.

    `signed` is value − reference, or a norm of that. An error up to its mesh's floor may be
    nothing but rounding: of the printed digits, of the solver or of the reference.
    """

    widths: np.ndarray
    signed: np.ndarray
    floors: np.ndarray

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, meshes: slice | np.ndarray) -> Self:
        return type(self)(self.widths[meshes], self.signed[meshes], self.floors[meshes])

    @property
    def sizes(self) -> np.ndarray:
        return np.abs(self.signed)

    @property
    def resolved(self) -> np.ndarray:
        """Whether each error is above its floor."""
        return self.sizes > self.floors

    @property
    def above_floor(self) -> Self:
        return self[self.resolved]

    @property
    def one_signed(self) -> bool:
        return bool(((self.signed * np.conj(self.signed[-1])).real > 0).all())

    @property
    def orders(self) -> np.ndarray:
        """The order of convergence from each mesh to the next."""
        sizes = np.maximum(self.sizes, np.finfo(float).tiny)
        return np.diff(np.log(sizes)) / np.diff(np.log(self.widths))

    @property
    def fitted_order(self) -> float | None:
        """The slope of the least-squares line through the errors above their floor."""
        if len(seen := self.above_floor) < 2:
            return None
        return float(np.polyfit(np.log(seen.widths), np.log(seen.sizes), 1)[0])


@dataclass(frozen=True)
class Expectation:
    """What is known before the errors are seen.

    `order` is the least order of convergence to accept. The error is `erratic` if a point or a kink
    lies inside a cell, so that its constant differs from mesh to mesh. A finest error within the
    relative `tolerance` is enough for a pass, and one outside it fails. Where theory foresees a
    large second term in the error, `terms` has the orders of both. Equal ones mean hᵖ and hᵖ log h.
    """

    order: Order | None = None
    erratic: bool = False
    tolerance: float | None = None
    terms: tuple[float, float] | None = None

    @property
    def algebraic_order(self) -> float | None:
        return None if self.order is None or self.order == "spectral" else float(self.order)
