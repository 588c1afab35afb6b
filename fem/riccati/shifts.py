"""Where the error of the gain may still lie, and so where the next shifts go.

A solve at the rate σ shrinks the error that belongs to the closed loop's mode −s by about the
Cayley factor f = |s − σ|/|s + σ̄|. So if some solves changed the gain by c, that error was at most
c/(1 − f), and f times as much is left. The least such bound over all rounds is the estimate at s.
"""

from dataclasses import dataclass, field

import numpy as np

_GRID_RATIO = 1.5  # of the real rates that are watched: Cayley factors barely vary over it
_TINY = float(np.finfo(float).tiny)


@dataclass
class _Round:
    shifts: list[tuple[complex, int]] = field(default_factory=list)
    change: float = np.inf
    surprise: float = 1.0
    """How much larger the change was than the earlier rounds let expect, if it was."""


class Shifts:
    """Galerkin's method squares the factor f if the pencil is `symmetric`."""

    def __init__(self, first: float, fastest: float, symmetric: bool) -> None:
        self._fastest, self._symmetric = fastest, symmetric
        self._rounds = [_Round()]
        self._lasting = np.empty(0, dtype=complex)
        self._rates, self._errors = np.array([first + 0j]), np.ones(1)

    @property
    def error(self) -> float:
        return float(self._errors.max())

    def watch(self, eigenvalues: np.ndarray, *, lasting: bool = False) -> None:
        """Follow the error at these modes, and at real rates up to the fastest.

        They take the place of the last ones, but for those that were `lasting`.
        """
        rates = np.abs(eigenvalues.real) + 1j * np.abs(eigenvalues.imag)
        # A real shift is cheaper, and serves a mode that decays faster than it swings.
        rates = np.where(self._symmetric | (rates.imag < rates.real), np.abs(rates), rates)
        rates = np.unique(rates[(rates.real > 0) & (np.abs(rates) <= self._fastest)])
        if lasting:
            self._lasting = np.append(self._lasting, rates)
        rates = np.append(self._rates if lasting else self._lasting, rates)
        rates = rates if len(rates) else self._rates
        ends = np.log([np.abs(rates).min(), self._fastest])
        grid = np.exp(np.arange(*ends, np.log(_GRID_RATIO)))
        self._rates, self._errors = np.append(rates, grid), np.full(len(rates) + len(grid), np.inf)
        for each in self._rounds:
            logarithms = self._logarithms(each.shifts)
            bound = each.change / np.maximum(-np.expm1(logarithms), _TINY**0.5)
            self._errors = np.minimum(self._errors * each.surprise, bound)
            self._errors *= np.exp(logarithms).clip(_TINY)
        self._errors = self._errors.clip(None, 1 / _TINY**0.5)

    def take(self, solves: int) -> complex:
        """The rate at which the error may be largest. The caller makes so many `solves` there."""
        rate = complex(self._rates[self._errors.argmax()])
        self._rounds[-1].shifts.append((rate, solves))
        self._errors = self._errors * np.exp(self._logarithms([(rate, solves)]))
        return rate

    def record(self, change: float, expected: float) -> None:
        """The relative `change` of the gain by the shifts since the last, and the `error` then."""
        self._rounds[-1].change, self._rounds[-1].surprise = change, max(change / expected, 1)
        self._rounds.append(_Round())

    def _logarithms(self, shifts: list[tuple[complex, int]]) -> np.ndarray:
        """Of the product of the factors f, at each rate."""
        total = np.zeros(len(self._rates))
        for rate, solves in shifts:
            for shift in {rate, rate.conjugate()}:
                gap = (
                    4 * self._rates.real * shift.real / np.abs(self._rates + shift.conjugate()) ** 2
                )
                total += (1 + self._symmetric) * solves / 2 * np.log1p(-gap.clip(None, 1 - 2**-53))
        return total
