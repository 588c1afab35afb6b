"""A statement of the paper, and the comparison that decides it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....model.results import jsonable

# The series and the finite elements must agree this well, or neither may judge the paper.
AGREEMENT = 1e-6


@dataclass(frozen=True)
class Claim:
    """`series` should stand in `relation` to `stated`, within the absolute `tolerance`.

    `quantity` says what the numbers are. If the paper leaves out data that the value depends on,
    `underdetermined` is set: a match then confirms the claim, but a mismatch cannot refute it.
    Where `fem` is None, `series_only` says why finite elements do not apply.
    """

    id: str
    where: str
    statement: str
    quantity: str
    stated: ArrayLike
    series: ArrayLike
    fem: ArrayLike | None = None
    explanation: str = ""
    tolerance: float = 1e-8
    relation: str = "equals"
    underdetermined: bool = False
    series_only: str = ""

    @property
    def methods_agree(self) -> bool:
        if self.fem is None:
            return True
        gap = np.abs(np.subtract(self.series, self.fem)).max()
        return bool(gap <= AGREEMENT * max(1, np.abs(self.series).max()))

    @property
    def verdict(self) -> str:
        if not self.methods_agree:
            return "undecidable"
        if self._satisfied():
            return "holds"
        return "undecidable" if self.underdetermined else "fails"

    def _satisfied(self) -> bool:
        stated, found, slack = np.asarray(self.stated), np.asarray(self.series), self.tolerance
        match self.relation:
            case "equals":
                within = np.abs(found - stated) <= slack
            case "at most":
                within = found <= stated + slack
            case "below":
                within = found < stated - slack
            case "above":
                within = found > stated + slack
            case "between":
                within = (stated[..., 0] + slack < found) & (found < stated[..., 1] - slack)
            case _:
                raise ValueError(f"unknown relation {self.relation!r}")
        return bool(np.all(within))

    def to_json(self) -> dict[str, Any]:
        keys = ("id", "verdict", "where", "statement", "quantity", "relation", "stated", "series")
        more = ("fem", "tolerance", "explanation", "series_only")
        return jsonable({key: getattr(self, key) for key in (*keys, *more)})
