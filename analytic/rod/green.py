"""The Green's function g(s; x, y) = Σ φ_n(x) φ_n(y) / (s + a_n), in closed form."""

import numpy as np
from numpy.typing import ArrayLike

from ...model import Rod


def green(rod: Rod, s: ArrayLike, x: ArrayLike, y: ArrayLike, *, slope: bool = False) -> np.ndarray:
    """g, or ∂g/∂x, for real s above `rod.growth_bound`. The arguments broadcast.

    It is a decaying exponential with its reflections from the ends, so no s overflows it.
    """
    x, y = np.asarray(x), np.asarray(y)
    k = np.sqrt((np.asarray(s) - rod.reaction) / rod.diffusivity)
    # One plus the reflection coefficient of each end.
    near, far = (2 * k / (k + h / rod.diffusivity) for h in rod.losses)
    # Each exponential is taken on the shape of x or of y alone, which may be far smaller than both.
    in_order = x < y
    left_x, left_y = (near + (near - 1) * np.expm1(-2 * k * z) for z in (x, y))
    right_x, right_y = (far + (far - 1) * np.expm1(-2 * k * (rod.length - z)) for z in (x, y))
    left, right = np.where(in_order, left_x, left_y), np.where(in_order, right_y, right_x)
    # Reflections back and forth between the ends sum as a geometric series.
    denominator = 1 - (near - 1) * (far - 1) * np.exp(-2 * k * rod.length)
    direct = np.exp(-k * np.abs(x - y)) / (2 * k * rod.diffusivity * denominator)
    if slope:
        return direct * k * np.where(in_order, (2 - left) * right, -left * (2 - right))
    return direct * left * right
