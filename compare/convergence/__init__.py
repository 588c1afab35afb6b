"""From numbers to verdicts: the one judge that `verify` and `grade` share."""

from .errors import Errors, Expectation, Order
from .estimate import Estimate
from .judge import PASSING, Judgement, judge
from .richardson import extrapolate
from .study import Reading, Study, all_pass

__all__ = [
    "PASSING",
    "Errors",
    "Estimate",
    "Expectation",
    "Judgement",
    "Order",
    "Reading",
    "Study",
    "all_pass",
    "extrapolate",
    "judge",
]
