"""Where the panels go: short enough for the waves and the formulas, and graded toward each break.

Distances are in the rod's diffusion depth, ∫ √(ρ/κ) dx, in which heat spreads alike everywhere.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ...model import InputError, Problem, Rod
from ...model.profile import Profile
from .panels import gauss_rule, to_legendre

# Radians in a panel. Below π, no panel has a mode of its own that a count of pivots would miss.
_RADIANS = 2.8
_MOST_PANELS = 6000
# A formula is sampled on at least this many panels, which notice a narrow peak.
_FORMULA_PANELS = 24
# It is resolved once the last Legendre coefficients of this order add only rounding to an integral.
_TEST_ORDER, _TAIL, _TOLERANCE = 14, 3, 1e-13
# A panel may be this many times as wide as its distance from a break.
_GROWTH = 2.0
# Closer than this share of the gain's width, little is at stake, and panels grow faster by a power.
_FAST_GROWTH_BELOW, _FAST_GROWTH_POWER = 1e-2, 0.2
_SLIVER = 1.5  # a panel up to this factor too wide is left whole


def resolving_edges(problem: Problem, rate: float) -> np.ndarray:
    """For every formula of `problem`, and for each response at a rate up to `rate`."""
    rod = problem.rod
    edges = np.union1d(problem.breaks, [0, rod.length])
    edges = _split_waves(rod, edges, rate)
    for profile in problem.profiles:
        edges = resolve(edges, profile)
    conductivity = rod.material.conductivity
    return _split_waves(rod, resolve(edges, conductivity, reciprocal=True), rate)


def resolve(edges: np.ndarray, profile: Profile, reciprocal: bool = False) -> np.ndarray:
    """`edges` and more, between which `profile`, or its `reciprocal`, is a polynomial."""
    if profile.is_stepwise:
        return edges
    length = edges[-1]
    edges = _divided(edges, np.diff(edges) / length * max(_FORMULA_PANELS, profile.steepness / 4))
    function = partial(_reciprocal, profile) if reciprocal else profile
    while len(edges) <= _MOST_PANELS:
        misfit, size = _misfit(function, edges)
        # Each piece has its own size, so that a weak layer keeps its digits beside a strong one.
        piece = np.searchsorted(profile.jumps, edges[:-1], side="right")
        sizes = np.zeros(len(profile.jumps) + 1)
        np.maximum.at(sizes, piece, size)
        rough = misfit * np.diff(edges) > _TOLERANCE * sizes[piece] * length
        if not rough.any():
            return edges
        edges = _divided(edges, 1 + rough)
    raise InputError(f"{profile.key}: it varies too fast to resolve with {_MOST_PANELS} panels")


def graded(
    problem: Problem, edges: np.ndarray, width: float, at_points: float, at_edges: float
) -> np.ndarray:
    """`edges` and more, down to these shares of the gain's `width` at each kind of break."""
    material = problem.rod.material
    breaks = np.union1d(problem.breaks, [0, material.length])
    # A port's response falls so slowly with the frequency that both ends show it.
    points = np.append(problem.points, breaks[[0, -1]] if problem.own_ports else [])
    finest = np.where(np.isin(breaks, points), at_points, at_edges) * width
    for footprint, _ in [*problem.devices, *problem.outputs]:
        # From afar, a narrow span is a point.
        if span := np.ptp(material.depth(footprint.extent)):
            ends = np.isin(breaks, footprint.extent)
            finest[ends] = finest[ends].clip(max=min(span, at_edges * np.sqrt(span * width)))
    centres = material.depth(breaks)
    # At a port the gain is an integral over all frequencies alike, so no distance matters less.
    powers = np.where(np.isin(breaks, problem.own_ports), 0, _FAST_GROWTH_POWER)

    def allowed(distances: np.ndarray) -> np.ndarray:
        """The width of a panel that starts at these distances past each break."""
        nearness = _FAST_GROWTH_BELOW * width / np.maximum(distances, finest)
        growth = _GROWTH * np.maximum(1, nearness) ** powers
        widths = np.maximum(growth * distances, finest)
        return np.where(distances >= 0, widths, np.inf).min(axis=1)

    while True:
        depths = material.depth(edges)
        from_left = allowed(depths[:-1, None] - centres)
        from_right = allowed(centres - depths[1:, None])
        shares = np.minimum(from_left, from_right) / np.maximum(np.diff(depths), finest.min())
        steps = np.diff(edges) * shares
        cuts = np.where(from_left <= from_right, edges[:-1] + steps, edges[1:] - steps)
        finer = np.union1d(edges, cuts[shares * _SLIVER < 1])
        if len(finer) == len(edges):
            return edges
        edges = finer


def _split_waves(rod: Rod, edges: np.ndarray, rate: float) -> np.ndarray:
    t, _ = gauss_rule(_TEST_ORDER)
    while len(edges) <= _MOST_PANELS:
        x = edges[:-1, None] + np.diff(edges)[:, None] * t
        capacity, conductivity, velocity, reaction = (f(x) for f in rod.material.profiles)
        wavenumbers = np.sqrt((rate * capacity + np.abs(reaction)) / conductivity)
        # The factor that makes a rod with flow symmetric must be resolved too.
        wavenumbers = np.maximum(wavenumbers, np.abs(velocity) / conductivity).max(axis=1)
        parts = np.diff(edges) * wavenumbers / _RADIANS
        if parts.max() <= 1:
            return edges
        # Where a coefficient varies, its worst point should not decide for a long panel.
        edges = _divided(edges, parts if rod.material.is_stepwise else parts.clip(max=4))
    raise InputError(f"the rod's modes are too short to resolve with {_MOST_PANELS} panels")


def _divided(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Each panel in at least so many equal `parts`."""
    counts = np.ceil(parts).clip(1).astype(int)
    marks = np.append(0, counts.cumsum())
    return np.union1d(edges, np.interp(np.arange(marks[-1]), marks, edges))


def _misfit(
    function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In each panel: how far `function` is from a polynomial, and its size."""
    values = function(edges[:-1, None] + np.diff(edges)[:, None] * gauss_rule(_TEST_ORDER)[0])
    series = values @ to_legendre(_TEST_ORDER).T
    # The ends reveal a kink that lies outside the outermost nodes.
    ends = function(np.column_stack([edges[:-1], np.nextafter(edges[1:], 0)]))
    at_ends = series @ legendre.legvander(np.array([-1.0, 1.0]), _TEST_ORDER - 1).T
    misfit = np.abs(np.hstack([at_ends - ends, series[:, -_TAIL:]])).max(axis=1)
    return misfit, np.abs(values).max(axis=1)


def _reciprocal(profile: Profile, x: np.ndarray) -> np.ndarray:
    return 1 / profile(x)
