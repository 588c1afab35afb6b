"""One Riccati equation on a string or a beam."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem import AnyProblem, Factor
from .body import Structure

_MOST_MOVED = {1: 64, 2: 32}  # by the body's order. The series must sum far more modes than these


@dataclass(frozen=True, eq=False)
class StructureProblem(AnyProblem):
    """Get one from a case's `regulator` or `filter`.

    The regulator weighs `energy` · (a(w, w) + ∫ ρ w_t² dx) + `displacement` · ∫ w² dx. The filter's
    disturbance is a force of this `strength`, and its sensors read w, or else their `rates` w_t.
    """

    speed_limit = 1e3

    name: str
    structure: Structure
    positions: np.ndarray
    strengths: np.ndarray
    penalty: np.ndarray
    rates: np.ndarray
    energy: float = 0.0
    displacement: float = 0.0
    strength: float = 0.0
    coherent: bool = False

    @property
    def kind(self) -> str:  # type: ignore[override]
        return type(self.structure).__name__.lower()

    @property
    def body(self) -> Structure:
        return self.structure

    @cached_property
    def bandwidth(self) -> float:
        """About how far feedback moves a mode."""
        body, reaches = self.structure, self.reaches
        spread = self.strength**2 / (1 if self.coherent else body.length)
        on_w = (self.displacement / body.length + spread) * reaches[~self.rates].sum()
        on_rate = self.energy * body.density / body.length * reaches.sum()
        on_rate += spread * reaches[self.rates].sum()
        return float(max((on_w / body.density**2) ** 0.25, on_rate**0.5 / body.density))

    def check_speed(self) -> None:
        """With β = 0, feedback moves a mode by about bandwidth²/ω, and α stays the same."""
        super().check_speed()
        body, damping = self.structure, self.structure.damping
        if damping.stiffness:
            return
        moved = (self.bandwidth**2 / damping.mass / body.rate) ** (1 / body.order) / np.pi
        if moved > _MOST_MOVED[body.order]:
            raise InputError(
                f"{self.kind}.damping: with no stiffness damping, the {self.name} would outdo the "
                f"damping of about {moved:.0f} modes, and the limit is {_MOST_MOVED[body.order]}. "
                "Add damping of either kind, or weaken the feedback"
            )

    @property
    def poles(self) -> np.ndarray:
        return np.empty(0)

    def is_pole(self, x: np.ndarray) -> np.ndarray:
        return np.zeros(len(x), dtype=bool)

    def _why_infinite(self, pole: Any) -> str:
        raise AssertionError("its gains are bounded")

    def _speed_factors(self) -> list[Factor]:
        weights = (
            Factor("cost.energy", self.energy, 1),
            Factor("cost.displacement", self.displacement, 1),
            Factor("disturbance.strength", self.strength, 2),
        )
        body = self.structure
        own = Factor(f"{self.kind}.{body.modulus_key}", body.modulus, -1)
        return [*(each for each in weights if each.value), own]
