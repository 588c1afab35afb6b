"""Richardson extrapolation: the limit that values on several meshes point to."""

from dataclasses import dataclass

import numpy as np

_GCI_SAFETY = 1.25  # Roache's factor for the grid convergence index on three meshes
_ORDERS = (0.05, 40.0)  # the search's bracket: no solver is slower, and none needs more
_BISECTIONS = 60


@dataclass(frozen=True)
class Extrapolation:
    """The fit limit + C hᵖ, with p = `order`. `correction` is |limit − the finest value|.

    The floors of the values can move the limit by `noise`.
    """

    limit: complex
    order: float | None
    correction: float
    noise: float

    @property
    def band(self) -> float:
        """The grid convergence index, in the units of the values."""
        return _GCI_SAFETY * self.correction


def richardson(widths: np.ndarray, values: np.ndarray, floors: np.ndarray) -> Extrapolation | None:
    """The fit to three meshes of any ratios. None unless their values close in from one side."""
    first, second = np.diff(values)
    if (first * np.conj(second)).real <= 0:
        return None
    coarse, fine = -np.diff(np.log(widths))

    def excess(order: float) -> float:
        return np.expm1(order * coarse) / -np.expm1(-order * fine) - abs(first / second)

    low, high = _ORDERS
    high = min(high, 600 / max(coarse, fine))  # exp overflows a little above 700
    if not excess(low) < 0 < excess(high):
        return None
    for _ in range(_BISECTIONS):
        order = (low + high) / 2
        low, high = (order, high) if excess(order) < 0 else (low, order)
    reach = 1 / np.expm1(order * fine)
    noise = floors.max() * (1 + 2 * reach) ** 2
    return Extrapolation(values[-1] + second * reach, order, abs(second) * reach, noise)


def at_order(
    widths: np.ndarray, values: np.ndarray, floors: np.ndarray, order: float
) -> Extrapolation:
    """The fit to two meshes, which needs the order to be known."""
    reach = 1 / np.expm1(min(order * np.log(widths[0] / widths[1]), 600))
    step = values[1] - values[0]
    noise = floors.max() * (1 + 2 * reach)
    return Extrapolation(values[1] + step * reach, order, abs(step) * reach, noise)


def with_two_terms(
    widths: np.ndarray, values: np.ndarray, floors: np.ndarray, orders: tuple[float, float]
) -> Extrapolation:
    """The fit to three meshes of a limit and two terms of known `orders`."""
    h, (order, next_order) = widths / widths[-1], orders
    second = np.log(h) if next_order == order else h ** (next_order - order)
    # These weights cancel both terms, and give back a constant in full.
    weights = h**-order * (np.roll(second, 1) - np.roll(second, -1))
    weights /= weights.sum()
    limit = weights @ values
    return Extrapolation(limit, order, abs(limit - values[-1]), np.abs(weights) @ floors)


def extrapolate(widths: np.ndarray, values: np.ndarray, floors: np.ndarray) -> Extrapolation | None:
    """The limit to report: the three finest meshes', or the last value if that has settled."""
    if len(values) < 2:
        return None
    moving = np.abs(np.diff(values)) > floors[1:] + floors[:-1]
    last = 1 + len(np.trim_zeros(moving, "b"))
    three = slice(last - 3, last)
    fit = richardson(widths[three], values[three], floors[three]) if last >= 3 else None
    if moving[-1]:
        return fit
    rounding = floors[-1] + floors[-2]
    return Extrapolation(values[-1], fit.order if fit else None, rounding / _GCI_SAFETY, rounding)
