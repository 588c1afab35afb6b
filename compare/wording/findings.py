"""The audit's standard and its findings in words, for the terminal, the pages and the manual."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..auditing import Audit
    from ..auditing.claims import Claim

STANDARD = (
    "Every statement is judged over the range for which the paper makes it. It is tested in the "
    "paper's own example first. If it is right there, and the paper makes it for any constants, it "
    "is tested at other constants too, and it holds only if it passes both. A statement about the "
    "rod is held against the exact solution, and one about a formula against that formula."
)
NO_QUOTATIONS = "The wording is ours throughout, and nothing here is a quotation."
SOURCES = {
    "printed": "the paper prints this formula or value",
    "paraphrase": "the paper says it in words or over several lines, which we condense",
    "assumed": "the paper introduces it as an assumption",
    "implied": "the paper does not say it, but it follows from what the paper does say",
}
_WEIGHTS = {
    "major": "Slips that change the results",
    "minor": "An assumption, and lesser slips",
    "misprint": "Without consequence",
}


class Group(NamedTuple):
    title: str
    claims: "list[Claim]"


def overview(audit: "Audit") -> dict[str, list[str]]:
    """Under each heading, a short paragraph for each merit or slip."""
    sections = {"What the paper gets right": [merit.summary for merit in audit.merits]}
    for weight, heading in _WEIGHTS.items():
        slips = [slip for slip in audit.slips if slip.weight == weight]
        sections[heading] = [f"{capitalised(slip.name)}. {slip.summary}" for slip in slips]
    return {heading: items for heading, items in sections.items() if items}


def groups(audit: "Audit") -> list[Group]:
    """Each claim once: those that hold, those that fail by each slip, and any others."""
    left = {claim.id: claim for claim in audit.claims}
    holding = [left.pop(claim.id) for claim in audit.claims if claim.verdict == "holds"]
    found = [Group("What holds", holding)]
    for slip in audit.slips:
        claims = [left.pop(name) for name in slip.claims]
        found.append(Group(capitalised(slip.name), claims))
    found.append(Group("Left open", list(left.values())))
    return [group for group in found if group.claims]


def qualification(claim: "Claim") -> str:
    """What a bare verdict would hide."""
    if claim.verdict != "holds" and claim.in_example == "holds":
        return "at other constants; right in the paper's example"
    if claim.verdict == "fails" and claim.source in ("assumed", "implied"):
        return f"but is only {claim.source}"
    return "at other constants too" if claim.verdict == "holds" and claim.second else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
