"""A computed verdict on each statement of the paper."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from ...fem.runtime import MPI, on_first_rank, single_threaded
from ...model.results import FORMAT, jsonable
from ..convergence import Study
from ..provenance import provenance
from ..schedule import Progress
from . import costs, findings, studies
from .claims import Claim, derivation, examples, filtering, synthesis
from .outlook import outlook, routes_agree
from .patches import PatchStudy, patch_study
from .solutions import OTHER_CONSTANTS, Solutions

PAPER = (
    "A. J. Krener, Linear Quadratic Gaussian Synthesis for a Heated/Cooled Rod Using Point "
    "Actuation and Point Sensing, arXiv:2104.01706"
)
AUDIT_UNKNOWNS = 500_000  # a mesh that takes about as long, for the scheduler


@dataclass(frozen=True)
class Audit:
    """`passed` is about the audit's own checks. That a claim fails is a finding, not a failure."""

    claims: list[Claim]
    studies: list[Study]
    costs: list[dict[str, Any]]
    sweep: list[dict[str, Any]]
    curves: dict[str, np.ndarray]
    provenance: dict[str, Any]
    patches: PatchStudy
    outlook: list[dict[str, Any]]
    paper: ClassVar[str] = PAPER

    @property
    def passed(self) -> bool:
        claims_agree = all(claim.methods_agree for claim in self.claims)
        costs_agree = all(costs.methods_agree(row) for row in self.costs + self.sweep)
        costs_agree &= all(map(routes_agree, self.outlook))
        converge = all(study.passed for study in self.studies) and self.patches.passed
        return claims_agree and costs_agree and converge

    @property
    def merits(self) -> list[findings.Merit]:
        return findings.merits(self.claims)

    @property
    def slips(self) -> list[findings.Slip]:
        return findings.slips(self.claims)

    def to_json(self) -> dict[str, Any]:
        return jsonable(
            {
                "format": FORMAT,
                "passed": self.passed,
                "paper": self.paper,
                "merits": [asdict(merit) for merit in self.merits],
                "slips": [asdict(slip) for slip in self.slips],
                "claims": [claim.to_json() for claim in self.claims],
                "studies": [study.to_json() for study in self.studies],
                "costs": self.costs,
                "sweep": self.sweep,
                "patches": self.patches.to_json(),
                "outlook": self.outlook,
                "provenance": self.provenance,
            }
        )


def audit(*, progress: Progress | None = None, comm: MPI.Comm | None = None) -> Audit:
    """Audit the paper. The meshes are small, so rank 0 does the work and the others get a copy."""
    comm = MPI.COMM_WORLD if comm is None else comm
    return on_first_rank(comm, lambda: _audit(progress or (lambda *_: None), comm.size))


@single_threaded
def _audit(progress: Progress, ranks: int) -> Audit:
    one, two = Solutions("example1"), Solutions("example2")
    regulator, estimator = Solutions("example3"), Solutions("example3", "filter")
    other = Solutions(OTHER_CONSTANTS), Solutions(OTHER_CONSTANTS, "filter")
    progress(0, 4, "the paper's statements")
    claims = [
        *derivation.claims(one, other[0]),
        *examples.claims(one, two),
        *filtering.claims(estimator, other[1]),
        *synthesis.claims((regulator, estimator), other),
    ]
    progress(1, 4, "convergence to the paper's series")
    converging = list(studies.studies(one, two, estimator))
    progress(2, 4, "what the slips cost")
    sweep = costs.sweep(one) + costs.sweep(two)
    progress(3, 4, "points against narrow patches")
    patches = patch_study(two)
    x = np.linspace(0, 1, 101)
    gains = {"printed": one.printed.gain, "exact": one.exact.gain, "fem": one.discrete.gain}
    return Audit(
        sorted(claims, key=lambda claim: claim.where),
        converging,
        [row for row in sweep if row["q_over_r"] == 1],  # as the examples have it
        sweep,
        {"x": x} | {name: gain(x)[0] for name, gain in gains.items()},
        provenance(ranks),
        patches,
        outlook(),
    )
