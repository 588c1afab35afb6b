"""A rule for sums over all modes: the slow ones as they are, and a few nodes for the others."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...model.structure.body import Structure
from .green import green
from .modes import StructureModes, modes_below, poles_of

# The summands have poles at twice the damping ratio from the real axis of log λ. A panel's half
# width is this multiple of that ratio, and at most the second figure.
_WIDTH, _WIDEST = 1.2, 0.6
_OVERDAMPED = 30  # β ω of the last mode that is summed. The rest only add their flexibility
_LEAST_MODES = {1: 4096, 2: 512}  # by the body's order
_RINGING = {1: 32, 2: 6}  # with β = 0 no mode can be lumped, so this many for each node of a panel


@dataclass(frozen=True, eq=False)
class Lumps:
    """Σ_n v_n v_nᵀ f(λ_n) is Σ_k `weights`[k] f(`eigenvalues`[k]), where v_n is `at_sites`."""

    eigenvalues: np.ndarray
    weights: np.ndarray
    poles: np.ndarray


def lumps(body: Structure, positions: np.ndarray, nodes: int) -> Lumps:
    """With so many `nodes` in each panel, which is as many as the digits that it keeps."""
    beta = body.damping.stiffness
    if beta:
        count = max(modes_below(body, _OVERDAMPED / beta), _LEAST_MODES[body.order])
    else:
        count = _RINGING[body.order] * nodes * (1 + nodes // 16)
    modes = StructureModes(body, count)
    values, spectrum = modes.at_sites(positions), modes.eigenvalues
    logarithms, points = np.log(spectrum), chebyshev.chebpts1(nodes)
    to_nodes = np.linalg.inv(chebyshev.chebvander(points, nodes - 1))
    eigenvalues, weights, start = [], [], 0
    while start < count:
        half = min(_WIDTH * beta * np.sqrt(spectrum[start] / body.density) / 2, _WIDEST)
        stop = int(np.searchsorted(logarithms, logarithms[start] + 2 * half, side="right"))
        products = values[start:stop, :, None] * values[start:stop, None]
        if stop - start <= nodes:
            eigenvalues.append(spectrum[start:stop])
            weights.append(products)
        else:
            places = (logarithms[start:stop] - logarithms[start]) / half - 1
            eigenvalues.append(spectrum[start] * np.exp(half * (1 + points)))
            shares = chebyshev.chebvander(places, nodes - 1) @ to_nodes
            weights.append(np.tensordot(shares.T, products, 1))
        start = stop
    if beta:
        # One more node has what is left of Σ v vᵀ/λ, and is placed to have that of Σ v vᵀ/λ² too.
        rest = np.zeros(weights[0].shape[1:])
        rest[:-1] = green(body, np.zeros(1), positions, positions)[0].real
        rest[:-1] -= values.T[:-1] / spectrum @ values
        rest[-1] = rest[:, -1]
        eigenvalues.append(spectrum[-1:] * (4 * body.order - 1) / (2 * body.order - 1))
        weights.append(eigenvalues[-1] * rest[None])
    every = np.concatenate(eigenvalues)
    return Lumps(every, np.concatenate(weights), poles_of(body, every))
