"""Integrating and interpolating over a rectangle with a corner at the origin."""

from itertools import product

import numpy as np

from ...model.plate.problem import distances
from ..body import nearest_stretches

# Along the longer side. It is prime, so that the panels meet a mesh's cells at many places.
_PANELS = 17
_GAUSS_POINTS = 3  # each way
# In longer sides. The squared error falls off like h⁴/r⁴ from a pole, so the panels there must be
# well under any h.
_SMALLEST_PANEL = 2e-4
_INSET = 1e-7  # in sides: it parts a point on an edge from its mirror image
_NEIGHBOURS = 16  # a quadratic has 6 coefficients, and on a grid these span at least 3 lines


def grid(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Every row (x, y), with y running fastest."""
    return np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])


def nearest_areas(points: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The share of the rectangle that is nearest to each of the distinct `points`."""
    (x, i), (y, j) = (np.unique(along, return_inverse=True) for along in points.T)
    if len(x) * len(y) == len(points):
        return nearest_stretches(x, size[0])[i] * nearest_stretches(y, size[1])[j]
    return _voronoi_areas(points / size.max(), size / size.max())


def _voronoi_areas(points: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The mirror images in the four edges cut the Voronoi cells off at those edges."""
    from scipy.spatial import Voronoi

    inside = _INSET * size + (1 - 2 * _INSET) * points
    copies = [inside]
    for axis, far in product((0, 1), repeat=2):
        copies.append(inside.copy())
        copies[-1][:, axis] = 2 * far * size[axis] - inside[:, axis]
    diagram = Voronoi(np.vstack(copies))
    # A cell is a fan of triangles, each with a ridge for its base and half a gap for its height.
    pairs = diagram.ridge_points
    bases = np.diff(diagram.vertices[np.array(diagram.ridge_vertices)], axis=1)[:, 0]
    gaps = np.diff(diagram.points[pairs], axis=1)[:, 0]
    triangles = np.hypot(*bases.T) * np.hypot(*gaps.T) / 4
    areas = np.bincount(pairs.ravel(), np.repeat(triangles, 2), len(diagram.points))
    return areas[: len(points)] / size.prod()


def graded_rule(size: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and their shares, on panels that shrink toward each of the `centres`."""
    counts = np.ceil(_PANELS * size / size.max()).astype(int)
    x, y = (
        np.union1d(np.linspace(0, side, count + 1), through)
        for side, count, through in zip(size, counts, centres.T, strict=True)
    )
    corners, sides = grid(x[:-1], y[:-1]), grid(np.diff(x), np.diff(y))
    while True:
        longer = sides.max(axis=1)
        split = distances(corners + sides / 2, centres) < longer
        split &= longer > _SMALLEST_PANEL * size.max()
        if not split.any():
            break
        cut = np.eye(2)[sides[split].argmax(axis=1)] * sides[split] / 2
        sides[split] -= cut
        corners = np.vstack([corners, corners[split] + cut])
        sides = np.vstack([sides, sides[split]])
    t, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    points = corners[:, None] + sides[:, None] * (1 + grid(t, t)) / 2
    areas = np.outer(sides.prod(axis=1), grid(weights, weights).prod(axis=1) / 4)
    return points.reshape(-1, 2), areas.ravel() / size.prod()


def interpolate(points: np.ndarray, values: np.ndarray, at: np.ndarray) -> float:
    """By a quadratic that is fitted to the nearest `points`, unless `at` is one of them."""
    gaps = np.hypot(*(points - at).T)
    near = np.argsort(gaps, kind="stable")[:_NEIGHBOURS]
    nearest = values[near[0]]
    if np.isclose(gaps[near[0]] / (gaps[near[-1]] or 1), 0):
        return float(nearest)
    x, y = (points[near] - at).T / gaps[near[-1]]
    weights = (gaps[near[0]] / gaps[near]) ** 2
    basis = np.array([np.ones_like(x), x, y, x * x, x * y, y * y])
    # Too few points leave the fit open, and it then stays close to the nearest value.
    fit = np.linalg.lstsq((basis * weights).T, (values[near] - nearest) * weights, rcond=None)[0]
    return float(nearest + fit[0])
