"""Matrices, forms or a case, as a `System` on PETSc."""

from .assembly import compile_form
from .factors import ORDERING
from .form_system import FormSystem
from .given import GivenSystem
from .matrices import GivenMatrix
from .matrix_system import MatrixSystem
from .partition import check_shareable
from .points import Point
from .weights import read_penalty, read_weight

__all__ = [
    "ORDERING",
    "FormSystem",
    "GivenMatrix",
    "GivenSystem",
    "MatrixSystem",
    "Point",
    "check_shareable",
    "compile_form",
    "read_penalty",
    "read_weight",
]
