"""This version against the released one. They take turns, so that a busy moment slows both."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from launch import LARGE, PROJECT, Row, task
from plates import MILLION

RELEASE = "7fb89ac"
ALLOWANCE = 1.25  # in time and in memory
# Errors this far under the solver's tolerance differ by rounding alone.
ERROR_FACTOR = 2


def released_rod(cells: int = LARGE) -> Iterator[Row]:
    errors = {"eigenvalue_error": "eigenvalues", "gain_error": "gains"}
    arguments = "solve", "example2", cells, 2
    yield from _against_release(f"The rod on {cells} cells", "tasks.py", arguments, errors, turns=3)


def released_plate(cells: int = MILLION) -> Iterator[Row]:
    label, errors = f"The plate on {cells}² cells", {"error": "eigenvalues"}
    yield from _against_release(label, "plates.py", ("solve", cells), errors, turns=2)


def _against_release(
    label: str, script: str, arguments: tuple[object, ...], errors: dict[str, str], turns: int
) -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        yield label, f"not run: git does not have the commit {RELEASE}", "", None
        return
    with TemporaryDirectory() as folder:
        release = Path(folder) / "rodlqg"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
        rounds = [
            [task(*arguments, script=script, project=tree) for tree in (release, PROJECT)]
            for _ in range(turns)
        ]
    before, now = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True))
    rows = [
        ("seconds", f"{label} ({now['seconds']:.2f} s) over the release: time", ALLOWANCE),
        ("peak", f"… peak memory ({now['peak'] / 1e9:.2f} GB)", ALLOWANCE),
    ]
    rows += [
        (key, f"… error of the {errors[key]} ({now[key]:.0e})", ERROR_FACTOR) for key in errors
    ]
    for key, what, limit in rows:
        ratio = now[key] / before[key]
        yield what, f"{ratio:.2f}", f"≤ {limit}", ratio <= limit
