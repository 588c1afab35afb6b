"""Feedback loops and their slowest modes. It knows only a `System`."""

from .loop import Loop, coupled_loop, in_error_coordinates, open_loop, state_feedback
from .search import (
    FEW_UNKNOWNS,
    USUAL_COUNT,
    LoopModes,
    clearly_decays,
    nearest,
    refine,
    right_of,
    slowest,
)
from .survey import Bounds, Survey, survey

__all__ = [
    "FEW_UNKNOWNS",
    "USUAL_COUNT",
    "Bounds",
    "Loop",
    "LoopModes",
    "Survey",
    "clearly_decays",
    "coupled_loop",
    "in_error_coordinates",
    "nearest",
    "open_loop",
    "refine",
    "right_of",
    "slowest",
    "state_feedback",
    "survey",
]
