"""∫ Q g(iω; ·, x)* g(iω; ·, y) dx for all pairs of points, summed over the frequencies.

The Green's functions g are as narrow as the frequency makes them, at any number of points, so no
panels could hold them. Instead each cell between the points gets constant coefficients, for which
every integral has a closed form. That is exact on layers. Otherwise two sizes of cell extrapolate.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...model import Problem
from ..factorisation import Axis
from .chain import Chain
from .panels import gauss_rule

_SHORT, _GAUSS_POINTS = 0.1, 4  # below these radians in a cell, the closed forms would cancel
_FLAT = 1e-3  # an exponent below which a mean of an exponential comes from its series
_BLOCK = 24  # points that are carried along one by one, before a matrix product takes over


class _Cells(NamedTuple):
    """Indexed [cell, frequency]. The last three are ∫ Q conj(a) b for a cell's two solutions."""

    links: np.ndarray
    leaks: np.ndarray
    left_left: np.ndarray
    left_right: np.ndarray
    right_right: np.ndarray


def local_energies(problem: Problem, axis: Axis, x: np.ndarray, cells: int) -> np.ndarray:
    """For rising positions `x`, with at least `cells` cells where a coefficient varies."""
    material = problem.rod.material
    edges = np.unique(
        np.concatenate([x, material.jumps, problem.weight.jumps, [0, material.length]])
    )
    if material.is_stepwise and problem.weight.is_stepwise:
        return _on_cells(problem, axis, x, edges)
    edges = np.union1d(edges, np.linspace(0, material.length, cells + 1))
    halved = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
    return (4 * _on_cells(problem, axis, x, halved) - _on_cells(problem, axis, x, edges)) / 3


