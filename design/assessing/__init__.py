"""Any controller on any plant: its stability, its cost and its margins. See docs/assess.md."""

from .assessment import Assessment
from .assessor import assess, assess_gain

__all__ = ["Assessment", "assess", "assess_gain"]
