"""Showing that a loop has no eigenvalue in a region, but for those that are found there.

A random state x has a part of about 1 along each left eigenvector w. If λ is w's eigenvalue, then
wᴴ x = wᴴ (x − (λ − a) z) for any z, where a is the loop's E⁻¹A. So wherever (λ − a) z = x can be
solved with a residual below 10⁻⁸, there is an eigenvalue with about that chance at most. Galerkin's
residual is analytic away from the Ritz values, so it is largest on the region's boundary.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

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
_RESTLESS = 130  # vectors, by when the Ritz values in the region have mostly converged or gone
_BLURRED = 1e-6  # of its size: some fifty times the error of a Ritz value on a fine beam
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
    system = loop.system
    progress = progress or Progress("The search for eigenvalues", system.comm)
    region = _Region(line, loop.radius(line, slow) if radius is None else radius)
    known = np.empty((0, *loop.shape)) if known is None else known
    # Under the diagonal of an E that holds a stiffness, false Ritz values never cease. Under E they
    # do, but its rounding spoils the modes, so that space may only show that there are none.
    has_energy = not system.symmetric and system.order == system.unknowns > 4 * _RESTLESS
    for size, worst, found in _looks(loop, Arnoldi(loop, known, draw), region, slow):
        if found:
            return found
        if has_energy and size > _RESTLESS and worst.real > line:
            has_energy, other = False, Arnoldi(loop, known, draw, by_energy=True)
            looks = takewhile(
                lambda look: look[0] < 4 * _RESTLESS, _looks(loop, other, region, slow)
            )
            found = next((each for *_, each in looks if each), None)
            if found and not len(found.states) and not len(region.beside(found.estimates)):
                return found
        if size > most_vectors(system):
            break
        progress(f"{size} vectors probe the closed loop near {worst:.3g}")
    raise ConvergenceError(
        f"{size} vectors cannot show that no eigenvalue is missed to the right of "
        f"{line:.3g}: too many lie near that line, as those of lightly damped modes do"
    )


def _looks(
    loop: Loop, arnoldi: Arnoldi, region: "_Region", slow: float
) -> Iterator[tuple[int, complex, Found | None]]:
    """As the space grows: its size, where it is least sure, and at last what it has found."""
    line, served = region.line, 0
    shift = loop.usable(slow) if np.isnan(loop.shift) else loop.shift
    while not arnoldi.is_complete or len(arnoldi):
        for _ in range(_STEPS + int(_GROWTH * len(arnoldi))):
            if not arnoldi.is_complete:
                arnoldi.step(shift)
                served += 1
        if (ritz := arnoldi.ritz()).is_singular and not arnoldi.is_complete:
            continue
        points = region.boundary(np.append(ritz.values, ritz.shifts))
        residuals = ritz.log_residuals(points)
        worst, found = points[residuals.argmax()], None
        # Once a non-normal loop's space holds most states, its Ritz values may be far off.
        is_sound = loop.system.symmetric or 2 * len(arnoldi) < loop.order
        if arnoldi.is_complete:
            ritz = _from_near(arnoldi, ritz, region)
        if arnoldi.is_complete or (is_sound and residuals.max() < np.log(MISS)):
            values, inside, doubtful = _inside(ritz, region)
            if len(doubtful):
                worst = doubtful[0]
            else:
                columns = ritz.spanning(values, inside) if inside.any() else ritz.k[:, :0]
                others = values[~region.holds(values)]
                found = Found(values[inside], arnoldi.states(columns), others, len(arnoldi))
        yield len(arnoldi), worst, found
        better = loop.usable(_shift_for(worst, ritz.values, line, slow))
        is_far = abs(better - shift) > _NEAR * abs(better + shift.conjugate() - 2 * line)
        if is_far and served >= 2 * loop.system.solves_per_shift:
            shift, served = better, 0
    none = np.empty(0, dtype=complex)
    yield 0, shift, Found(none, np.empty((0, *loop.shape)), none, 0)


@dataclass(frozen=True)
class _Region:
    line: float
    radius: float

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values.real >= self.line) & (np.abs(values) <= self.radius)

    def beside(self, values: np.ndarray) -> np.ndarray:
        """Those that a stiff loop's rounding alone may have put left of the line."""
        return values[self.holds(values + _BLURRED * np.abs(values)) & ~self.holds(values)]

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


def _from_near(arnoldi: Arnoldi, ritz: Ritz, region: _Region) -> Ritz:
    """Of a complete space. One shift blurs the eigenvalues of another size, so those beside the
    line are seen again from their own, until one turns out to be in the region."""
    for exponent in np.unique(np.log10(np.abs(region.beside(ritz.values))).round()):
        if region.holds(ritz.values).any():
            break
        arnoldi.close(np.e * 10**exponent / np.pi)
        nearer = arnoldi.ritz()
        if region.holds(nearer.values[_of_size(nearer, exponent)]).any():
            ritz = nearer
    return ritz


def _of_size(ritz: Ritz, exponent: float) -> np.ndarray:
    return np.abs(np.log10(np.abs(ritz.values).clip(np.finfo(float).tiny)) - exponent) < 1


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
