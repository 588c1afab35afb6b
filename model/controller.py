"""A controller of finite order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .case import AnyCase
from .entries import real_matrix, size_text
from .errors import InputError
from .schur import SchurForm, schur_form
from .values import store

_MATRICES = "ABCD"

type ControllerLike = Any
"""A `Controller`, a file's path, a mapping or a tuple of A, B, C and D, a `StateSpace`, or D."""


@dataclass(frozen=True, eq=False)
class Controller:
    """x′ = A x + B y, u = C x + D y, in continuous time. The feedback has no minus sign.

    `notes` are sentences on where it came from: which variable became which matrix, and what was
    not read.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    notes: tuple[str, ...] = ()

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

    @property
    def order(self) -> int:
        return len(self.A)

    @cached_property
    def schur(self) -> SchurForm:
        return schur_form(self.A, self.B, self.C, self.D)

    def transfer(self, s: ArrayLike) -> np.ndarray:
        """Entry [j] is C (s[j] − A)⁻¹ B + D, however stiff or ill-conditioned the matrices are."""
        return self.schur(np.asarray(s, dtype=complex).ravel())

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in _MATRICES}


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
