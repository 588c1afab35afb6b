"""Repeating a stored study, and holding the new numbers against the old."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...fem.runtime import MPI
from ...model import InputError, case_from_dict, limits
from ...model.results import FORMAT, jsonable
from ...model.text import read_text
from ...model.values import naming, whole
from ..auditing.claims import Claim
from ..bodies import body_of
from ..case_run import CaseRun
from ..convergence import PASSING
from ..schedule import Progress
from .verifier import Verification, carry_out

TOLERANCE = 1e-9  # what a solve is sure to reach, on any machine and number of ranks
_FILE_BYTES = 100 * limits.FILE_BYTES  # results are far longer than the case that they come from

type _Key = tuple[str, str, str, int]


class _StoredClaim(NamedTuple):
    verdict: str
    series: np.ndarray
    has_every_check: bool


@dataclass(frozen=True)
class Repetition:
    """The new run, and where it differs from the stored one by over `TOLERANCE` of its scale."""

    verification: Verification
    largest_difference: float
    differences: list[str]

    @property
    def agrees(self) -> bool:
        return not self.differences

    def to_json(self) -> dict[str, Any]:
        against = {
            "agrees": self.agrees,
            "tolerance": TOLERANCE,
            "largest_difference": self.largest_difference,
            "differences": self.differences,
        }
        return self.verification.to_json() | {"against": jsonable(against)}


def repeat(
    results: str | Path,
    *,
    ranks_per_solve: int | None = None,
    progress: Progress | None = None,
    comm: MPI.Comm | None = None,
) -> Repetition:
    """Run again the cases and meshes in the file `results`, which `verify` wrote."""
    with naming(str(results)):
        runs, options, old, claims = _read(results)
    verification = carry_out(runs, options, 0, ranks_per_solve, progress, comm)
    new = _by_key([study.to_json() for study in verification.studies])
    largest, differences = 0.0, []
    # Quantities that the stored run did not have are no disagreement.
    for key, stored in old.items():
        label = "{}, {} against {}, degree {}".format(*key)
        if key not in new or new[key]["cells"] != stored["cells"]:
            differences.append(f"{label}: not repeated on the same meshes")
            continue
        gap = np.abs(new[key]["numbers"] - stored["numbers"]).max() / new[key]["scale"]
        largest = max(largest, gap)
        # An ill-conditioned quantity cannot repeat below its own rounding.
        if not gap <= max(TOLERANCE, min(new[key]["floors"]) / new[key]["scale"]):
            differences.append(f"{label}: differs by {gap:.1e} of its size")
        elif new[key]["passed"] != stored["passed"]:
            differences.append(f"{label}: was {stored['verdict']}, is {new[key]['verdict']}")
    for claim in verification.audit.claims if verification.audit else ():
        if (then := claims.get(claim.id)) and (now := _verdict_now(claim, then)) != then.verdict:
            differences.append(f"claim {claim.id}: was {then.verdict}, is {now}")
    return Repetition(verification, largest, differences)


def _verdict_now(claim: Claim, stored: _StoredClaim) -> str:
    """A stored claim with no `checks` had one, so its verdict is held against that same check."""
    if not stored.has_every_check:
        for check in claim.checks:
            if np.shape(check.series) == stored.series.shape and check.finds(stored.series):
                return check.outcome
    return claim.verdict


def _read(
    path: str | Path,
) -> tuple[list[CaseRun], dict[str, Any], dict[_Key, Any], dict[str, _StoredClaim]]:
    try:
        data = json.loads(read_text(path, limit=_FILE_BYTES))
        if data["format"] != FORMAT:
            raise InputError(f"its format is {data['format']!r}, and this rodlqg reads {FORMAT}")
        options = {key: data["options"][key] for key in ("degrees", "cells", "aligned", "audit")}
        runs = [_run(entry, bool(options["aligned"])) for entry in data["cases"]]
        claims = {
            claim["id"]: _StoredClaim(
                claim["verdict"], np.array(claim["series"], float), "checks" in claim
            )
            for claim in data.get("audit", {}).get("claims", ())
        }
        if not (runs and data["studies"]):
            raise InputError("it holds no study")
        return runs, options | {"audit": bool(options["audit"])}, _by_key(data["studies"]), claims
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"not a results.json from `rodlqg verify`: {cause}") from None


def _run(entry: dict[str, Any], aligned: bool) -> CaseRun:
    case, name = entry["case"], str(entry["name"])
    if _holds_none(case):
        raise InputError(f"the case {name!r} used a Python callable, which results cannot store")
    meshes = {
        whole(mesh["degree"], "degree", most=limits.DEGREE): [
            whole(n, "cells") for n in mesh["cells"]
        ]
        for mesh in entry["meshes"]
    }
    if not (meshes and all(meshes.values())):
        raise InputError(f"the case {name!r} has no meshes")
    stored = case_from_dict(case, name)
    return body_of(stored).study().stored(stored, meshes, aligned, entry)


def _holds_none(value: Any) -> bool:
    items = list(value.values()) if isinstance(value, dict) else value
    return any(map(_holds_none, items)) if isinstance(items, list) else value is None


def _by_key(studies: list[dict[str, Any]]) -> dict[_Key, Any]:
    def numbers(study: dict[str, Any]) -> np.ndarray:
        pairs = zip(study["values"], study["errors"], study["cells"], strict=True)
        return np.array([(complex(*np.ravel(value)), float(error)) for value, error, _ in pairs])

    return {
        (study["case"], study["quantity"], study["target"], study["degree"]): study
        | {"numbers": numbers(study), "passed": study["verdict"] in PASSING}
        for study in studies
    }
