"""Eigenvalues by their modulus, with none missed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...model import ConvergenceError, InputError
from ...model.frequencies import changes, log_determinant, refined
from ...model.results import lowest_first
from ...model.structure.body import Structure
from ..aberth import paired, polished
from .green import divided, green, shifted
from .loop import StructureLoop, slopes
from .modes import StructureModes, modes_below, poles_of

SPARE = 12
"""Modes past those asked for. Among their eigenvalues a count looks for a gap."""
SEARCHES = 3
"""Each among twice the modes of the last."""

_SHORT_OF_THE_CLUSTER = 0.95  # of 1/β
_POINTS_PER_MODE, _LARGEST_CHANGE = 8, 0.7  # on a half circle, and of the logarithm between them

type Logarithm = Callable[[np.ndarray], np.ndarray]


def reach(body: Structure) -> float:
    """The modulus up to which eigenvalues can be counted. The overdamped ones gather at −1/β."""
    return _SHORT_OF_THE_CLUSTER / body.damping.stiffness if body.damping.stiffness else np.inf


def counted(
    logarithm: Logarithm, roots: np.ndarray, marks: np.ndarray, count: int, copies: int = 1
) -> bool:
    """Whether the `count` lowest `roots` are all that the function has up to their modulus.

    A circle passes them in the widest gap before the first of the `marks`, where they are unsure.
    The function is real on the real axis, and has so many `copies` of each root, as ±λ.
    """
    last, top = np.abs(roots[:count]).max(initial=0), np.abs(marks).min()
    if last >= top:
        return False
    ends = np.union1d(np.abs(roots).clip(last, top), [last, top])
    radius = ends[np.diff(ends).argmax() :][:2].mean()
    _, values, followed = refined(
        lambda angles: logarithm(radius * np.exp(1j * angles)),
        np.linspace(0, np.pi, _POINTS_PER_MODE * copies * (len(roots) + SPARE)),
        lambda _, values: changes(values) > _LARGEST_CHANGE,
    )
    phases = np.unwrap(values.imag)
    return (
        followed
        and round((phases[-1] - phases[0]) / np.pi) == copies * (np.abs(roots) < radius).sum()
    )


def optimal_eigenvalues(loop: StructureLoop, count: int) -> np.ndarray:
    """They are roots of det Φ(s), from the Green's function, times the modes' own polynomials.

    So they do not depend on the computed gain, which only gives their first estimates.
    """
    body, problem = loop.body, loop.problem
    least = count // 2 + SPARE + modes_below(body, body.damping.mass + 2 * problem.bandwidth)
    for search in range(SEARCHES):
        modes = StructureModes(body, least << search)
        estimates = lowest_first(np.linalg.eigvals(closed(loop, modes)))
        wanted = (np.arange(len(estimates)) < count + SPARE) & (np.abs(estimates) < reach(body))
        logarithm = partial(_log_characteristic, loop, modes.eigenvalues)
        both, chosen = np.append(estimates, -estimates), np.pad(wanted, (0, len(wanted)))
        roots = paired(*polished(logarithm, both, chosen, 0), 0)[0]
        roots = lowest_first(np.where(roots.real > 0, -roots, roots))
        below = roots[np.abs(roots) < reach(body)]
        if counted(logarithm, below, np.append(estimates[~wanted], reach(body)), count, copies=2):
            if len(below) < count:
                raise InputError(
                    f"count: the {problem.name} has only {len(below)} eigenvalues short of "
                    f"−1/β = {-1 / body.damping.stiffness:g}, where the overdamped modes gather, "
                    "so no more can be counted; ask for fewer"
                )
            return below[:count]
    raise ConvergenceError(
        f"the series for the {problem.name} did not converge: it could not find every one of the "
        f"{count} lowest eigenvalues"
    )


def closed(loop: StructureLoop, modes: StructureModes) -> np.ndarray:
    """The optimal loop's matrix on these modes alone, with each pole as a state."""
    poles, amplitudes = loop.amplitudes(modes.eigenvalues)
    values, size = modes.at_sites(loop.problem.positions)[:, None, :, None], len(loop.whitener)
    gains = loop.problem.sign * np.linalg.solve(loop.whitener.T, amplitudes) @ values
    inputs = loop.readings(poles) @ values / slopes(loop.body.density, poles)
    gains, inputs = gains.reshape(-1, size), inputs.reshape(-1, size)
    return np.diag(poles.ravel()) - inputs @ gains.T


def _log_characteristic(loop: StructureLoop, spectrum: np.ndarray, s: np.ndarray) -> np.ndarray:
    poles = poles_of(loop.body, spectrum).ravel()
    own = np.log((s[:, None] - poles) * (s[:, None] + poles)).sum(axis=1)
    return own + log_determinant(_popov(loop, s, spectrum))


def _popov(loop: StructureLoop, s: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    problem, body, identity = loop.problem, loop.body, np.eye(len(loop.whitener))
    if problem.coherent:
        return identity + loop.coherent_response(-s) @ loop.coherent_response(s).swapaxes(1, 2)
    x, forth, back = problem.positions, shifted(body, s), shifted(body, -s)
    weight = problem.energy * (forth - body.density * s**2) + problem.displacement
    sums = (weight + problem.strength**2)[:, None, None] * divided(body, forth, back, x, spectrum)
    if problem.energy:
        sums += problem.energy * green(body, back, x, x)[..., :-1]
    sums /= (1 - (body.damping.stiffness * s) ** 2)[:, None, None]
    return identity + loop.readings(-s)[..., :-1] @ sums @ loop.readings(s)[..., :-1].swapaxes(1, 2)
