"""tr(P W) = ∫ b(x)² P(x, x) dx, for a disturbance that is white in space.

As in the whole kernel, the diagonal is the energy of the rod's own response under the local weight,
plus a part of low rank at each frequency.
"""

import numpy as np

from ...model import Problem
from ...model.profile import Profile
from ..factorisation import Axis
from .energies import own_energies
from .grading import resolve, resolving_edges
from .green import blocks
from .loop import OptimalLoop
from .panels import Panels, gauss_rule

# At an end or a joint the energy has a term in x log x. Points that crowd there like this power
# leave only rounding of it.
_ORDER, _CROWDED_ORDER, _CROWDING = 12, 24, 4
_CELL_ENTRIES = 2**16  # cells times frequencies at once: each takes some 50 complex numbers


def white_trace(loop: OptimalLoop, strength: Profile) -> float:
    local = _local_part(loop, strength) if loop.equation.problem.local_weight else 0.0
    return local + _low_rank_part(loop, strength)


def _with_tail(axis: Axis) -> np.ndarray:
    """Weights for what falls like ω^(−3/2). Past the top, the terms are a geometric series."""
    return np.append(axis.weights[:-1], axis.weights[-1] / -np.expm1(-axis.step / 2))


def _low_rank_part(loop: OptimalLoop, strength: Profile) -> float:
    equation, own = loop.equation, loop.equation.panels
    panels = Panels(resolve(np.union1d(own.edges, strength.jumps), strength), own.order)
    x = panels.nodes.ravel()
    sampler = own.sampler(x).multiply(equation.into).tocsr()
    weights = panels.node_weights.ravel() * strength(x) ** 2
    loads = np.hstack([-equation.mass[:, None] * loop.costate, equation.factors])
    shares, total = _with_tail(loop.axis), 0.0
    for block in blocks(equation, len(loop.axis.rates), loads.shape[1]):
        green = loop.green(block)
        direct, adjoint = (
            (sampler @ each.reshape(len(each), -1)).reshape(len(x), *each.shape[1:])
            for each in (green(loads), loop.adjoint_responses(green, block))
        )
        partner = direct.copy()
        partner[..., : adjoint.shape[2]] += 2 * adjoint
        total += weights @ (direct.conj() * partner).real.sum(axis=2) @ shares[block]
    return float(total)


def _local_part(loop: OptimalLoop, strength: Profile) -> float:
    problem, axis = loop.equation.problem, loop.axis
    x, weights, breaks = _rule(problem, strength)
    weights, shares = weights * strength(x) ** 2, _with_tail(axis)

    def on_cells(edges: np.ndarray) -> float:
        step = 1 + _CELL_ENTRIES // len(edges)
        runs = (slice(start, start + step) for start in range(0, len(axis.rates), step))
        return sum(
            float(weights @ own_energies(problem, axis.rates[run], x, edges) @ shares[run])
            for run in runs
        )

    edges = np.union1d(x, breaks)
    if problem.rod.material.is_stepwise and problem.weight.is_stepwise:
        return on_cells(edges)
    return (4 * on_cells(_halved(edges)) - on_cells(edges)) / 3


def _rule(problem: Problem, strength: Profile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points and weights along the rod, and the ends and joints that they crowd toward."""
    rod = problem.rod
    breaks = np.unique(np.concatenate([[0, rod.length], rod.material.jumps, problem.weight.jumps]))
    edges = resolving_edges(problem, rod.open_rate + rod.growth_bound)
    edges = resolve(np.union1d(edges, strength.jumps), strength)
    at_break = np.isin(edges, breaks)
    edges = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[at_break[:-1] & at_break[1:]])
    at_break, widths = np.isin(edges, breaks), np.diff(edges)
    t, shares = gauss_rule(_CROWDED_ORDER)
    crowded, shares = t**_CROWDING, shares * _CROWDING * t ** (_CROWDING - 1)
    kinds = (
        (at_break[:-1], crowded, shares),
        (at_break[1:], 1 - crowded, shares),
        (~at_break[:-1] & ~at_break[1:], *gauss_rule(_ORDER)),
    )
    x = [(edges[:-1][some, None] + np.outer(widths[some], t)).ravel() for some, t, _ in kinds]
    weights = [np.outer(widths[some], shares).ravel() for some, _, shares in kinds]
    return np.concatenate(x), np.concatenate(weights), breaks


def _halved(edges: np.ndarray) -> np.ndarray:
    return np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
