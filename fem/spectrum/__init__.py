"""Feedback loops and their slowest modes. It knows only a `System`."""

from .loop import Loop, coupled_loop, in_error_coordinates, open_loop, state_feedback
from .search import LoopModes, nearest, refine, slowest
from .survey import Survey, survey

__all__ = [
    "Loop",
    "LoopModes",
    "Survey",
    "coupled_loop",
    "in_error_coordinates",
    "nearest",
    "open_loop",
    "refine",
    "slowest",
    "state_feedback",
    "survey",
]
