"""What a user's variable holds: a matrix, checked and named in the error, or anything else."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .values import number

_SHOWN = 40  # characters of a value, in a message


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be opened. `cause` follows its name in the error, if it is needed."""

    cause: str
    is_model: bool = False


def real_matrix(value: Any, name: str, whole: str = "a controller") -> np.ndarray:
    """A read-only copy. An entry may be text, such as "1/3", as in a case file.

    `whole` is what the matrix is a part of.
    """
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    try:
        matrix = np.array(_dense(_unquoted(value, name)))
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"the rows of {name} differ in length") from None
    if matrix.dtype.kind == "c" and matrix.imag.any():
        raise InputError(f"{name} is complex, and {whole} must be real")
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


def numbers_in(value: Any) -> Any:
    """`value` as a NumPy or a sparse array, or None if it holds anything but numbers."""
    if _is_sparse(value):
        return value
    try:
        array = np.asarray(_unquoted(value, "", truths=True))
    except (ValueError, RecursionError):
        return None
    return array if array.dtype.kind in "biufc" else None


def text_in(value: Any) -> str:
    """In lower case. Anything but one piece of text gives ""."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.strip().lower() if isinstance(value, str) else ""


def is_empty(value: Any) -> bool:
    return value is None or _has_no_entries(value)


def is_zero(value: Any) -> bool:
    """Whether `value` says "none", in numbers or in a word."""
    numbers = numbers_in(value)
    if numbers is None:
        return text_in(value) in ("none", "no", "false", "off") or (
            isinstance(value, str) and not value
        )
    return not (numbers != 0).sum()


def is_same(value: Any, other: Any) -> bool:
    """Whether both hold the same numbers. A vector has no orientation."""
    a, b = numbers_in(value), numbers_in(other)
    if a is None or b is None:
        return False
    if a.shape == b.shape and _is_sparse(a) and _is_sparse(b):
        return not (a != b).sum()
    if [n for n in a.shape if n != 1] != [n for n in b.shape if n != 1]:
        return False
    return np.array_equal(np.ravel(_dense(a)), np.ravel(_dense(b)))


def shown(value: Any) -> str:
    """What follows a variable's name in a message: " = 0.5", if it is that short."""
    if isinstance(value, np.ndarray) and value.size <= _SHOWN:
        value = value.squeeze().tolist()
    if not isinstance(value, str | int | float | list | np.generic):
        return ""
    text = repr(value) if isinstance(value, str) else str(value)
    return f" = {text}" if len(text) <= _SHOWN else ""


def size_text(shape: tuple[int, ...]) -> str:
    return (
        " × ".join(map(str, shape))
        if len(shape) > 1
        else f"a list of {shape[0]}"
        if shape
        else "a number"
    )


def _has_no_entries(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = list(value.flat)
    if isinstance(value, list | tuple):
        return all(map(_has_no_entries, value))
    return 0 in getattr(value, "shape", ())


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "toarray")


def _dense(value: Any) -> Any:
    return value.toarray() if _is_sparse(value) else value


def _unquoted(value: Any, name: str, *, truths: bool = False) -> Any:
    """With text as numbers. Beside a number, NumPy would turn True into 1."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_unquoted(item, name, truths=truths) for item in value]
    if isinstance(value, bool) and not truths:
        raise InputError(f"{name} must be a matrix of numbers, but it holds {value}")
    if isinstance(value, str) or (type(value) is int and abs(value) >= 2**63):
        return number(value, f"{name} must be a matrix of numbers")
    return value
