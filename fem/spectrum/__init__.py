"""Feedback loops and their slowest modes. It knows only a `Pencil`."""

from .dense import DenseModes, Inverted, Mass
from .energy import energy_decays
from .loop import Loop, coupled_loop, in_error_coordinates, open_loop, state_feedback
from .probe import MISS, probe
from .search import (
    USUAL_COUNT,
    LoopModes,
    UnconfirmedError,
    discrepancies,
    nearest,
    refine,
    slowest,
)

__all__ = [
    "MISS",
    "USUAL_COUNT",
    "DenseModes",
    "Inverted",
    "Loop",
    "LoopModes",
    "Mass",
    "UnconfirmedError",
    "coupled_loop",
    "discrepancies",
    "energy_decays",
    "in_error_coordinates",
    "nearest",
    "open_loop",
    "probe",
    "refine",
    "slowest",
    "state_feedback",
]
