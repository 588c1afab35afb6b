"""This version against the released one. They take turns, so that a busy moment slows both."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from launch import LARGE, PROJECT, Row, task

RELEASE = "90d50e4"
TURNS = 3
# Errors this far under the solver's tolerance differ by rounding alone.
ERROR_FACTOR = 2


def released() -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        yield "Against the release", f"not run: git does not have the commit {RELEASE}", "", None
        return
    with TemporaryDirectory() as folder:
        release = Path(folder) / "rodlqg"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
        yield from _million(release)


def _million(release: Path) -> Iterator[Row]:
    turns = [
        [task("solve", "example2", LARGE, 2, project=tree) for tree in (release, PROJECT)]
        for _ in range(TURNS)
    ]
    before, now = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    for key, what, limit in (
        ("seconds", f"2²⁰ cells ({now['seconds']:.2f} s) over the release: time", 1),
        ("peak", "… peak memory", 1),
        ("eigenvalue_error", "… error of the eigenvalues", ERROR_FACTOR),
        ("gain_error", "… error of the gains", ERROR_FACTOR),
    ):
        ratio = now[key] / before[key]
        yield what, f"{ratio:.2f}", f"≤ {limit}", ratio <= limit
