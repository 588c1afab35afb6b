"""Another solver's results, judged against the series. It needs no finite elements."""

from .grader import grade
from .grades import Grading
from .testing import assert_converges

__all__ = ["Grading", "assert_converges", "grade"]
