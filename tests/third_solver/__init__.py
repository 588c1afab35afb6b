"""A third solver, which reads case files itself and imports nothing from rodlqg.

`analytic` and `fem` both take their problem from `model`, so they agree on a wrong one too. This
solver states each problem again, as docs/mathematics.md and docs/case-files.md define it.
"""

import tomllib
from pathlib import Path

from . import casefile, plate, rod, structure


def read(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def solve(data, at, count=6, **resolution):
    """For a file's `data`: each part's `eigenvalues`, and its `gain` at the positions `at`."""
    case = casefile.completed(data)
    return (plate if "plate" in case else rod if "rod" in case else structure).solve(
        case, at, count, **resolution
    )
