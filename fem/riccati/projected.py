"""The Riccati equation projected on a basis: dense, and graded from slow modes to fast ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ...model import ConvergenceError
from .basis import RitzModes

_NEWTON_STEPS = 80
# Newton's method ends at the first change, or below the second once the change stops falling.
_CONVERGED, _STAGNATED = 1e-13, 1e-7
_FEELS_FEEDBACK = 1e3  # times the bandwidth: faster modes are left out of the start
_START_WEIGHT = 1e-8  # times the unit rate: it keeps a nearly neutral mode's two eigenvalues apart


@dataclass(frozen=True, eq=False)
class Projected:
    """−Dᵀ P − P D − P b bᵀ P + W = 0, with D = `modes.decay`, b = `inputs` and P = `solution`."""

    modes: RitzModes
    inputs: np.ndarray
    weight: np.ndarray
    solution: np.ndarray

    @cached_property
    def gain(self) -> np.ndarray:
        return self.solution @ self.inputs

    @property
    def cancellation(self) -> float:
        """How many times the gain's size is lost where the terms of P b cancel."""
        terms = np.linalg.norm(np.abs(self.solution) @ np.abs(self.inputs))
        return float(terms / (np.linalg.norm(self.gain) or 1) - 1)

    @cached_property
    def closed(self) -> np.ndarray:
        return -self.modes.decay - self.inputs @ self.gain.T

    @cached_property
    def closed_rates(self) -> np.ndarray:
        """−λ of the closed loop. Inverting first keeps the slow ones' digits."""
        inverted = np.linalg.eigvals(np.linalg.inv(self.closed))
        rates = -1 / inverted[inverted != 0]
        return rates[rates.real > 0]

    def response(self, s: float, loads: np.ndarray) -> np.ndarray:
        return np.linalg.solve(s * np.eye(len(loads)) - self.closed, loads)


def solve_projected(
    name: str, modes: RitzModes, inputs: np.ndarray, weight: np.ndarray, unit: float, band: float
) -> Projected:
    """Newton–Kleinman from a Schur start. `unit` is a slow rate, and `band` the bandwidth."""
    size = len(weight)
    for subspace in _start_subspaces(modes, unit, band):
        start, reach = np.zeros((size, size)), subspace.T @ inputs
        if reach.any() and (modes.rates[0] <= 0 or (weight @ inputs).any()):
            decay, part = (subspace.T @ each @ subspace for each in (modes.decay, weight))
            start = subspace @ _schur(decay, reach, part, _START_WEIGHT * unit, band) @ subspace.T
        if (solution := _newton(modes.decay, inputs, weight, start)) is not None:
            return Projected(modes, inputs, weight, solution)
    raise ConvergenceError(
        f"the {name}'s Riccati equation did not converge: "
        "it is too close to one with no stabilising solution for double precision"
    )


def _start_subspaces(modes: RitzModes, unit: float, band: float) -> Iterator[np.ndarray]:
    """Orthonormal columns, on which to solve for a start: first the modes that feel the feedback.

    A flow couples those to the rest, so their start may fail. One on the left invariant subspace of
    the modes that barely decay leaves the others as they are, and is sure to stabilise.
    """
    slow = max(1, int(np.searchsorted(modes.rates, _FEELS_FEEDBACK * band)))
    yield np.eye(len(modes.rates), slow)
    graded = modes.decay.T[::-1, ::-1]
    _, vectors, count = scipy.linalg.schur(graded, sort=lambda rate, _: rate < unit)
    yield vectors[::-1, :count]


def _newton(
    decay: np.ndarray, inputs: np.ndarray, weight: np.ndarray, solution: np.ndarray
) -> np.ndarray | None:
    """None if an iterate does not stabilise, or if they do not converge."""
    last = np.inf
    for _ in range(_NEWTON_STEPS):
        gain, flow = solution @ inputs, solution @ decay
        defect = weight - flow - flow.T - gain @ gain.T
        # Reversed, the matrix is graded downward, which the Schur form needs for its small values.
        form, vectors = scipy.linalg.schur((gain @ inputs.T + decay.T)[::-1, ::-1])
        if np.diag(form).min() <= 0:
            return None
        vectors = vectors[::-1]
        step = vectors @ dtrsyl(form, form, vectors.T @ defect @ vectors, tranb="T")[0] @ vectors.T
        solution = solution + (step + step.T) / 2
        change = np.linalg.norm(step @ inputs) / (np.linalg.norm(solution @ inputs) or 1)
        if change < _CONVERGED or last <= change < _STAGNATED:
            return solution
        last = change
    return None


def _schur(
    decay: np.ndarray, inputs: np.ndarray, weight: np.ndarray, extra: float, band: float
) -> np.ndarray:
    """From the stable subspace of the Hamiltonian, with the costate scaled like the state."""
    size, coupling = len(decay), inputs @ inputs.T
    scale = band / np.abs(coupling).max()
    scaled_weight = weight / scale + extra * np.eye(size)
    hamiltonian = np.block([[-decay, -scale * coupling], [-scaled_weight, decay.T]])
    try:
        _, vectors, stable = scipy.linalg.schur(hamiltonian, sort="lhp")
    except np.linalg.LinAlgError:  # rounding moved an eigenvalue across the axis
        stable = 0
    if stable != size:
        return np.zeros((size, size))
    graph = np.linalg.lstsq(vectors[:size, :size].T, vectors[size:, :size].T, rcond=0)[0]
    return scale * (graph + graph.T) / 2
