"""The exact solution on a rod with layers, flow, patches or outputs, from its Green's functions.

Nothing here is a Galerkin projection. docs/general-rod.md derives the method.
"""

from .modes import check_solvable, grows, growth_rate
from .series import GreenSeries

__all__ = ["GreenSeries", "check_solvable", "grows", "growth_rate"]
