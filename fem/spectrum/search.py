"""The slowest eigenvalues and eigenfunctions of closed loops."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, Problem, limits
from ...model.results import Gain, slowest_first
from ...model.values import whole
from ..rod.discretisation import Discretisation
from ..runtime.threads import single_threaded
from .eigensolver import invert, nearest, polish
from .loop import Loop, closed_loop, coupled_loop


class Spectrum:
    """The slowest `eigenvalues` of a loop, slowest first, and their eigenfunctions."""

    def __init__(self, loop: Loop, eigenvalues: np.ndarray, states: np.ndarray) -> None:
        self._loop, self.eigenvalues, self._states = loop, eigenvalues, states

    def transfer(self, loop: Loop) -> "Spectrum | None":
        """The same modes of `loop`, on a finer mesh. None if they do not all carry over.

        This spectrum must be whole on each rank. Starting from it saves most of the search.
        """
        shift, coarse = self._loop.shift, self._loop.discretisation.space
        last = np.abs(shift - self.eigenvalues).max()
        count = int((np.abs(shift - self._modes()[0]) <= last * (1 + 1e-8)).sum())
        mixture = np.random.default_rng(0).uniform(1, 2, count) @ self._states[:count, 0]
        start = np.interp(loop.discretisation.space.x, coarse.x, mixture)
        found, states = polish(loop, shift, count, start[None])
        values = slowest_first(found)[: len(self.eigenvalues)]
        agrees = np.abs(values - self.eigenvalues) < 1e-4 * np.abs(shift - values)
        return Spectrum(loop, values, states) if agrees.all() else None

    @single_threaded
    def eigenfunctions(self, x: ArrayLike) -> np.ndarray:
        """Entry [i, j] is eigenfunction i at x[j], scaled so that its largest entry is 1.

        For the coupled system, entry [i, 0, j] is z and entry [i, 1, j] is ẑ.
        """
        loop, states = self._loop, self._states
        space, x = loop.discretisation.space, loop.discretisation.case.rod.positions(x)
        candidates, mixtures = self._modes()
        unused, modes = list(range(len(candidates))), []
        for value in self.eigenvalues:
            unused.remove(match := min(unused, key=lambda i: abs(candidates[i] - value)))
            modes.append(mixtures[:, match])
        values = np.tensordot(np.array(modes), space.evaluate(states, x), 1)
        for mode in values:
            mode /= mode.flat[np.abs(mode).argmax()] or 1
        return values[:, 0] if loop.shape[0] == 1 else values

    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Every eigenvalue that the states span, and the mixture of states for each."""
        loop, states = self._loop, self._states
        images = np.tensordot(states, invert(loop, states), ([1, 2], [1, 2]))
        inverted, mixtures = np.linalg.eig(loop.discretisation.space.sum(images))
        with np.errstate(all="ignore"):
            return loop.shift - 1 / inverted, mixtures


@single_threaded
def search(loop: Loop, count: int, *, real: bool = False, mirror: float | None = None) -> Spectrum:
    """The `count` slowest modes. Unless they are known to be `real`, the search widens to take in
    complex pairs that are slow and yet far from the shift.

    A Hamiltonian's eigenvalues come as ±λ: give its shift as `mirror` to keep the stable half.
    """
    count = whole(count, "count", most=limits.EIGENVALUES)
    shift = loop.discretisation.safe_shift if mirror is None else mirror
    total = loop.shape[0] * loop.discretisation.unknowns
    wanted = count if real and mirror is None else 2 * count + 4
    while True:
        found, states = nearest(loop, shift, wanted)
        values = slowest_first(found if mirror is None else found[found.real < 0])
        if len(values) >= count:
            reach = np.hypot(shift - values[count - 1].real, 1.5 * np.abs(found.imag).max())
            if real or wanted >= total or np.abs(shift - found).max() >= reach:
                return Spectrum(loop, (values.real + 0j if real else values)[:count], states)
        elif wanted >= total:
            raise InputError(
                f"count: this mesh has only {len(values)} eigenvalues, not {count}; "
                "use more cells or ask for fewer"
            )
        wanted *= 2


def closed_loop_spectrum(
    discretisation: Discretisation, problem: Problem, gain: Gain, count: int = 6
) -> Spectrum:
    """The spectrum of the regulated rod, or of the filter's error, under any `gain`."""
    loads = gain_loads(discretisation, problem, gain)
    return search(closed_loop(discretisation, problem, loads), count)


def coupled_spectrum(
    discretisation: Discretisation, regulator_gain: Gain, filter_gain: Gain, count: int = 6
) -> Spectrum:
    """The spectrum of rod and compensator in (z, ẑ), which does not assume separation."""
    case = discretisation.case
    regulator = gain_loads(discretisation, case.regulator, regulator_gain)
    estimator = gain_loads(discretisation, case.filter, filter_gain)
    return search(coupled_loop(discretisation, regulator, estimator), count)


def point_feedback_spectrum(
    discretisation: Discretisation, positions: np.ndarray, strengths: np.ndarray, count: int
) -> Spectrum:
    """The spectrum of the rod with the heat sinks −strength · δ(x − position) z."""
    points = discretisation.space.point_matrix(positions).toarray()[:, None]
    return search(
        Loop(discretisation, -strengths[:, None, None] * points, points), count, real=True
    )


def gain_loads(discretisation: Discretisation, problem: Problem, gain: Gain) -> np.ndarray:
    """∫ gain_k v dx for each k."""
    # A gain that was solved on this very mesh needs no quadrature.
    owner: Any = getattr(gain, "__self__", None)
    if getattr(owner, "discretisation", None) is discretisation and owner.problem is problem:
        return owner.loads
    return discretisation.loads(gain, len(problem.positions))
