"""Controllers of finite order for any plant, and the devices' positions.

It imports without DOLFINx, which only `place` and a user's own model need.
"""

from ..model.plant import Plant
from .assessing import Assessment
from .confirmation import assess, design
from .placing import Choice, Placement, place
from .plants import plant
from .reducing import Design

__all__ = [
    "Assessment",
    "Choice",
    "Design",
    "Placement",
    "Plant",
    "assess",
    "design",
    "place",
    "plant",
]
