"""Controllers of finite order on the exact rod, and the devices' positions.

It imports without DOLFINx, which only `place` needs.
"""

from .assessing import Assessment
from .confirmation import assess, design
from .placing import Placement, place
from .reducing import Design

__all__ = ["Assessment", "Design", "Placement", "assess", "design", "place"]
