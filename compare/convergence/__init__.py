"""From numbers to verdicts."""

from .judge import PASSING, extrapolate, judge
from .study import Reading, Study, all_pass

__all__ = ["PASSING", "Reading", "Study", "all_pass", "extrapolate", "judge"]
