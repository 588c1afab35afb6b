"""A second route, through the Hamiltonian pencil. It needs no Riccati solver and no gain.

With state z and costate p = X E z, the optimal motion obeys

    E z′ = A z − B R⁻¹ Bᵀ p,      E p′ = −W z − Aᵀ p.
"""

import numpy as np

from ...model import ConvergenceError
from ..spectrum import Loop, nearest, open_loop, slowest
from .equation import Equation

_DENSE_SHIFT = 0.618  # of the unit rate: small, and off the round numbers that eigenvalues take


class _Pencil(Loop):
    """Block triangular but for the actuators, which are feedback from the costate to the state."""

    is_plain = False

    def __init__(self, equation: Equation, costate_unit: float, shift: float) -> None:
        sources = equation.whitened_sources
        nothing = np.zeros_like(sources)
        inputs, outputs = np.stack([-sources, nothing], 1), np.stack([nothing, sources], 1)
        super().__init__(equation.pencil, inputs * costate_unit, outputs)
        self._weight, self._unit, self._only_shift = equation.weight, costate_unit, shift

    def usable(self, shift: complex) -> complex:
        return self._only_shift

    def _solve_open(self, loads: np.ndarray) -> np.ndarray:
        state = self.system.solve(self.shift, loads[:, 0])
        drive = self._weight.times(self.system, state) / self._unit - loads[:, 1]
        return np.stack([state, self.system.transposed.solve(-self.shift, drive)], axis=1)


def hamiltonian_modes(equation: Equation, count: int, costate_unit: float) -> np.ndarray:
    """The `count` slowest optimal closed-loop eigenvalues, for a system of any size.

    In the `costate_unit`, the costate should be about as large as the state.
    """
    system, scales = equation.pencil, equation.pencil.scales
    # Both σE − A and −σE − A are factorised, so σ keeps away from every ±λ of the open loop.
    modes = min(system.unknowns, 3 + int(np.sqrt(scales.growth / scales.unit + 10)))
    rates = np.abs(nearest(open_loop(system), scales.safe_shift, modes)[0])
    candidates = scales.unit * np.linspace(0.5, 4, 15)
    shift = candidates[np.abs(np.subtract.outer(candidates, rates)).min(axis=1).argmax()]
    pencil, real = _Pencil(equation, costate_unit, float(shift)), equation.has_real_spectrum
    return slowest(pencil, count, real=real, mirrored=True).eigenvalues


def dense_solution(
    mass: np.ndarray,
    operator: np.ndarray,
    sources: np.ndarray,
    weight: np.ndarray,
    costate_unit: float,
    unit_rate: float,
) -> np.ndarray:
    """The whole of X from the pencil's stable eigenvectors, for dense matrices and R = I."""
    size, coupling = len(mass), costate_unit * sources.T @ sources
    pencil = np.block([[operator, -coupling], [-weight / costate_unit, -operator.T]])
    stable = _stable_subspace(pencil, np.kron(np.eye(2), mass), _DENSE_SHIFT * unit_rate)
    if stable.shape[1] != size:
        raise ConvergenceError(f"the pencil has {stable.shape[1]} stable modes, not {size}")
    solution = costate_unit * np.linalg.solve((mass @ stable[:size]).T, stable[size:].T).real
    return (solution + solution.T) / 2


def _stable_subspace(pencil: np.ndarray, mass: np.ndarray, shift: float) -> np.ndarray:
    """The eigenvectors with Re λ < 0, as columns."""
    # Inverted about a small shift, the slow modes are the large ones and keep their digits.
    inverted, vectors = np.linalg.eig(np.linalg.solve(pencil - shift * mass, mass))
    return vectors[:, (shift + 1 / inverted).real < 0]
