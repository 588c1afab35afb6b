"""A controller of finite order."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .case import AnyCase
from .entries import is_empty, real_matrix, size_text
from .errors import InputError
from .schur import SchurForm, schur_form
from .values import positive, store

_MATRICES = "ABCD"

type ControllerLike = Any
"""A `Controller`, a file's path, a mapping or a tuple of A, B, C and D, a `StateSpace`, or D."""


@dataclass(frozen=True, eq=False)
class Controller:
    """x′ = A x + B y + Br r, u = C x + D y + Dr r. The feedback has no minus sign.

    With a sample time `dt`, x′ stands for the next sample's x. `Br` and `Dr` have a column for each
    setpoint in r, and by default none. `notes` are sentences on where it came from: which variable
    became which matrix, and what was not read.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    dt: float = 0.0
    Br: Any = None
    Dr: Any = None

    def __post_init__(self) -> None:
        store(self, **{name: real_matrix(getattr(self, name), name) for name in _MATRICES})
        if self.D.ndim != 2:
            raise InputError("D must be a matrix, with a row for each actuator")
        order = len(self.A) if self.A.ndim else 1
        for name, shape in shapes(order, *self.D.shape).items():
            if getattr(self, name).shape != shape:
                raise InputError(
                    f"{name} is {size_text(getattr(self, name).shape)}, but with "
                    f"A {size_text(self.A.shape)} and D {size_text(self.D.shape)} "
                    f"it must be {size_text(shape)}"
                )
        store(self, dt=positive(self.dt, "dt") if self.dt else 0.0, **self._on_setpoints())

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def setpoints(self) -> int:
        return self.Dr.shape[1]

    @cached_property
    def schur(self) -> SchurForm:
        """Of a sampled one's A − I, which keeps the digits of its slow poles."""
        return schur_form(self.increments, self.B, self.C, self.D)

    @property
    def increments(self) -> np.ndarray:
        return self.A - np.eye(self.order) if self.dt else self.A

    @cached_property
    def poles(self) -> np.ndarray:
        """As rates: log(z)/dt, if it is sampled."""
        return rates_of(self.schur.poles, self.dt) if self.dt else self.schur.poles

    def argument(self, s: np.ndarray) -> np.ndarray:
        """That of `schur`."""
        return np.expm1(s * self.dt) if self.dt else s

    def transfer(self, s: ArrayLike) -> np.ndarray:
        """Entry [j] is C (s[j] − A)⁻¹ B + D, however stiff or ill-conditioned the matrices are.

        If it is sampled, z = exp(s[j] dt) takes the place of s[j].
        """
        return self.schur(self.argument(np.asarray(s, dtype=complex).ravel()))

    def to_json(self) -> dict[str, Any]:
        names = [*_MATRICES, *(("Br", "Dr") if self.setpoints else ())]
        matrices = {name: getattr(self, name).tolist() for name in names}
        return matrices | ({"dt": self.dt} if self.dt else {})

    def _on_setpoints(self) -> dict[str, np.ndarray]:
        """Br and Dr in their shapes. One that is left out is 0."""
        rows = {"Br": self.order, "Dr": len(self.D)}
        given = {name: getattr(self, name) for name in rows}
        found = {k: real_matrix(value, k) for k, value in given.items() if not is_empty(value)}
        count = max((found[name].size // max(rows[name], 1) for name in found), default=0)
        for name, matrix in found.items():
            shape = rows[name], max(count, 1)
            is_flat = matrix.ndim < 2 and min(shape) == 1 and matrix.size == max(shape)
            if matrix.shape != shape and not is_flat:
                raise InputError(
                    f"{name} is {size_text(matrix.shape)}, but with {self.order} state(s), "
                    f"{len(self.D)} actuator(s) and {shape[1]} setpoint(s) "
                    f"it must be {size_text(shape)}"
                )
        return {
            name: found.get(name, np.zeros(size * count)).reshape(size, count)
            for name, size in rows.items()
        }


def gain_alone(D: np.ndarray) -> Controller:
    """With no state."""
    m, p = D.shape
    return Controller(np.zeros((0, 0)), np.zeros((0, p)), np.zeros((m, 0)), D)


def rates_of(increments: np.ndarray, dt: float) -> np.ndarray:
    """log(z)/dt for each z − 1. A z that is lost in the rounding of 1 counts as that rounding."""
    from scipy.special import log1p  # NumPy's loses the digits of a small complex number

    is_lost = np.abs(1 + increments) < np.spacing(1)
    # Adding 0j turns −0 into +0, so that a negative z has the angle +π.
    return log1p(np.where(is_lost, np.spacing(1) - 1, increments) + 0j) / dt


def require_devices(case: AnyCase, user: str) -> None:
    for kind, devices in (("actuator", case.actuators), ("sensor", case.sensors)):
        if not devices:
            raise InputError(f"{user} needs actuators and sensors, and {case.name!r} has no {kind}")


def shapes(order: int, actuators: int, sensors: int) -> dict[str, tuple[int, int]]:
    return {
        "A": (order, order),
        "B": (order, sensors),
        "C": (actuators, order),
        "D": (actuators, sensors),
    }
