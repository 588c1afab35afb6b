"""Where the error of the gain may still lie, and so where the next shifts go.

A solve at the rate σ shrinks the error that belongs to the closed loop's mode −s by about the
Cayley factor f = |s − σ|/|s + σ̄|. So if some solves changed the gain by c, that error was at most
c/(1 − f), and f times as much is left. The least such bound over all rounds is the estimate at s.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..pencil import OFF_THE_AXIS
from .equation import Equation

_GRID_RATIO = 1.5  # of the real rates that are watched: Cayley factors barely vary over it
_HUGE = 1e100  # stands for an error that nothing bounds yet
# A shift is at least this share of the slowest so far. A mode of an early projection can be
# nearly 0 by chance, and there a solve fails if the model has a neutral mode.
_DESCENT = 1e-3
_CLEARANCE = 0.05  # a shift keeps this far from a growing mode, relative to its real part
_LEAST_FACTOR = 1e-16  # a Cayley factor is rounded to about this at its own shift


def shift_for(rate: complex, growing: np.ndarray) -> complex:
    """Near `rate`, but at no undamped or `growing` mode of the open loop."""
    shift = rate + OFF_THE_AXIS * rate.imag
    while (np.abs(growing - shift) < _CLEARANCE * shift.real).any():
        shift += _CLEARANCE * shift.real
    return shift


class Solves(NamedTuple):
    """So many at one rate. This share of what they added was `noise`, which hides as much of the
    error: they tell nothing of a mode with a smaller 1 − f."""

    rate: complex
    repeats: int
    noise: float


@dataclass
class _Round:
    solves: list[Solves] = field(default_factory=list)
    change: float = _HUGE
    surprise: float = 1.0
    """How much larger the change was than the earlier rounds let expect, if it was."""


class Shifts:
    """If the pencil is symmetric, its rates are real and Galerkin's method squares f.

    If W is a multiple of E as well, the error falls with the loop's gain, and so with the rate.
    That guides the shifts, but has no part in the estimate.
    """

    def __init__(self, equation: Equation) -> None:
        scales, self._symmetric = equation.pencil.scales, equation.pencil.symmetric
        self._fastest, self._falls = scales.fastest, equation.has_real_spectrum
        self._rounds, self._slowest = [_Round()], scales.safe_shift
        self._lasting = np.empty(0, dtype=complex)
        self._rates, self._errors = np.array([scales.safe_shift + 0j]), np.ones(1)

    @property
    def error(self) -> float:
        return float(self._errors.max())

    def worst(self, aim: float) -> complex:
        """The rate at which the error is likeliest to be largest, of those that miss the `aim`."""
        errors = np.where(self._errors >= min(aim, self.error), self._errors, 0)
        rate = complex(self._rates[(errors / (self._rates.real if self._falls else 1)).argmax()])
        return rate * max(1, _DESCENT * self._slowest / abs(rate))

    def add(self, solves: Solves) -> None:
        self._rounds[-1].solves.append(solves)
        self._slowest = min(self._slowest, abs(solves.rate))
        self._errors = self._errors * np.exp(self._logarithms([solves]))

    def record(self, change: float, expected: float) -> None:
        """The relative `change` of the gain by the solves since the last, and the `error` then."""
        self._rounds[-1].change, self._rounds[-1].surprise = change, max(change / expected, 1)
        self._rounds.append(_Round())

    def watch(self, eigenvalues: np.ndarray, *, lasting: bool = False) -> None:
        """Follow the error at these modes, and at real rates from them up to the fastest.

        They take the place of the last ones, but for those that were `lasting`.
        """
        rates = np.abs(eigenvalues.real) + 1j * np.abs(eigenvalues.imag)
        # A real shift is cheaper, and serves a mode that decays faster than it swings.
        rates = np.where(self._symmetric | (rates.imag < rates.real), np.abs(rates), rates)
        rates = rates[rates.real > 0]
        if lasting:
            self._lasting = np.append(self._lasting, rates)
        rates = np.append(self._rates if lasting or not len(rates) else self._lasting, rates)
        lowest, highest, step = np.log([np.abs(rates).min(), self._fastest, _GRID_RATIO])
        self._rates = np.unique(np.append(rates, np.exp(np.arange(lowest, highest, step))))
        self._errors = np.full(len(self._rates), _HUGE)
        for each in self._rounds:
            logarithms = self._logarithms(each.solves)
            bound = each.change / np.maximum(-np.expm1(logarithms), 1 / _HUGE)
            self._errors = np.minimum(self._errors * each.surprise, bound).clip(0, _HUGE)
            self._errors *= np.exp(logarithms)

    def _logarithms(self, solves: list[Solves]) -> np.ndarray:
        """Of the product of the factors f, at each rate."""
        rates, total = self._rates, np.zeros(len(self._rates))
        for rate, repeats, noise in solves:
            gaps = [
                4 * rates.real * shift.real / np.abs(rates + shift) ** 2
                for shift in {rate, rate.conjugate()}
            ]
            halves = np.log1p(-np.minimum(gaps, 1 - _LEAST_FACTOR)).sum(axis=0)
            logarithms = repeats * halves / (1 if self._symmetric else 2)
            total += np.where(-np.expm1(logarithms) > noise, logarithms, 0)
        return total
