"""The rod's ODE inside each panel, by collocation at the Gauss points.

One eigendecomposition for each panel serves every rate s. Where a panel is too long for s, its
solutions still decay, so the rest of the rod is not disturbed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .equation import RodEquation
from .panels import gauss_rule, integration, interpolation


@dataclass(frozen=True, eq=False)
class LocalSolutions:
    """Of −(μκ z′)′ + μ (ρ s − c) z = f in each panel. Arrays are indexed [panel, node, rate].

    `left` and `right` have no source, and are 1 at that edge and 0 at the other. `links` is the
    flux that either sends across the other edge. `clamped` maps sources to the solutions that are 0
    at both edges. The poles of all these in s are the zeros of exp(`log_determinant`).
    """

    left: np.ndarray
    right: np.ndarray
    links: np.ndarray
    log_determinant: Callable[[], np.ndarray]
    clamped: Callable[[np.ndarray], np.ndarray]


type LocalSolver = Callable[[np.ndarray], LocalSolutions]


class Collocation:
    """With the Green's operator T of −(μκ z′)′, a solution obeys z = z₀ + T (f − μ (ρ s − c) z)."""

    def __init__(self, equation: RodEquation) -> None:
        self._equation, n = equation, equation.panels.order
        widths = equation.panels.widths[:, None]
        # Twice the points integrate the product of two polynomials exactly.
        resistivity = widths * (1 / equation.conductivity) @ interpolation(n, 2 * n).T
        outer, weights = integration(2 * n, n), gauss_rule(2 * n)[1]
        slopes = resistivity[:, :, None] * (widths[:, :, None] * integration(n, 2 * n))
        self._resistance = resistivity @ weights
        rising = resistivity @ outer.T / self._resistance[:, None]
        self._left_flux = weights @ slopes / self._resistance[:, None]
        green = rising[:, :, None] * (weights @ slopes)[:, None] - outer @ slopes

        reacting = np.linalg.inv(np.eye(n) - green * equation.reaction[:, None])
        self._times, self._modes = np.linalg.eig(reacting @ green * equation.capacity[:, None])
        inverse = np.linalg.inv(self._modes)
        self._from_edges = inverse @ reacting @ np.stack([1 - rising, rising], axis=2)
        self._from_source = self._times[:, :, None] * inverse / equation.capacity[:, None]

    def __call__(self, s: np.ndarray) -> LocalSolutions:
        equation = self._equation
        damping = 1 / (1 + self._times[:, :, None] * s)
        left, right = (self._modes @ (damping * self._from_edges[:, :, [k]]) for k in (0, 1))
        stored, released = (
            ((self._left_flux * coefficient)[:, None] @ right)[:, 0]
            for coefficient in (equation.capacity, equation.reaction)
        )

        def clamped(sources: np.ndarray) -> np.ndarray:
            amplitudes = damping[..., None] * _times(self._from_source, sources)
            return _times(self._modes, amplitudes)

        links = 1 / self._resistance[:, None] - s * stored + released
        return LocalSolutions(left, right, links, lambda: -log_product(damping), clamped)


def log_product(factors: np.ndarray) -> np.ndarray:
    """The logarithm of the product over [panel, node], with one slow logarithm for each panel."""
    return np.log(factors.prod(axis=1) + 0j).sum(axis=0)


def _times(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each panel's matrix times its values."""
    flat = values.reshape(*values.shape[:2], -1)
    if np.iscomplexobj(flat) and not np.iscomplexobj(matrices):  # half the work in real arithmetic
        return (
            (matrices @ np.ascontiguousarray(flat).view(float)).view(complex).reshape(values.shape)
        )
    return (matrices @ flat).reshape(values.shape)
