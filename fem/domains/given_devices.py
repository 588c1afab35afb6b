"""Lists of points and forms as users write them, and how they are told from matrices."""

import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ...model.values import plain
from ..runtime import PETSc
from .given_forms import is_form
from .matrices import shape_text
from .points import Point

_BESIDE_THE_MESH = 0.01  # in its size: a point on a curved boundary may miss the nodes' box


def is_matrix(value: Any, name: str, dofs: int, box: np.ndarray) -> bool:
    """Whether `value` has an entry for each of the `dofs`, or else lists devices.

    An array may have the shape of both. It is refused unless it makes no sense as points of a mesh
    whose least and greatest coordinates are the two rows of `box`.
    """
    if not isinstance(value, np.ndarray) or dofs not in value.shape:
        return _is_only_a_matrix(value)
    if value.dtype.kind == "O" and any(is_form(v) or isinstance(v, Point) for v in value.flat):
        return False
    points = _as_points(value, box.shape[1])
    # N has as many columns as there are devices, so it is never a point for each dof.
    if points is None or _mostly_one_point(points) or name == "N":
        return True
    box = np.pad(box, ((0, 0), (0, points.shape[1] - box.shape[1])))
    margin = _BESIDE_THE_MESH * np.ptp(box, axis=0).max()
    if ((box[0] - margin <= points) & (points <= box[1] + margin)).all(axis=1).mean() < 0.5:
        return True
    raise InputError(
        f"{name} is an array of shape {shape_text(value.shape)}, which could be {len(points)} "
        f"point{'s' * (len(points) > 1)} or a matrix on the {dofs} dofs: give points as a list, "
        "with .tolist(), or a matrix as scipy.sparse.csr_array(np.atleast_2d(...))"
    )


def listed(devices: Any, name: str, dofs: int, dimension: int) -> list[Any]:
    """One device may come without its list."""
    if devices is None:
        return []
    if isinstance(devices, Mapping) or _is_only_a_matrix(devices):
        raise InputError(
            f"{name} must be a list of points and linear forms, but it is {type(devices).__name__}"
        )
    if is_form(devices) or not np.iterable(devices):
        return [devices]
    items = list(devices)
    are_numbers = bool(items) and all(isinstance(item, Real) for item in items)
    if are_numbers and dimension > 1:
        return [items]
    if are_numbers and items[1:] == [0, 0]:
        raise InputError(
            f"{name} could be three points, or one that is padded with zeros: "
            "give each point as a list of its own"
        )
    if len(items) == dofs and _are_a_load(items, dimension):
        raise InputError(
            f"{name} has an entry for each of the {dofs} dofs, but is read as points, most of "
            "which are the same: give a load as a linear form"
        )
    return items


def coordinates(device: Any, dimension: int) -> np.ndarray:
    """DOLFINx pads its points with zeros to three coordinates, so they may be given that way."""
    given = list(device) if np.iterable(device) and not is_form(device) else [plain(device)]
    shown = reprlib.repr(device)
    if isinstance(device, Mapping) or not all(isinstance(each, Real) for each in given):
        raise InputError(f"expected a point or a linear form, got {shown}")
    point = np.array(given, dtype=float)
    if not np.isfinite(point).all():
        raise InputError(f"the point {shown} is not finite")
    if len(point) != dimension and (len(point) != 3 or point[dimension:].any()):
        raise InputError(f"the point {shown} is in {len(point)}D, and the mesh in {dimension}D")
    return point[:dimension]


def _is_only_a_matrix(value: Any) -> bool:
    return scipy.sparse.issparse(value) or isinstance(value, PETSc.Mat | PETSc.Vec)


def _as_points(array: np.ndarray, dimension: int) -> np.ndarray | None:
    """The rows that `array` would be as a list of points, or None if its shape rules that out."""
    if array.ndim not in (1, 2) or array.dtype.kind not in "iufO":
        return None
    rows = array if array.ndim == 2 else array[:, None] if dimension == 1 else array[None]
    if not len(rows) or rows.shape[1] not in (dimension, 3):
        return None
    try:
        return np.asarray(rows, dtype=float)
    except (TypeError, ValueError):
        return None


def _are_a_load(items: list[Any], dimension: int) -> bool:
    try:
        return _mostly_one_point(np.array([coordinates(item, dimension) for item in items]))
    except InputError:
        return False


def _mostly_one_point(points: np.ndarray) -> bool:
    """As the rows of a load are, if it is even or zero on most dofs. No list of devices is."""
    repeats = np.unique(points, axis=0, return_counts=True)[1].max()
    return bool(repeats > max(len(points) / 2, 1))
