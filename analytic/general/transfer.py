"""The rod's ODE inside panels of constant coefficients, in closed form.

With a = v/2κ and k² = a² + (ρ s − c)/κ, the solutions are exp(a x) sinh(k x) and its mirror image.
The panels must be short against 1/|k| wherever a source is spread over them.
"""

import numpy as np

from .collocation import LocalSolutions
from .equation import RodEquation
from .panels import gauss_rule, integration


class TransferMatrices:
    def __init__(self, equation: RodEquation) -> None:
        self._panels = panels = equation.panels
        middles, widths = panels.nodes[:, panels.order // 2], panels.widths
        capacity, conductivity, velocity, reaction = (
            profile(middles) for profile in equation.problem.rod.material.profiles
        )
        # In units of each panel's width.
        self._drift = velocity * widths / (2 * conductivity)
        self._storage = capacity * widths**2 / conductivity
        self._offset = self._drift**2 - reaction * widths**2 / conductivity
        at_edges = panels.split(equation.symmetriser)[1]
        self._conductance = np.sqrt(at_edges[:-1] * at_edges[1:]) * conductivity / widths

    def __call__(self, s: np.ndarray) -> LocalSolutions:
        panels, (t, _) = self._panels, gauss_rule(self._panels.order)
        k = np.sqrt(self._offset[:, None] + self._storage[:, None] * s + 0j)
        whole = _sinhc(k)
        rising = t[:, None] * _sinhc(k[:, None] * t[:, None]) / whole[:, None]
        drift = self._drift[:, None, None]
        left = np.exp(drift * t[:, None]) * rising[:, ::-1]
        right = np.exp(drift * (t[:, None] - 1)) * rising
        links = self._conductance[:, None] / whole
        from_left = integration(panels.order, panels.order)

        def clamped(sources: np.ndarray) -> np.ndarray:
            """By variation of parameters."""
            below, above = (
                (matrix @ (shape[..., None] * sources).reshape(*shape.shape[:2], -1))
                for matrix, shape in ((from_left, right), (from_left[::-1, ::-1], left))
            )
            shape = (*left.shape, -1)
            total = left[..., None] * below.reshape(shape) + right[..., None] * above.reshape(shape)
            return total * (panels.widths[:, None] / links)[:, None, :, None]

        return LocalSolutions(left, right, links, lambda: np.log(whole).sum(axis=0), clamped)


def _sinhc(k: np.ndarray) -> np.ndarray:
    """sinh(k)/k."""
    k = np.where(k == 0, np.finfo(float).eps, k)
    return np.sinh(k) / k
