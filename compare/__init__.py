"""Convergence studies, the audit, grading, simulation and their reports.

Names load on first use, so that `grade` works without DOLFINx.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .collector import collector_paused

if TYPE_CHECKING:
    from .auditing import audit
    from .files import write_matrices
    from .grading import assert_converges, grade
    from .refinement import refine
    from .report import write_report
    from .simulation import simulate
    from .verification import repeat, verify

__all__ = [
    "assert_converges",
    "audit",
    "grade",
    "refine",
    "repeat",
    "simulate",
    "verify",
    "write_matrices",
    "write_report",
]

_HOMES = {
    "assert_converges": "grading",
    "audit": "auditing",
    "grade": "grading",
    "refine": "refinement",
    "repeat": "verification",
    "simulate": "simulation",
    "verify": "verification",
    "write_matrices": "files",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with collector_paused():
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
