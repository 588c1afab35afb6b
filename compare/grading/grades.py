"""The grades of a table, and their JSON."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...model import case_to_dict
from ...model.case import AnyCase
from ...model.results import FORMAT, jsonable
from ..convergence import Judgement, Study, all_pass
from ..wording.explanation import explain


@dataclass(frozen=True)
class Grade(Study):
    """A column's study. If it stalls, `limit` is a key of `CAUSES`, or "unknown".

    A column is `unfinished` if its finest mesh gave a NaN or an infinity. It is `singular` if
    the gains are unbounded. `remark` ends the diagnosis.
    """

    limit: str | None = None
    unfinished: bool = False
    singular: bool = False
    remark: str = ""

    @cached_property
    def judgement(self) -> Judgement:
        found = super().judgement
        if self.unfinished and found.passed:
            return Judgement("inconclusive", found.order, lacks="finest mesh")
        return found

    @property
    def diagnosis(self) -> str:
        """The verdict in words."""
        return " ".join(filter(None, [explain(self), self.remark, self._about_the_poles]))

    @property
    def _about_the_poles(self) -> str:
        if self.passed and self.judgement.by_two_terms and (terms := self.expectation.terms):
            second = "a logarithm" if terms[0] == terms[1] else "a term of the next order"
            return f"Its errors fit order {terms[0]:g} with {second}."
        if self.singular and self.norms and self.verdict == "too-slow":
            return "The gain is infinite at its device, so even meshes give order 1 at best in L²."
        return ""

    def to_json(self) -> dict[str, Any]:
        own = self.extrapolation.order if self.extrapolation else None
        return super().to_json() | {
            "apparent_order": own,
            "limit": self.limit,
            "diagnosis": self.diagnosis,
        }


@dataclass(frozen=True)
class Grading:
    """`notes` has a sentence for each column or cell of the table that was left out."""

    case: AnyCase
    studies: list[Grade]
    provenance: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all_pass(self.studies)

    @property
    def bias_bound(self) -> float | None:
        """The largest of the columns', if each has one."""
        bounds = [study.bias_bound for study in self.studies if study.bias_bound is not None]
        return max(bounds) if len(bounds) == len(self.studies) else None

    def to_json(self) -> dict[str, Any]:
        return jsonable(
            {
                "format": FORMAT,
                "passed": self.passed,
                "bias_bound": self.bias_bound,
                "notes": self.notes,
                "provenance": self.provenance,
                "case": case_to_dict(self.case),
                "studies": [study.to_json() for study in self.studies],
            }
        )