def own_energies(problem: Problem, s: np.ndarray, x: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Entry [j, k] is the energy at the rate s[k] of the response to a delta at x[j], an edge."""
    into, peaks, before, after, *_ = _solved(problem, s, edges)
    wanted = np.searchsorted(edges, x)
    return (np.abs(into[:, None] * peaks) ** 2 * (before + after))[wanted]


def _on_cells(problem: Problem, axis: Axis, x: np.ndarray, edges: np.ndarray) -> np.ndarray:
    into, *parts = _solved(problem, axis.rates, edges)
    wanted = np.searchsorted(edges, x)
    return _sweep(wanted, axis.weights, *parts) * np.outer(into[wanted], into[wanted])


def _solved(problem: Problem, s: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """The factor of a load at each edge, and then what `_sweep` needs."""
    cells, symmetriser = _integrals(problem, s, edges)
    losses = np.array(problem.rod.losses) * symmetriser[[0, -1]]
    chain = Chain(cells.links, cells.leaks, losses)
    mirror = Chain(cells.links[::-1], cells.leaks[::-1], losses[::-1])
    peaks = np.zeros_like(cells.leaks)
    peaks[chain.free] = 1 / (chain.from_left + cells.leaks + mirror.from_left[::-1])[chain.free]
    # Left of its source, g falls by `back` across each cell; right of it, by `forth`.
    back, forth = chain.ratios, mirror.ratios[::-1]
    left_left, left_right, right_right = cells[2:]
    before = _accumulated(back, left_left, left_right, right_right)
    after = _accumulated(forth[::-1], right_right[::-1], left_right[::-1].conj(), left_left[::-1])
    between = back * (left_left + (forth * left_right).conj())
    between += left_right + forth.conj() * right_right
    into = symmetriser if problem.name == "regulator" else np.ones(len(edges))
    return into, peaks, before, after[::-1], back, forth.conj(), between


def _accumulated(
    ratios: np.ndarray, far: np.ndarray, mixed: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """The energy up to each edge, of the solution that is 1 there and has no source before it."""
    squares = np.abs(ratios) ** 2
    own = (squares * far + 2 * ratios.conj() * mixed + near).real
    energies = np.zeros((len(ratios) + 1, ratios.shape[1]))
    for i, square in enumerate(squares):
        energies[i + 1] = square * energies[i] + own[i]
    return energies


def _sweep(
    wanted: np.ndarray,
    weights: np.ndarray,
    peaks: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    back: np.ndarray,
    forth: np.ndarray,
    between: np.ndarray,
) -> np.ndarray:
    """Each source to the left of an edge has a state there: its conjugate g, and the energy so far.

    The states move on linearly, so two unit states can stand for all those of earlier blocks.
    """
    total, frequencies = np.zeros((len(wanted),) * 2), len(weights)
    earlier, edge = np.zeros((0, 2, frequencies), dtype=complex), wanted[0]
    for start in range(0, len(wanted), _BLOCK):
        block = wanted[start : start + _BLOCK]
        states = np.zeros((2 + len(block), 2, frequencies), dtype=complex)
        states[0, 0] = states[1, 1] = 1
        readings = np.zeros((len(states), len(block), frequencies), dtype=complex)
        for j, target in enumerate(block):
            values, energies = states[: j + 2].swapaxes(0, 1)
            for cell in range(edge, target):
                energies *= back[cell]
                energies += values * between[cell]
                values *= forth[cell]
            edge = target
            states[j + 2] = peaks[edge].conj(), peaks[edge].conj() * before[edge]
            values, energies = states[: j + 3].swapaxes(0, 1)
            readings[: j + 3, j] = (energies + values * after[edge]) * (peaks[edge] * weights)
        columns = slice(start, start + len(block))
        total[:start, columns] = np.tensordot(earlier, readings[:2], ([1, 2], [0, 2])).real
        total[columns, columns] = readings[2:].sum(axis=2).real
        earlier = np.concatenate(
            [earlier[:, :1] * states[0] + earlier[:, 1:] * states[1], states[2:]]
        )
    return total + np.triu(total, 1).T


def _integrals(problem: Problem, s: np.ndarray, edges: np.ndarray) -> tuple[_Cells, np.ndarray]:
    """The cells, and μ at the edges. A solution is exp(a t) times sinh(k t) or sinh(k (1 − t))."""
    middles, widths = (edges[:-1, None] + edges[1:, None]) / 2, np.diff(edges)[:, None]
    capacity, conductivity, velocity, reaction = (f(middles) for f in problem.rod.material.profiles)
    a = velocity * widths / (2 * conductivity)
    symmetriser = np.exp(-2 * np.append(0, a.cumsum()))
    mu, storage = symmetriser[:-1, None], (capacity * s - reaction) * widths
    k = np.sqrt(a**2 + storage * widths / conductivity)
    # The filter's weight carries μ², which turns the factor exp(2 a t) of a product around.
    tilt, weight = (2 * a, 1.0) if problem.name == "regulator" else (-2 * a, mu**2)
    weight = weight * problem.weight(middles).clip(0) * widths

    short = (np.abs(k) < _SHORT) & (np.abs(a) < _SHORT)
    means = np.empty((6, *k.shape), dtype=complex)
    for mask, method in ((short, _means_by_quadrature), (~short, _means_in_closed_form)):
        drift, slope = (np.broadcast_to(each, k.shape)[mask] for each in (-a, tilt))
        means[:, mask] = method(k[mask], drift, slope)
    link, left, right, left_left, left_right, right_right = means
    fall = np.exp(-a)
    leaks = np.zeros((len(edges), len(s)), dtype=complex)
    leaks[:-1] += mu * storage * left
    leaks[1:] += mu * storage * fall * right
    links = mu * fall * conductivity / widths * link
    energies = weight * left_left, weight * fall * left_right, weight * fall**2 * right_right
    return _Cells(links, leaks, *energies), symmetriser


def _means_by_quadrature(k: np.ndarray, drift: np.ndarray, tilt: np.ndarray) -> list[np.ndarray]:
    """k/sinh k; the means of exp(`drift` t) times each sinh; those of exp(`tilt` t) times two."""
    t, weights = gauss_rule(_GAUSS_POINTS)
    right = np.sinh(np.outer(t, k)) / np.sinh(k)
    left, single, double = right[::-1], np.exp(np.outer(t, drift)), np.exp(np.outer(t, tilt))
    products = [double * u.conj() * v for u, v in ((left, left), (left, right), (right, right))]
    return [k / np.sinh(k), *(weights @ f for f in (single * left, single * right, *products))]


def _means_in_closed_form(k: np.ndarray, drift: np.ndarray, tilt: np.ndarray) -> list[np.ndarray]:
    """The same from the two exponentials that are 1 at either edge, so that none overflows."""
    across = np.exp(-k)
    scale = 1 / (1 - across**2)
    one = np.ones(1)
    waves = (one, across, -k), (across, one, k)  # the values at t = 0 and t = 1, and the exponent
    left, right = (scale, -scale * across), (-scale * across, scale)
    single = [_mean(start, end * np.exp(drift), rate + drift) for start, end, rate in waves]
    double = [
        _mean(u[0].conj() * v[0], u[1].conj() * v[1] * np.exp(tilt), u[2].conj() + v[2] + tilt)
        for u, v in product(waves, waves)
    ]
    means = [shape[0] * single[0] + shape[1] * single[1] for shape in (left, right)]
    for u, v in ((left, left), (left, right), (right, right)):
        terms = zip(product(u, v), double, strict=True)
        means.append(sum(p.conj() * q * mean for (p, q), mean in terms))
    return [2 * k * across * scale, *means]


def _mean(start: np.ndarray, end: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Of the exponential with these values at t = 0 and t = 1."""
    flat = np.abs(exponent) < _FLAT
    series = (start + end) / 2 * (1 - exponent**2 / 12)
    return np.where(flat, series, (end - start) / np.where(flat, 1, exponent))
