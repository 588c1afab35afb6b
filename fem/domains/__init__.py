"""Matrices, forms or a case, as a `System` on PETSc."""

from .form_system import FormSystem
from .given import GivenSystem
from .matrix_system import MatrixSystem
from .weights import read_penalty, read_weight

__all__ = ["FormSystem", "GivenSystem", "MatrixSystem", "read_penalty", "read_weight"]
