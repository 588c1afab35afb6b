"""A comparison of a stated value with the series, which finite elements must confirm."""

from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

# The series and the finite elements must agree this well, or neither may judge the paper.
AGREEMENT = 1e-6


@dataclass(frozen=True, kw_only=True)
class Check:
    """`series` should stand in `relation` to `stated`, within the absolute `tolerance`.

    `quantity` says what the numbers are, and `constants` whether they are for the paper's own
    example. If the paper leaves out data that the value depends on, `underdetermined` is set: a
    match then confirms the statement, but a mismatch cannot refute it. Where `fem` is None,
    `series_only` says why finite elements do not apply.
    """

    quantity: str
    stated: ArrayLike
    series: ArrayLike
    fem: ArrayLike | None = None
    constants: Literal["paper", "other"] = "paper"
    tolerance: float = 1e-8
    relation: str = "equals"
    underdetermined: bool = False
    series_only: str = ""

    @property
    def confirmed(self) -> bool:
        return self.fem is None or self.finds(self.fem)

    def finds(self, values: ArrayLike) -> bool:
        """Whether `values` are the series', as far as two methods must agree."""
        gap = np.abs(np.subtract(self.series, values)).max()
        return bool(gap <= AGREEMENT * max(1, np.abs(self.series).max()))

    @property
    def outcome(self) -> str:
        if not self.confirmed:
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

    def evidence(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Check)}
