"""A controller of finite order, from a file, python-control or plain arrays."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .case import Case
from .errors import InputError
from .text import read_text
from .values import naming, store

_MATRICES = "ABCD"
_SAMPLING_TIMES = ("dt", "Ts", "ts", "TS")

type ControllerLike = Any
"""A `Controller`, a file's path, a mapping or a tuple of A, B, C and D, a `StateSpace`, or D."""


@dataclass(frozen=True, eq=False)
class Controller:
    """x′ = A x + B y, u = C x + D y, in continuous time. The feedback has no minus sign."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def __post_init__(self) -> None:
        store(self, **{name: _real(getattr(self, name), name) for name in _MATRICES})
        if self.D.ndim != 2:
            raise InputError("D must be a matrix, with a row for each actuator")
        order = len(self.A) if self.A.ndim else 1
        for name, shape in _shapes(order, *self.D.shape).items():
            if getattr(self, name).shape != shape:
                raise InputError(
                    f"{name} is {_size(getattr(self, name).shape)}, but with "
                    f"A {_size(self.A.shape)} and D {_size(self.D.shape)} it must be {_size(shape)}"
                )

    @property
    def order(self) -> int:
        return len(self.A)

    def transfer(self, s: ArrayLike) -> np.ndarray:
        """Entry [j] is C (s[j] − A)⁻¹ B + D."""
        rates = np.asarray(s, dtype=complex).reshape(-1, 1, 1)
        inputs = np.broadcast_to(self.B, (len(rates), *self.B.shape))
        return self.C @ np.linalg.solve(rates * np.eye(self.order) - self.A, inputs) + self.D

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in _MATRICES}


def load_controller(source: ControllerLike, case: Case) -> Controller:
    """`source` as a controller from the sensors of `case` to its actuators."""
    require_devices(case, "a controller")
    is_file = isinstance(source, str | Path)
    with naming(str(source) if is_file else "controller"):
        given = _read(Path(source)) if is_file else _entries(source)
        for name in _SAMPLING_TIMES:
            _check_continuous(given.get(name), name)
        return _fitted(given, len(case.actuators), len(case.sensors))


def require_devices(case: Case, user: str) -> None:
    for kind, devices in (("actuator", case.actuators), ("sensor", case.sensors)):
        if not devices:
            raise InputError(f"{user} needs actuators and sensors, and {case.name!r} has no {kind}")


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
    found = {name: _real(given[name], name) for name in "ABCDE" if given.get(name) is not None}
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
    for name, shape in _shapes(order, actuators, sensors).items():
        matrix = found.get(name, np.zeros(shape))
        if name == "D" and matrix.size == 1 and not matrix.any():  # as MATLAB lets one write it
            matrix = np.zeros(shape)
        # A number or a vector has no orientation, so it is whichever row or column fits.
        if matrix.ndim < 2 and matrix.size == shape[0] * shape[1] and min(shape) <= 1:
            matrix = matrix.reshape(shape)
        if matrix.shape != shape:
            raise InputError(
                f"{name} is {_size(matrix.shape)}, but with {order} state(s), {sensors} sensor(s) "
                f"and {actuators} actuator(s) it must be {_size(shape)}"
            )
        matrices[name] = matrix
    return Controller(**matrices)


def _shapes(order: int, actuators: int, sensors: int) -> dict[str, tuple[int, int]]:
    return {
        "A": (order, order),
        "B": (order, sensors),
        "C": (actuators, order),
        "D": (actuators, sensors),
    }


def _real(value: Any, name: str) -> np.ndarray:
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


def _size(shape: tuple[int, ...]) -> str:
    return (
        " × ".join(map(str, shape))
        if len(shape) > 1
        else f"a list of {shape[0]}"
        if shape
        else "a number"
    )
