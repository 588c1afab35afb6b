"""How far rounding may have moved each number of a column."""

from collections.abc import Sequence

import numpy as np

from .numerals import Digits, Numeral

_TIE = 1 + 1e-9  # 1/32 is exactly half a unit from 0.0312, and floating point must not lose that
_SINGLE_DIGITS = 9  # the most that a single-precision float needs


def rounding(numerals: Sequence[Numeral]) -> np.ndarray:
    """Half a unit of each finite number's last digit; of both its parts, if it is complex."""
    real = _half_units([numeral.real for numeral in numerals])
    if not any(numeral.imag.value for numeral in numerals):
        return real
    return np.hypot(real, _half_units([numeral.imag for numeral in numerals]))


def reach(numerals: Sequence[Numeral]) -> np.ndarray:
    """How far from each number a value may lie, and still be printed as it."""
    return _TIE * rounding(numerals)


def _half_units(column: Sequence[Digits]) -> np.ndarray:
    """Trailing zeros are often dropped, so the longest number shows the column's precision.

    That may be a fixed count of decimals or of significant digits. The coarser reading is safe.
    """
    values, counts, places, spacings = np.array(column, dtype=float).T
    if np.isinf(places.min()):
        return np.zeros(len(column))  # exact zeros
    fixed_decimals = 10 ** places.min()
    last_places = np.where(values == 0, -np.inf, places + counts - counts.max())
    fixed_digits = 10**last_places
    if counts.max() > _SINGLE_DIGITS:
        spacings = np.maximum(spacings, _single_spacings(values))
    return np.maximum(np.maximum(fixed_decimals, fixed_digits), spacings) / 2


def _single_spacings(values: np.ndarray) -> np.ndarray:
    """Singles that were widened to doubles print long, but are no more precise for it."""
    with np.errstate(over="ignore", under="ignore"):
        singles = np.abs(values).astype(np.float32)
    if np.array_equal(singles, np.abs(values)):
        return np.spacing(singles).astype(float)
    return np.zeros_like(values)
