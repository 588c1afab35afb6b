"""The verdicts, gathered into what the paper gets right and the few slips behind the rest.

Which claim belongs where is our reading. Whether an entry is shown follows from the verdicts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from .claims import Claim


@dataclass(frozen=True)
class Merit:
    """`summary` is shown if its `claims` hold, and those `in_example` do in the paper's example."""

    id: str
    name: str
    summary: str
    claims: tuple[str, ...]
    in_example: tuple[str, ...] = ()


@dataclass(frozen=True)
class Slip:
    """One cause, and the `claims` that fail by it.

    A "major" one changes the examples' results, a "minor" one limits how far a result carries, and
    nothing rests on a "misprint".
    """

    id: str
    weight: Literal["major", "minor", "misprint"]
    name: str
    summary: str
    claims: tuple[str, ...]


MERITS = (
    Merit(
        "riccati",
        "the regulator's Riccati equation",
        "Completing the square gives the right Riccati equation for point actuators.",
        ("riccati-equation",),
    ),
    Merit(
        "covariance",
        "the filter's covariance",
        "The filter's covariance is exact, in closed form. So are its gains in Example 3.",
        ("filter-covariance", "example3-filter-gain"),
        ("filter-gain", "impulse-response"),
    ),
    Merit(
        "error",
        "the error dynamics",
        "The error dynamics is right: the filter corrects the whole rod evenly. In Example 3 the "
        "printed equation is exact, and so is its slowest eigenvalue.",
        ("error-dynamics", "example3-slowest-error"),
        ("error-equation", "slowest-error"),
    ),
    Merit(
        "stability",
        "the compensator's stability",
        "The two spectra separate, and the compensator of Example 3 stabilises the rod, even with "
        "the gains as printed.",
        ("separation", "example3-stable"),
    ),
)

SLIPS = (
    Slip(
        "factors",
        "major",
        "two factors are missing from the series for P",
        "The quadratic's root lacks a division by γ, and the expansion of δ a factor 2. They "
        "account for nearly all of the error in the gains.",
        ("quadratic-root", "delta-expansion", "riccati-solution", "example1-gain", "example2-gain"),
    ),
    Slip(
        "boundary-conditions",
        "major",
        "the closed loop's boundary conditions are compared but not solved",
        "A sine is taken for a mode because it makes two conditions alike, though it meets "
        "neither. The stated eigenvalues belong to neither the optimal gain nor the printed one.",
        ("example1-spectrum", "example1-eigenfunction", "example2-spectrum"),
    ),
    Slip(
        "local-correction",
        "major",
        "the filter's correction is treated as local",
        "It reads at the sensors and acts on the whole rod. The eigenproblem has it act at the "
        "sensors, and the backward equation has it read everywhere. So the higher error "
        "eigenvalues are another operator's.",
        ("error-eigenproblem", "filter-kernel"),
    ),
    Slip(
        "diagonal",
        "minor",
        "P is assumed diagonal",
        "The paper states this assumption. It is not exact, but a very good approximation unless "
        "control is cheap.",
        ("diagonal-kernel",),
    ),
    Slip(
        "even-modes",
        "minor",
        "only even modes are sought",
        "A symmetric rod has odd modes too, so the lists of eigenvalues have gaps.",
        ("example1-symmetry", "root-completeness"),
    ),
    Slip(
        "sensor-constants",
        "minor",
        "the sensors' constants C and D are dropped",
        "Both are 1 in Example 3, where these formulas are right.",
        ("filter-gain", "impulse-response", "error-equation", "slowest-error"),
    ),
    Slip(
        "misprints",
        "misprint",
        "misprints and an aside",
        "Two signs and a π are lost in copying from lines that have them right, and a remark on "
        "γ overlooks a rod with no heated end. No result rests on them.",
        ("filter-equation", "root-brackets", "gamma-positive"),
    ),
)


def merits(claims: Sequence[Claim]) -> list[Merit]:
    holding = {claim.id for claim in claims if claim.verdict == "holds"}
    in_example = {claim.id for claim in claims if claim.in_example == "holds"}
    return [m for m in MERITS if holding >= set(m.claims) and in_example >= set(m.in_example)]


def slips(claims: Sequence[Claim]) -> list[Slip]:
    """Each with those of its claims that do fail."""
    failing = {claim.id for claim in claims if claim.verdict == "fails"}
    found = (replace(s, claims=tuple(c for c in s.claims if c in failing)) for s in SLIPS)
    return [slip for slip in found if slip.claims]
