"""The exact solution on a string or a beam, with its own uncertainty."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ...model import InputError, limits
from ...model.profile import Profile
from ...model.results import lowest_order
from ...model.structure.case import initial_shape
from ...model.structure.problem import StructureProblem
from ...model.values import whole
from .. import quadrature
from .gain import StructureGain
from .loop import StructureLoop
from .modes import StructureModes
from .spectrum import SPARE, closed, optimal_eigenvalues

NODES = 12, 16
"""In a panel of lumped modes, at the two levels of resolution."""

_PROBES = 101
_SAFETY, _LEAST_UNCERTAINTY, _LEAST_GAIN_UNCERTAINTY = 4, 1e-13, 1e-12
_COST_MODES = 256, 512  # at the two levels. The sag under an even load needs far fewer


class ExactStructureRiccati:
    """The optimal regulator or filter of a string or a beam.

    Each uncertainty is relative, and comes from the change between two levels of resolution. That
    of the gains holds for each kind apart, relative to its largest value.
    """

    method = "Green's functions in closed form, and Chandrasekhar's equation"

    def __init__(self, problem: StructureProblem, count: int = 6) -> None:
        if not isinstance(problem, StructureProblem):
            raise InputError("problem: it is not on a string or a beam")
        self.problem, self._coarse = problem, StructureLoop(problem, NODES[0])
        self.loop = StructureLoop(problem, NODES[1], self._coarse)
        self._spectra: dict[int, list[np.ndarray]] = {}
        self._gain = StructureGain(self.loop, 1)
        x = np.union1d(np.linspace(0, problem.structure.length, _PROBES), problem.positions)
        rough, fine = (
            np.split(gain(x), 2) for gain in (StructureGain(self._coarse, 0), self._gain)
        )
        change = max(
            np.abs(a - b).max() / (np.abs(b).max() or 1) for a, b in zip(rough, fine, strict=True)
        )
        self.gain_uncertainty = max(_SAFETY * float(change), _LEAST_GAIN_UNCERTAINTY)

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """The `count` closed-loop eigenvalues of lowest modulus."""
        return self._two_spectra(count)[1].copy()

    def gain(self, x: ArrayLike) -> np.ndarray:
        """Entry [k, j] is K_k, or L_k, at x[j]."""
        return np.split(self.gains(x), 2)[0]

    def velocity_gain(self, x: ArrayLike) -> np.ndarray:
        """Likewise Kᵛ_k, or Lᵛ_k."""
        return np.split(self.gains(x), 2)[1]

    def gains(self, x: ArrayLike) -> np.ndarray:
        """The rows of both."""
        return self._gain(self.problem.gain_positions(x))

    def cost(self, initial: Any) -> float:
        """The regulator's optimal cost from the displacement `initial`, at rest."""
        return optimal_cost(
            self.loop, initial_shape(self.problem.structure, initial), _COST_MODES[1]
        )

    def eigenvalue_uncertainty(self, count: int = 6) -> float:
        coarse, fine = self._two_spectra(count)
        return max(_SAFETY * float(np.abs(1 - coarse / fine).max()), _LEAST_UNCERTAINTY)

    def cost_uncertainty(self, initial: Any) -> float:
        shape, cost = initial_shape(self.problem.structure, initial), self.cost(initial)
        change = abs(optimal_cost(self._coarse, shape, _COST_MODES[0]) - cost) / (abs(cost) or 1)
        return max(_SAFETY * change, _LEAST_GAIN_UNCERTAINTY)

    def conditioning(self, count: int) -> np.ndarray:
        """By what factor each eigenvalue magnifies rounding, judged on the low modes' loop."""
        loop = closed(self.loop, StructureModes(self.problem.structure, count + SPARE))
        values, left, right = scipy.linalg.eig(scipy.linalg.matrix_balance(loop)[0], left=True)
        return 1 / np.abs((left.conj() * right).sum(axis=0))[lowest_order(values)[:count]]

    def _two_spectra(self, count: int) -> list[np.ndarray]:
        """From the two levels' estimates, so that they round differently."""
        count = whole(count, "count", most=limits.EIGENVALUES)
        if count > max(self._spectra, default=0):
            loops = self._coarse, self.loop
            self._spectra[count] = [optimal_eigenvalues(loop, count) for loop in loops]
        return [values[:count] for values in self._spectra[max(self._spectra)]]


def energy_of(poles: np.ndarray, residues: np.ndarray) -> float:
    """∫ |Σ_p residue_p exp(p t)|² dt, where the sum is real."""
    flat = residues.reshape(poles.size, -1)
    return -float(np.sum(flat * (1 / np.add.outer(poles.ravel(), poles.ravel()) @ flat)).real)


def amplitudes_of(modes: StructureModes, shape: Profile) -> np.ndarray:
    x, dx = quadrature.gauss(np.linspace(0, modes.body.length, len(modes.eigenvalues) // 4 + 2))
    return modes(x) @ (shape(x) * dx)


def optimal_cost(loop: StructureLoop, shape: Profile, count: int) -> float:
    """What the free vibration costs, less the energy of the gain's reading of it."""
    problem, body = loop.problem, loop.body
    if problem.name != "regulator":
        raise InputError("cost: only a regulator has one")
    modes = StructureModes(body, count)
    start, spectrum = amplitudes_of(modes, shape), modes.eigenvalues
    poles, amplitudes = loop.amplitudes(spectrum)
    losses, squares = -poles.sum(axis=1).real, spectrum / body.density
    free = (problem.energy * spectrum + problem.displacement) * (1 / losses + losses / squares)
    free += problem.energy * spectrum / losses
    motions = start[:, None] * poles[:, ::-1] / (poles[:, ::-1] - poles)
    gains = (
        np.linalg.solve(loop.whitener.T, amplitudes)
        @ modes.at_sites(problem.positions)[:, None, :, None]
    )
    return float(start**2 @ free / 2) - energy_of(poles, motions[..., None, None] * gains)
