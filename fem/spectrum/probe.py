"""Showing that a loop has no eigenvalue in a region, but for those that are found there.

A random state x has a part of about 1 along each left eigenvector w. If λ is w's eigenvalue, then
wᴴ x = wᴴ (x − (λ − a) z) for any z, where a is the loop's E⁻¹A. So wherever (λ − a) z = x can be
solved with a residual below 10⁻⁸, there is an eigenvalue with about that chance at most. Galerkin's
residual is analytic away from the Ritz values, so it is largest on the region's boundary.
"""

from dataclasses import dataclass

import numpy as np

from ...model import ConvergenceError
from ..pencil import OFF_THE_AXIS, most_vectors
from ..progress import Progress
from .arnoldi import Arnoldi, Ritz
from .loop import Loop

MISS = 1e-8
_CONVERGED = 1e-12  # the relative residual of a mode that counts as found
_GRID_RATIO, _ARC_POINTS = 1.3, 33  # along the boundary, besides the points next to Ritz values
_STEPS, _GROWTH = 3, 0.12  # between two looks: so many, and this share of the space
_NEAR = 0.6  # a shift with a smaller Cayley factor to the present one is not worth a factorisation


@dataclass(frozen=True, eq=False)
class Found:
    """A copy of each eigenvalue in the region, and `states` that span their modes.

    `estimates` are the other Ritz values, and `vectors` is the size of the space.
    """

    eigenvalues: np.ndarray
    states: np.ndarray
    estimates: np.ndarray
    vectors: int


def probe(
    loop: Loop,
    line: float,
    slow: float,
    *,
    known: np.ndarray | None = None,
    radius: float | None = None,
    progress: Progress | None = None,
    draw: int = 0,
) -> Found:
    """Look at Re λ ≥ `line`, within the `radius` if one is given, and outside the `known` states.

    `slow` is one of the loop's slower rates, and a shift that will do. A probe that follows up
    what another has found needs a new `draw` of its random state.
    """
    system, nothing = loop.system, np.empty((0, *loop.shape))
    progress = progress or Progress("The search for eigenvalues", system.comm)
    region = _Region(line, loop.radius(line, slow) if radius is None else radius)
    arnoldi = Arnoldi(loop, nothing if known is None else known, draw)
    shift, served = loop.usable(slow) if np.isnan(loop.shift) else loop.shift, 0
    while not arnoldi.is_complete or len(arnoldi):
        for _ in range(_STEPS + int(_GROWTH * len(arnoldi))):
            if not arnoldi.is_complete:
                arnoldi.step(shift)
                served += 1
        if (ritz := arnoldi.ritz()).is_singular and not arnoldi.is_complete:
            continue
        points = region.boundary(np.append(ritz.values, ritz.shifts))
        residuals = ritz.log_residuals(points)
        worst = points[residuals.argmax()]
        if arnoldi.is_complete or residuals.max() < np.log(MISS):
            values, found, doubtful = _inside(ritz, region)
            if not len(doubtful):
                columns = ritz.spanning(values, found) if found.any() else ritz.k[:, :0]
                others = values[~region.holds(values)]
                return Found(values[found], arnoldi.states(columns), others, len(arnoldi))
            worst = doubtful[0]
        if len(arnoldi) > most_vectors(system):
            raise ConvergenceError(
                f"{len(arnoldi)} vectors cannot show that no eigenvalue is missed to the right of "
                f"{line:.3g}: too many lie near that line, as those of lightly damped modes do"
            )
        progress(f"{len(arnoldi)} vectors probe the closed loop near {worst:.3g}")
        better = loop.usable(_shift_for(worst, ritz.values, line, slow))
        is_far = abs(better - shift) > _NEAR * abs(better + shift.conjugate() - 2 * line)
        if is_far and served >= 2 * system.solves_per_shift:
            shift, served = better, 0
    return Found(np.empty(0, dtype=complex), nothing, np.empty(0, dtype=complex), 0)


@dataclass(frozen=True)
class _Region:
    line: float
    radius: float

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values.real >= self.line) & (np.abs(values) <= self.radius)

    def boundary(self, features: np.ndarray) -> np.ndarray:
        """Its upper half, finely enough for a function with poles and zeros at the `features`."""
        distances = np.log(np.abs(features - self.line).clip(np.finfo(float).tiny))
        grid = np.exp(np.arange(distances.min() - 2, distances.max() + 3, np.log(_GRID_RATIO)))
        heights = np.unique(np.concatenate([[0], np.abs(features.imag), grid]))
        points = self.line + 1j * np.append(heights, (heights[1:] + heights[:-1]) / 2)
        if np.isinf(self.radius):
            return points
        angles = np.append(np.linspace(0, np.pi, _ARC_POINTS), np.abs(np.angle(features)))
        arc = self.radius * np.exp(1j * angles)
        return np.append(points[np.abs(points) <= self.radius], arc[arc.real >= self.line])


def _inside(ritz: Ritz, region: _Region) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Ritz values, which of them are eigenvalues in the region, and those there that may be.

    A Ritz value that x has no part of is none: the space of a non-normal loop often has a few.
    """
    if not region.holds(ritz.values).any():
        return ritz.values, np.zeros(len(ritz.values), dtype=bool), ritz.values[:0]
    values, parts, residuals = ritz.pairs()
    inside = region.holds(values) & (parts > MISS)
    return values, inside, values[inside & (residuals > _CONVERGED) & (values.imag >= 0)]


def _shift_for(point: complex, values: np.ndarray, line: float, slow: float) -> complex:
    """One that resolves the spectrum near `point`. It is real unless the modes there oscillate."""
    distance = max(float(np.abs(values - point).min()), point.real - line)
    if distance < point.imag / 2:
        return complex(point.real + distance + OFF_THE_AXIS * point.imag, point.imag)
    size = max(distance, abs(point - line))
    return size / 2 if size > 2 * abs(line) else slow
