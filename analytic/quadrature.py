"""Composite Gauss rules that resolve a profile and the boundary layers at given points."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from ..model import InputError
from ..model.profile import Profile

ORDER = 20  # points in a panel: enough to integrate a few waves to rounding
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1))
_AT_ENDS = legendre.legvander(np.array([-1.0, 1.0]), ORDER - 1)
_FIRST_PANELS = 64  # their nodes are close enough to notice a narrow peak
_MOST_PANELS = 2000  # a kink takes about twenty
_TAIL = 3  # Legendre coefficients that estimate the error. One alone may vanish by symmetry
_TOLERANCE = 1e-14  # for a panel's share of the integral: a little above rounding
_KINK_PANEL = 5e-5  # in lengths. Only a singularity drives the panels narrower than this
_SHORTER = 1.01  # a ratio that moves every dyadic point off the breaks
_GRADING = 3.0  # the ratio of neighbouring panels in a boundary layer


def gauss(breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of the rule on the panels between `breaks`."""
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def expand(profile: Profile, breaks: np.ndarray) -> np.ndarray:
    """The Legendre coefficients of `profile`, one row for each panel."""
    return profile(gauss(breaks)[0]).reshape(-1, ORDER) @ _TO_LEGENDRE.T


def resolve(profile: Profile, length: float) -> np.ndarray:
    """Breaks between which `profile` is a polynomial, to rounding in an integral."""
    breaks = np.linspace(0, length, 2 if profile.constant is not None else _FIRST_PANELS + 1)
    while len(breaks) <= _MOST_PANELS:
        series, ends = expand(profile, breaks), profile(breaks)
        # The ends reveal a kink that lies outside the outermost nodes.
        misfit = np.abs(series @ _AT_ENDS.T - np.column_stack([ends[:-1], ends[1:]])).max(axis=1)
        misfit = np.maximum(misfit, np.abs(series[:, -_TAIL:]).max(axis=1))
        rough = misfit * np.diff(breaks) > _TOLERANCE * profile.peak * length
        if profile.constant is not None or not rough.any():
            return breaks
        breaks = np.union1d(breaks, ((breaks[:-1] + breaks[1:]) / 2)[rough])
    raise InputError(f"{profile.key}: it varies too fast to resolve with {_MOST_PANELS} panels")


def is_smooth(profile: Profile, length: float) -> bool:
    """False for a profile with a kink or a root singularity, as from abs or sqrt.

    A jump at the edge of a layer or a span does not count.
    """
    if profile.is_stepwise:
        return True
    if len(profile.jumps):
        spans = pairwise([0, *profile.jumps, length])
        return all(map(_is_smooth_on, profile.pieces, spans))
    # A kink at a dyadic point would hide on a break, so a shorter stretch is tried too.
    stretches = (length, length / _SHORTER)
    return all(np.diff(resolve(profile, end)).min() > _KINK_PANEL * end for end in stretches)


def _is_smooth_on(piece: Profile, span: tuple[float, float]) -> bool:
    start, end = span
    return piece.is_stepwise or is_smooth(
        Profile(lambda x: piece(np.minimum(start + x, end)), end - start, piece.key), end - start
    )


def refine(
    breaks: np.ndarray, panels: int, points: Iterable[float] = (), finest: float = 1.0
) -> np.ndarray:
    """`breaks` joined by equal `panels`, and by panels that shrink to `finest` at each point."""
    length = breaks[-1]
    layers = np.arange(np.log(length / panels / finest) / np.log(_GRADING))
    steps = np.append(0, finest * _GRADING**layers)
    graded = [point + side * steps for point in points for side in (-1, 1)]
    equal = np.linspace(0, length, panels + 1)
    return np.unique(np.concatenate([breaks, equal, *graded]).clip(0, length))
