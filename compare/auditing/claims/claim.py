"""A statement of the paper, and its verdict."""

from dataclasses import dataclass
from typing import Any, Literal

from ....model.results import jsonable
from ..check import Check

_WORST_FIRST = ("fails", "undecidable", "holds")

type Source = Literal["printed", "paraphrase", "assumed", "implied"]


@dataclass(frozen=True, kw_only=True)
class Claim(Check):
    """A statement, in our words, with the check that it rests on.

    One that the paper makes for any constants, and that is right in the paper's example, has a
    `second` check, so that it meets both that example and other constants.
    """

    id: str
    where: str
    source: Source
    statement: str
    explanation: str
    second: Check | None = None

    @property
    def checks(self) -> list[Check]:
        """That in the paper's own example comes first."""
        both: list[Check] = [self, self.second] if self.second else [self]
        return sorted(both, key=lambda check: check.constants != "paper")

    @property
    def methods_agree(self) -> bool:
        return all(check.confirmed for check in self.checks)

    @property
    def verdict(self) -> str:
        return min((check.outcome for check in self.checks), key=_WORST_FIRST.index)

    @property
    def in_example(self) -> str:
        """The verdict at the constants of the paper's own example."""
        return self.checks[0].outcome

    def to_json(self) -> dict[str, Any]:
        keys = ("id", "verdict", "in_example", "where", "source", "statement", "explanation")
        checks = [check.evidence() | {"verdict": check.outcome} for check in self.checks]
        named = {key: getattr(self, key) for key in keys}
        return jsonable(named | self.evidence() | {"checks": checks})
