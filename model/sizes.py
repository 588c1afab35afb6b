"""The sizes of a model whose matrices are not checked yet, and the shapes that would fit it."""

from collections.abc import Mapping
from typing import Any

from .entries import numbers_in
from .variables import Fits


def shape_of(value: Any) -> tuple[int, ...]:
    """With two axes at least, as in a .mat file. Anything but numbers has no entries."""
    numbers = numbers_in(value)
    return (0, 0) if numbers is None else _padded(numbers.shape)


def _padded(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, 1, *shape)[-max(len(shape), 2) :]


def state_lengths(matrices: Mapping[str, Any]) -> tuple[int, ...]:
    """That of z. At second order, those of w and of (w, w′), since a matrix may act on either."""
    if "A" in matrices:
        return shape_of(matrices["A"])[:1]
    length = shape_of(matrices["M"])[0]
    return length, 2 * length


def inputs(matrices: Mapping[str, Any], letter: str = "B") -> int:
    """How many columns B has, or G. It may be transposed."""
    rows, columns, *_ = shape_of(matrices.get(letter))
    return columns if rows in state_lengths(matrices) else rows


def outputs(matrices: Mapping[str, Any]) -> int:
    """How many rows C has. It may be transposed."""
    rows, columns, *_ = shape_of(matrices.get("C"))
    return rows if columns in state_lengths(matrices) else columns


def either_way(*shapes: tuple[int, int]) -> Fits:
    return lambda shape: _padded(shape) in shapes or _padded(shape)[::-1] in shapes


def fitting(letter: str, matrices: Mapping[str, Any]) -> Fits:
    lengths = state_lengths(matrices)
    if letter in "EAMK":
        return either_way((lengths[0], lengths[0]))
    if letter in "QW":
        return either_way(*((length, length) for length in lengths))
    if letter in "BCHG":
        return lambda shape: bool(set(lengths) & set(_padded(shape)))
    count = inputs(matrices) if letter in "RN" else outputs(matrices)
    if letter in "NS":
        return either_way(*((length, count) for length in lengths))
    return either_way((1, 1), (1, count), (count, count))
