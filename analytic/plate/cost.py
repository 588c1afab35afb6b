"""The optimal cost from an initial state, by Parseval's identity on the closed loop."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...model.plate.field import Field
from .. import quadrature, rod
from .equation import PlateEquation
from .loop import PlateLoop
from .modes import PlateModes

# Modes along a side at level 0; level 1 has twice as many. A state that is smooth, and 0 on
# Dirichlet edges, errs by about N⁻⁵ once the modes outrun reaction and feedback, so there are
# this many for each unit of that rate's square root.
_LEAST_TERMS, _TERMS_PER_ROOT = 160, 6
_MOST_MODES = 160_000  # at level 0, which keeps a cost to about a second
_PANELS = (13, 23)  # along a side, on which the state is sampled. The levels share no break
_MODES_PER_PANEL = 4  # a Gauss rule resolves a panel's polynomial times that many more modes
_NODES = 18  # for each e-fold of a_n. The poles at a = ±iω are π/2 away, so this gives 3e-15
_MODES_AT_ONCE = 2**14


def optimal_cost(fine: PlateLoop, coarse: PlateLoop, initial: Field) -> tuple[float, float]:
    """z₀ᵀ P z₀ and its relative uncertainty."""
    (modes, state), (few, rough) = (_expand(fine.equation, initial, level) for level in (1, 0))
    cost = _cost(fine, modes, state[*modes.numbers])
    change = abs(cost - _cost(coarse, few, rough[*few.numbers]))
    # At a jump or a kink two samplings could give one cost by chance, but not one state.
    misfit = _cost(coarse, few, state[*few.numbers] - rough[*few.numbers])
    return cost, (change + 2 * np.sqrt(abs(cost * misfit))) / (abs(cost) or 1)


def _expand(equation: PlateEquation, initial: Field, level: int) -> tuple[PlateModes, np.ndarray]:
    """The modes, and the state's coefficients. Entry [i, j] is for modes i and j along x and y."""
    plate = equation.plate
    wanted = _TERMS_PER_ROOT * np.sqrt([equation.fastest / each.rate for each in plate.rods])
    counts = wanted * min(1, np.sqrt(_MOST_MODES / wanted.prod()))
    counts = counts.clip(_LEAST_TERMS, _MOST_MODES / _LEAST_TERMS).astype(int) << level
    modes = PlateModes.products(plate, counts.tolist())
    (x, along_x), (y, along_y) = (_projection(each, _PANELS[level]) for each in modes.factors)
    points = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
    return modes, along_x @ initial(points).reshape(len(x), len(y)) @ along_y.T


def _projection(modes: rod.RodModes, panels: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points, and the map from values there to their interpolant's modal coefficients."""
    length, count = modes.rod.length, len(modes.decay)
    parts = 1 + count // (panels * _MODES_PER_PANEL)
    own, finer = (quadrature.gauss(np.linspace(-1, 1, n + 1))[0] for n in (1, parts))
    at_own, at_finer = (legendre.legvander(nodes, quadrature.ORDER - 1) for nodes in (own, finer))
    x, dx = quadrature.gauss(np.linspace(0, length, panels * parts + 1))
    matrix = (modes(x) * dx).reshape(count, panels, -1) @ (at_finer @ np.linalg.inv(at_own))
    return quadrature.gauss(np.linspace(0, length, panels + 1))[0], matrix.reshape(count, -1)


def _cost(loop: PlateLoop, modes: PlateModes, state: np.ndarray) -> float:
    """(1/2π) ∫ ẑ* W ẑ + û* û dω, where û = −F⁻¹ Bᵀ P (iω − A)⁻¹ z₀."""
    equation, transfer, s = loop.equation, loop.transfer, loop.axis.rates
    count = len(transfer.slow)
    slow, fast = state[:count], state[count:]
    rates, loads = map(np.concatenate, zip(*_lumps(equation, modes[count:], fast), strict=True))
    slow_response, response = (1 / np.add.outer(s, a) for a in (transfer.slow.decay, rates))

    readings = slow_response @ (slow[:, None] * loop.coefficients(transfer.slow))
    readings += response @ np.einsum("nj,njk->nk", loads, loop.multiplier(rates))
    controls = -np.einsum("skl,sl->sk", loop.sensitivity, readings)
    slow_states = slow_response * (slow + controls @ transfer.inputs.T)
    if equation.problem.coherent:
        output = slow_states @ transfer.sources + response @ loads
        output += np.einsum("sjk,sk->sj", loop.fast, controls)
        return float(loop.axis.weights @ (_squares(output) + _squares(controls)))
    weight = equation.problem.weight
    # The fast modes' free response, their forced one with the control's own cost, and the product.
    free = weight * (fast**2 / (2 * modes.decay[count:])).sum()
    forced = np.einsum("sk,skl,sl->s", controls.conj(), loop.fast, controls).real
    product = 2 * equation.amplitude * (np.abs(response) ** 2 @ loads * controls.real).sum(axis=1)
    return float(free + loop.axis.weights @ (weight * _squares(slow_states) + forced + product))


def _lumps(
    equation: PlateEquation, modes: PlateModes, state: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few rates α_i and loads ν_i with Σ ν_i g(α_i) = Σ z_n c_n g(a_n), for g smooth in log a."""
    logarithms, nodes = np.log(modes.decay / modes.decay[0]), chebyshev.chebpts1(_NODES)
    at_nodes = chebyshev.chebvander(nodes, _NODES - 1)
    starts = np.searchsorted(logarithms, np.arange(int(logarithms[-1]) + 2))
    for e_fold, (start, end) in enumerate(pairwise(starts)):
        for first in range(start, end, _MODES_AT_ONCE):
            block = slice(first, min(first + _MODES_AT_ONCE, end))
            polynomials = chebyshev.chebvander(2 * (logarithms[block] - e_fold) - 1, _NODES - 1)
            moments = polynomials.T @ (state[block, None] * equation.sources(modes[block]))
            rates = modes.decay[0] * np.exp(e_fold + (1 + nodes) / 2)
            yield rates, np.linalg.solve(at_nodes.T, moments)


def _squares(rows: np.ndarray) -> np.ndarray:
    return (np.abs(rows) ** 2).sum(axis=1)
