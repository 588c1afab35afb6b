"""A controller from a file, python-control or plain arrays."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .case import Case
from .controller import Controller, ControllerLike, require_devices, shapes
from .entries import real_matrix, size_text
from .errors import InputError
from .text import read_text
from .values import naming

_MATRICES = "ABCD"
_SAMPLING_TIMES = ("dt", "Ts", "ts", "TS")


def load_controller(source: ControllerLike, case: Case) -> Controller:
    """`source` as a controller from the sensors of `case` to its actuators."""
    require_devices(case, "a controller")
    is_file = isinstance(source, str | Path)
    with naming(str(source) if is_file else "controller"):
        given = _read(Path(source)) if is_file else _entries(source)
        for name in _SAMPLING_TIMES:
            _check_continuous(given.get(name), name)
        return _fitted(given, len(case.actuators), len(case.sensors))


def _read(path: Path) -> Mapping[str, Any]:
    if path.suffix.lower() in (".mat", ".npz"):
        from .matrixfile import read_matrices  # SciPy takes a while to import

        return read_matrices(path, [*_MATRICES, "E", "dt", "Ts"], "AD").matrices
    try:
        data = json.loads(read_text(path, limit=limits.TABLE_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"it is no .mat or .npz file, and not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError('expected an object with the keys "A", "B", "C" and perhaps "D"')
    return _entries(data)


def _entries(source: Any) -> Mapping[str, Any]:
    if isinstance(source, Mapping):
        if isinstance(inner := source.get("controller"), Mapping):  # as `design` prints it
            return _entries(inner)
        small = {key.upper(): value for key, value in source.items() if key in tuple("abcde")}
        return small | dict(source)
    if isinstance(getattr(source, "controller", None), Controller):
        return _entries(source.controller)
    if all(hasattr(source, name) for name in _MATRICES):
        return {name: getattr(source, name, None) for name in (*_MATRICES, "dt")}
    if hasattr(source, "dt"):
        raise InputError("it is no state-space model: convert it first, as with control.ss")
    if isinstance(source, tuple) and len(source) in (3, 4):
        return dict(zip(_MATRICES, source, strict=False))
    return {"D": source}


def _check_continuous(time: Any, name: str) -> None:
    if time is not None and np.any(np.asarray(time, dtype=object) != 0):
        raise InputError(
            f"it has a sampling time ({name} = {np.ravel(time)[0]}), and the rod needs a "
            "controller in continuous time"
        )


def _fitted(given: Mapping[str, Any], actuators: int, sensors: int) -> Controller:
    found = {
        name: real_matrix(given[name], name) for name in "ABCDE" if given.get(name) is not None
    }
    found = {name: matrix for name, matrix in found.items() if matrix.size}
    dynamic = [name for name in "ABC" if name in found]
    if not (dynamic or "D" in found):
        raise InputError(f"it needs A, B and C, or D alone; it has {', '.join(given) or 'nothing'}")
    if missing := [name for name in "ABC" if dynamic and name not in found]:
        raise InputError(f"it has {' and '.join(dynamic)}, but no {' and no '.join(missing)}")
    order = len(np.atleast_1d(found.get("A", ())))
    if order > limits.CONTROLLER_ORDER:
        raise InputError(f"it has {order} states; the limit is {limits.CONTROLLER_ORDER}")
    if "E" in found and not np.array_equal(np.atleast_2d(found["E"]), np.eye(order)):
        raise InputError("it has a matrix E: divide A and B by it first")

    matrices = {}
    for name, shape in shapes(order, actuators, sensors).items():
        matrix = found.get(name, np.zeros(shape))
        if name == "D" and matrix.size == 1 and not matrix.any():  # as MATLAB lets one write it
            matrix = np.zeros(shape)
        # A number or a vector has no orientation, so it is whichever row or column fits.
        if matrix.ndim < 2 and matrix.size == shape[0] * shape[1] and min(shape) <= 1:
            matrix = matrix.reshape(shape)
        if matrix.shape != shape:
            raise InputError(
                f"{name} is {size_text(matrix.shape)}, but with {order} state(s), {sensors} sensor(s) "
                f"and {actuators} actuator(s) it must be {size_text(shape)}"
            )
        matrices[name] = matrix
    return Controller(**matrices)
