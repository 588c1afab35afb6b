"""Orders, extrapolation and verdicts, from numbers alone."""

from dataclasses import dataclass, replace

import numpy as np

PASSING = ("converges", "exact")
_LEVEL = 0.25  # an order below this is no convergence at all
_SAFETY = 1.25  # Roache's factor for the grid convergence index on three meshes


@dataclass(frozen=True)
class Extrapolation:
    """Richardson's limit of a sequence, and the `order` that its differences show.

    `band` is the grid convergence index in absolute terms; `doubt` is how far off `limit` may be.
    It is `steady` if the three meshes before gave much the same order.
    """

    limit: complex
    order: float | None
    band: float
    doubt: float
    steady: bool = False

    def misses(self, reference: complex) -> bool:
        return abs(self.limit - reference) > self.doubt


def judge(
    widths: np.ndarray,
    errors: np.ndarray,
    floors: np.ndarray,
    expected: float | None,
    *,
    erratic: bool = False,
) -> tuple[float | None, str]:
    """The observed order and the verdict, for meshes listed from coarse to fine.

    Errors at or below their floor are left out. The order is that of the two finest meshes that
    remain or, where the error is `erratic`, a least-squares fit to the finest four.
    """
    (used,) = np.nonzero(errors > floors)
    if not len(used):
        return None, "exact"
    reached = used[-1] < len(errors) - 1
    if len(used) == 1:
        return None, "converges" if reached else "inconclusive"
    # An erratic error can be small by luck on a coarse mesh, so any run of the finest three or
    # more may show the order.
    tails = [used[start:] for start in range(max(len(used) - 2, 1))] if erratic else [used[-2:]]
    orders = [_slope(widths, errors, tail) for tail in tails]
    order, slack = orders[max(len(orders) - 2, 0)], 0.25
    if erratic:
        # Where in its cell a point falls moves the error severalfold, which tilts a short fit most.
        slack = float(np.clip(np.log(7) / np.log(widths[used[0]] / widths[used[-1]]), 0.5, 0.9))
    needed = _LEVEL if expected is None else max(_LEVEL, expected - max(slack, expected / 10))
    if reached:
        # The error has gone, perhaps before its order settled, so only a clear shortfall counts.
        drop = _slope(widths, np.maximum(errors, floors / 100), used[-1] + np.arange(2))
        brisk = len(used) == 2 or max(*orders, drop) >= 0.75 * needed
        return order, "converges" if brisk else "too-slow"
    if orders[-1] < _LEVEL:
        return order, "stalls"
    return order, "converges" if max(orders) >= needed else "too-slow"


def extrapolate(widths: np.ndarray, values: np.ndarray, floors: np.ndarray) -> Extrapolation | None:
    """From the three finest meshes. None if their values do not converge monotonically."""
    if len(values) < 2:
        return None
    moving = np.abs(np.diff(values)) > floors[1:] + floors[:-1]
    if not moving[-1]:
        earlier = _richardson(widths, values, floors, 1 + len(np.trim_zeros(moving, "b")))
        band = floors[-1] + floors[-2]
        return Extrapolation(
            values[-1], earlier.order if earlier else None, band, 2 * band, steady=True
        )
    if (last := _richardson(widths, values, floors, len(values))) is None:
        return None
    earlier = _richardson(widths, values, floors, len(values) - 1)
    if not (earlier and earlier.order and last.order and abs(earlier.order - last.order) < 0.5):
        return last
    # Successive limits that agree pin the limit down far better than the index does.
    reach = max(1, last.band / abs(values[-1] - values[-2]))
    drift = 3 * reach * abs(last.limit - earlier.limit) + last.doubt - last.band
    return replace(last, doubt=min(last.doubt, drift), steady=True)


def _richardson(
    widths: np.ndarray, values: np.ndarray, floors: np.ndarray, stop: int
) -> Extrapolation | None:
    """Fit limit + C hᵖ to the three meshes before `stop`. The refinement ratios may differ."""
    if stop < 3:
        return None
    h, (first, second) = widths[stop - 3 : stop], np.diff(values[stop - 3 : stop])
    if (first * np.conj(second)).real <= 0:
        return None
    coarse, fine = np.log(h[0] / h[1]), np.log(h[1] / h[2])

    def excess(order: float) -> float:
        return np.expm1(order * coarse) / -np.expm1(-order * fine) - abs(first / second)

    low, high = 0.05, min(40, 600 / coarse, 600 / fine)
    if not excess(low) < 0 < excess(high):
        return None
    for _ in range(60):
        order = (low + high) / 2
        low, high = (order, high) if excess(order) < 0 else (low, order)
    reach = 1 / np.expm1(order * fine)
    band = _SAFETY * abs(second) * reach
    noise = 2 * floors[stop - 3 : stop].max() * (1 + 2 * reach) ** 2
    return Extrapolation(values[stop - 1] + second * reach, order, band, band + noise)


def _slope(widths: np.ndarray, errors: np.ndarray, which: np.ndarray) -> float:
    return float(np.polyfit(np.log(widths[which]), np.log(errors[which]), 1)[0])
