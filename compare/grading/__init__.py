"""Another solver's results, judged against the series. It needs no finite elements."""

from .grades import Grading, grade

__all__ = ["Grading", "grade"]
