"""Sparse matrices that are stored in parts, such as A_data, A_indices, A_indptr and A_shape."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .entries import Unreadable, text_in
from .errors import InputError

_PART = re.compile(r"(.+)([_./])(data|indices|indptr|row|col|shape|format)")
_COMPRESSED = {"csr": scipy.sparse.csr_array, "csc": scipy.sparse.csc_array}


def with_parts_joined(variables: Mapping[str, Any]) -> dict[str, Any]:
    """`variables` with each such matrix under its own name."""
    groups: dict[str, dict[str, str]] = {}
    for key in variables:
        if match := _PART.fullmatch(key):
            groups.setdefault(match[1], {})[match[3]] = key
    # `export` stores compressed columns. Its first releases said so by these two names alone.
    default = "csc" if {"format", "conventions"} <= variables.keys() else ""
    joined: dict[str, Any] = {}
    owners: dict[str, str] = {}
    for name, keys in groups.items():
        if keys.keys() <= {"shape", "format"} or (len(keys) == 1 and len(name) > 1):
            continue  # an ordinary variable, such as test_data
        owners |= dict.fromkeys(keys.values(), name)
        try:
            if name in variables:
                raise InputError("is there twice: whole, and in parts")
            parts = {part: variables[key] for part, key in keys.items()}
            joined[name] = _matrix(name, parts, default)
        except InputError as error:
            joined[name] = Unreadable(str(error))
    return {owners.get(key, key): value for key, value in variables.items()} | joined


def _matrix(name: str, parts: dict[str, Any], default: str) -> Any:
    form = _stated_form(name, parts)
    is_listed = form == "coo" or (not form and not parts.keys() & {"indices", "indptr"})
    needed = ("row", "col") if is_listed else ("indices", "indptr")
    if missing := [f"{name}_{part}" for part in ("data", *needed, "shape") if part not in parts]:
        raise InputError(f"lacks {', '.join(missing)}, which a sparse matrix needs")
    try:
        data, shape = np.ravel(parts["data"]), tuple(_whole(parts["shape"]))
        first, second = (_whole(parts[part]) for part in needed)
        if is_listed:
            return scipy.sparse.coo_array((data, (first, second)), shape=shape).tocsc()
        lines = {"csr": shape[0], "csc": shape[-1]}
        forms = [each for each in lines if lines[each] + 1 == len(second)] or ["csc"]
        forms = [form or default] if form or (default and len(forms) > 1) else forms
        matrix, *others = (_COMPRESSED[each]((data, first, second), shape=shape) for each in forms)
        matrix.check_format()  # SciPy would follow a damaged index out of its array
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"is sparse, and it is damaged, or does not count from 0 ({error})"
        ) from None
    if others and (matrix != others[0]).nnz:
        raise InputError(
            "is not symmetric, and its parts may be compressed rows or columns: "
            f'store {name}_format="csr" or "csc" beside them'
        )
    return matrix


def _stated_form(name: str, parts: dict[str, Any]) -> str:
    if "format" not in parts:
        return ""
    value = parts["format"]
    is_bytes = isinstance(value, np.ndarray) and value.dtype.kind == "S"  # as save_npz has it
    form = text_in(np.char.decode(value, "latin-1") if is_bytes else value)
    if form not in (*_COMPRESSED, "coo"):
        raise InputError(f"has {name}_format = {form!r}, and only csr, csc and coo are read")
    return form


def _whole(value: Any) -> np.ndarray:
    """MATLAB stores whole numbers as doubles, and SciPy would cut off a fraction."""
    given = np.ravel(value)
    if ((indices := given.astype(np.int64)) != given).any():
        raise ValueError("an index is no whole number")
    return indices
