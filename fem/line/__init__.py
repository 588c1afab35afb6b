"""The tuned `System` for rods: accurate on any mesh, and fast on very fine ones."""

from .check import check_private_calls
from .forms import compile_forms, compile_varying_forms
from .system import LineSystem

__all__ = ["LineSystem", "check_private_calls", "compile_forms", "compile_varying_forms"]
