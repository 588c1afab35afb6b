"""The entries of a user's matrix, checked and named in the error."""

from typing import Any

import numpy as np

from . import limits
from .errors import InputError


def real_matrix(value: Any, name: str) -> np.ndarray:
    """A read-only copy."""
    try:
        matrix = np.array(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if matrix.dtype.kind == "c" and matrix.imag.any():
        raise InputError(f"{name} is complex, and a controller must be real")
    if matrix.dtype.kind == "O" and any(entry is None for entry in matrix.flat):
        raise InputError(f"{name} holds null, which is how JSON writes NaN")
    if matrix.dtype.kind not in "iufc":
        raise InputError(f"{name} must be a matrix of numbers")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds {'NaN' if np.isnan(matrix).any() else 'inf'}")
    if np.abs(matrix).max(initial=0) > limits.MAGNITUDE:
        raise InputError(f"{name} has an entry above the limit of {limits.MAGNITUDE:g}")
    matrix = matrix.real.astype(float)
    matrix.flags.writeable = False
    return matrix


def size_text(shape: tuple[int, ...]) -> str:
    return (
        " × ".join(map(str, shape))
        if len(shape) > 1
        else f"a list of {shape[0]}"
        if shape
        else "a number"
    )
