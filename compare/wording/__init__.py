"""Results in words, for the terminal and for every kind of report."""

from . import conclusion, findings
from .explanation import bound, explain
from .formatting import (
    by_family,
    evidence,
    family,
    label,
    number,
    order,
    order_range,
    printable,
    worst,
)

__all__ = [
    "bound",
    "by_family",
    "conclusion",
    "evidence",
    "explain",
    "family",
    "findings",
    "label",
    "number",
    "order",
    "order_range",
    "printable",
    "worst",
]
