"""Matrices, forms or a case, as a `System` on PETSc."""

from .assembly import compile_form
from .constrained import ConstrainedSystem
from .factors import ORDERING
from .form_system import FormSystem
from .given import GivenSystem
from .matrices import GivenMatrix
from .matrix_system import MatrixSystem
from .notes import ModelWarning
from .partition import check_shareable
from .points import Point
from .posing import pose
from .prepared import Prepared
from .second_order import SecondOrderSystem
from .weights import read_cross, read_penalty, read_weight

__all__ = [
    "ORDERING",
    "ConstrainedSystem",
    "FormSystem",
    "GivenMatrix",
    "GivenSystem",
    "MatrixSystem",
    "ModelWarning",
    "Point",
    "Prepared",
    "SecondOrderSystem",
    "check_shareable",
    "compile_form",
    "pose",
    "read_cross",
    "read_penalty",
    "read_weight",
]
