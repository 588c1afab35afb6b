"""The projected Riccati equation, a few dozen unknowns wide."""

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ...model import ConvergenceError, Problem
from .shifts import knee


def solve_projected(
    problem: Problem, rates: np.ndarray, inputs: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The stabilising P of −aP − Pa − P B Bᵀ P + W = 0, with a = diag(`rates`), B = `inputs`."""
    _check_modes(problem, rates, inputs, weight)
    if not inputs.any():
        return weight / np.add.outer(rates, rates)
    solution, last = _schur_start(problem, rates, inputs, weight), np.inf
    for _ in range(80):
        gain = solution @ inputs
        defect = weight - np.add.outer(rates, rates) * solution - gain @ gain.T
        # Reversed, the matrix is graded downward, which the Schur form needs for its small values.
        form, vectors = scipy.linalg.schur((gain @ inputs.T + np.diag(rates))[::-1, ::-1])
        if np.diag(form).min() <= 0:
            break
        vectors = vectors[::-1]
        correction = (
            vectors @ dtrsyl(form, form, vectors.T @ defect @ vectors, tranb="T")[0] @ vectors.T
        )
        solution = solution + (correction + correction.T) / 2
        change = np.linalg.norm(correction @ inputs) / (np.linalg.norm(solution @ inputs) or 1)
        if change < 1e-13 or last <= change < 1e-7:
            return solution
        last = change
    raise ConvergenceError(
        f"the {problem.name}'s Riccati equation did not converge: "
        "it is too close to one with no stabilising solution for double precision"
    )


def _check_modes(
    problem: Problem, rates: np.ndarray, inputs: np.ndarray, weight: np.ndarray
) -> None:
    rod = problem.rod
    neutral = 1e-13 * (rod.rate + abs(rod.reaction))
    full_reach = np.abs(whiten(problem, np.diag(problem.strengths))).max() / np.sqrt(rod.length)
    full_weight = problem.weight.peak**2 * rod.length if problem.coherent else problem.weight.peak
    for n in np.flatnonzero(rates <= neutral):
        if np.abs(inputs[n]).max() <= 1e-10 * full_reach:
            raise problem.unreachable(int(n), -rates[n] if rates[n] < -neutral else 0.0)
        if rates[n] >= -neutral and weight[n, n] <= 1e-20 * full_weight:
            raise problem.unweighted(int(n))


def whiten(problem: Problem, rows: np.ndarray) -> np.ndarray:
    """L⁻¹ `rows`, where R = L Lᵀ. It turns R into the identity."""
    return np.linalg.inv(np.linalg.cholesky(problem.penalty)) @ rows


def _schur_start(
    problem: Problem, rates: np.ndarray, inputs: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """A stabilising start, from the stable subspace of the slower modes' Hamiltonian."""
    start = np.zeros_like(weight)
    if rates[0] > 0 and np.abs(weight @ inputs).max() == 0:
        return start
    n = max(1, int(np.searchsorted(rates, 1e3 * knee(problem))))
    coupling = inputs[:n] @ inputs[:n].T
    unit = knee(problem) / np.abs(coupling).max()
    # The added weight keeps a nearly neutral mode's two eigenvalues apart.
    floor = 1e-8 * problem.rod.rate * np.eye(n)
    a = np.diag(rates[:n])
    hamiltonian = np.block([[-a, -unit * coupling], [-weight[:n, :n] / unit - floor, a]])
    _, vectors, stable = scipy.linalg.schur(hamiltonian, sort="lhp")
    if stable == n:
        graph = np.linalg.lstsq(vectors[:n, :n].T, vectors[n:, :n].T, rcond=0)[0]
        start[:n, :n] = unit * (graph + graph.T) / 2
    return start
