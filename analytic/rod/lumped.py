"""The coefficient equations with their infinite tail lumped into a few terms.

The slow modes are kept as they are. The rest matter only through the responses (s − A)⁻¹B, which
are Green's functions, so a few of those stand in for all the fast modes at once.
This is Galerkin projection on a rational Krylov space, with real poles spaced in advance.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ...model import ConvergenceError, Problem, Rod
from ...model.results import slowest_first
from .. import quadrature
from .green import green
from .modes import RodModes

FULL_ACCURACY = 1e-13
"""The `accuracy` past which more Green's functions add only rounding."""

# A direction this weak adds its square to the answer, and as much again in rounding.
_RANK_TOLERANCE = 3e-9
# An eigenvalue this far below the shift has lost four digits to it.
_NEARLY_NEUTRAL = 1e-4
_STIFFEST = 1e3  # times the largest pole: a faster mode is an artefact of nearly equal points
_RESOLVED = 1e-10  # an eigenvalue of the resolvent this far below its largest is mostly rounding
# Newton's method ends at rounding, or where its steps are small and have stopped shrinking.
_NEWTON_STEPS, _CONVERGED, _STAGNATED = 100, 1e-14, 1e-7
_GUESS_BANDWIDTHS = 30  # faster modes hardly feel the feedback, so the guess leaves them out
_GUESS_WEIGHT = 1e-6  # added to every mode, so that the guess stabilises the unweighted ones too
# As multiples of the first fast rate: the lowest two poles, and the least that the highest may be.
_FIRST_POLES, _LAST_POLE = (1 / 32, 1 / 4), 50
_LEAST_LOG_ACCURACY = 8  # keeps neighbouring poles within a ratio of exp(π²/8), about 3.4
_TINY = 1e-150  # a norm whose reciprocal can still be squared


class Lumped:
    """z' = −diag(`decay`) z + `inputs` u, whose first `slow` coordinates are exact modes.

    Its matrix `weight` is W in the same coordinates. `accuracy` spaces the Green's functions.
    """

    def __init__(self, problem: Problem, slow: int, accuracy: float) -> None:
        self.problem, self.slow = problem, slow
        rod, points = problem.rod, np.unique(problem.positions)
        modes = RodModes(rod, slow + 1)
        first_fast = modes.decay[slow]
        self._poles = rod.growth_bound + _poles(
            first_fast, max(problem.bandwidth, rod.rate), accuracy
        )
        self._points = points

        finest = 2 * np.sqrt(rod.diffusivity / self._poles[-1])
        breaks = quadrature.resolve(problem.weight, rod.length)
        x, dx = quadrature.gauss(quadrature.refine(breaks, slow // 2, points, finest))
        ends = np.array([0, rod.length])
        sites = np.concatenate([x, ends, problem.positions])

        kept = slice(slow)
        in_kept = self._coefficients(modes, kept)
        poles = self._poles[:, None, None]
        values = green(rod, poles, sites, points[:, None]).reshape(-1, len(sites))
        slopes = green(rod, poles, x, points[:, None], slope=True).reshape(-1, len(x))
        kept_values = modes(sites, kept)
        values -= in_kept.T @ kept_values
        slopes -= in_kept.T @ modes.slope(x, kept)

        # Two steps, because the first has huge entries whose rounding must not reach every vector.
        losses = np.nan_to_num(rod.losses, posinf=0)
        at_ends = slice(len(x), len(x) + 2)
        slopes *= np.sqrt(rod.diffusivity * dx)
        self._energy_basis = _energy_orthonormal(slopes, values[:, at_ends], losses)
        values = self._energy_basis.T @ values
        rotation, size = _left_svd(values[:, : len(x)] * np.sqrt(dx))
        # Points that nearly coincide give a mode so fast that it would only spoil the conditioning.
        retained = size**-2.0 < _STIFFEST * self._poles[-1]
        self._rotation = rotation[:, retained] / size[retained]
        fast_decay = size[retained] ** -2.0
        basis = np.vstack([kept_values, self._rotation.T @ values])
        self.decay = np.concatenate([modes.decay[kept], fast_decay - rod.reaction])
        self.inputs = basis[:, len(x) + 2 :] * problem.strengths
        weighted = basis[:, : len(x)] * (dx * problem.weight(x))
        if problem.coherent:
            self.weight = np.outer(weighted.sum(axis=1), weighted.sum(axis=1))
        elif problem.uniform:
            self.weight = problem.weight.peak * np.eye(len(basis))
        else:
            self.weight = weighted @ basis[:, : len(x)].T

    def coordinates(self, coefficients: np.ndarray) -> np.ndarray:
        """The functions Σ_n coefficients[n, k] φ_n in this model's coordinates."""
        fast = slice(self.slow, None)
        decay, at_points = _modes_at(self.problem.rod, len(coefficients), tuple(self._points))
        cauchy = 1 / np.add.outer(self._poles, decay[fast])
        products = np.hstack(
            [cauchy @ (row[:, None] * coefficients[fast]) for row in at_points[fast].T]
        )
        lumped = self._energy_basis.T @ products.reshape(-1, coefficients.shape[1])
        return np.vstack([coefficients[: self.slow], self._rotation.T @ lumped])

    def closed_loop(self, feedback: np.ndarray) -> np.ndarray:
        """The system matrix under u = `feedback`ᵀ z."""
        return self.inputs @ feedback.T - np.diag(self.decay)

    def eigenvalues(self, feedback: np.ndarray, count: int) -> np.ndarray:
        """The slowest under `feedback`. Shift-and-invert keeps the fast modes' rounding out."""
        rod = self.problem.rod
        shift = rod.growth_bound + rod.rate
        closed = self.closed_loop(feedback)
        inverse = np.linalg.inv(closed - shift * np.eye(len(self.decay)))
        inverted = np.linalg.eigvals(inverse)
        resolved = inverted[np.abs(inverted) > _RESOLVED * np.abs(inverted).max()]
        values = shift + 1 / resolved
        nearest = np.abs(values).argmin()
        if abs(values[nearest]) < _NEARLY_NEUTRAL * shift and not values[nearest].imag:
            values[nearest] = _least_eigenvalue(closed)
        return slowest_first(values)[:count]

    def lyapunov(self, feedback: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The map from S to the X with A_clᵀ X + X A_cl + S = 0. A_cl must be stable."""
        # With the fastest modes first, the QR algorithm keeps the slow ones' digits.
        closed = self.closed_loop(feedback)
        form, vectors = scipy.linalg.schur(np.flip(closed).T)
        # Not always those of a nearly neutral one, which may even come out with the wrong sign.
        nearest = np.abs(np.diag(form)).argmin()
        real = not np.diag(form, -1)[max(nearest - 1, 0) : nearest + 1].any()
        if real and abs(form[nearest, nearest]) < _NEARLY_NEUTRAL * self.problem.rod.rate:
            form[nearest, nearest] = _least_eigenvalue(closed)

        def solve(source: np.ndarray) -> np.ndarray:
            try:
                flipped = _bartels_stewart(form, vectors, -np.flip(source))
            except np.linalg.LinAlgError:  # a mode so slow that it was rounded to neutral
                raise _failure(self.problem) from None
            return np.flip(flipped + flipped.T) / 2

        return solve

    def optimal_feedback(self, kernel: np.ndarray) -> np.ndarray:
        return -np.linalg.solve(self.problem.penalty, self.inputs.T @ kernel).T

    def riccati(self) -> np.ndarray:
        """The stabilising X of Aᵀ X + X A − X B R⁻¹ Bᵀ X + W = 0, where A = −diag(`decay`).

        This is the Newton–Kleinman iteration in correction form. It needs a stabilising guess.
        """
        kernel, rates = self._initial_guess(), np.add.outer(self.decay, self.decay)
        previous = np.inf
        for _ in range(_NEWTON_STEPS):
            feedback = self.optimal_feedback(kernel)
            residual = self.weight - rates * kernel - feedback @ self.problem.penalty @ feedback.T
            step = self.lyapunov(feedback)(residual)
            kernel = kernel + step
            change, size = np.abs(step @ self.inputs).max(), np.abs(kernel @ self.inputs).max()
            if change <= _CONVERGED * size or previous <= change <= _STAGNATED * size:
                if self.eigenvalues(self.optimal_feedback(kernel), 1)[0].real < 0:
                    return kernel
                break
            previous = change
        raise _failure(self.problem)

    def _initial_guess(self) -> np.ndarray:
        """The solution on the modes that feel the feedback, with a little weight added to all."""
        problem, rod = self.problem, self.problem.rod
        kernel = np.zeros_like(self.weight)
        if not (problem.strengths.any() and (self.weight.any() or self.decay[0] <= 0)):
            return kernel
        scale = max(problem.bandwidth, rod.rate + abs(rod.reaction), rod.growth_bound)
        part = slice(np.searchsorted(self.decay, _GUESS_BANDWIDTHS * scale))
        inputs = np.linalg.solve(np.linalg.cholesky(problem.penalty), self.inputs[part].T).T
        unit = np.abs(inputs).max() / np.sqrt(scale)
        weight = self.weight[part, part] * unit**2 / scale
        added = _GUESS_WEIGHT * (rod.rate / scale) ** 2
        weight = (weight + weight.T) / 2 + added * np.eye(len(weight))
        try:
            kernel[part, part] = scipy.linalg.solve_continuous_are(
                np.diag(-self.decay[part] / scale),
                inputs / (unit * np.sqrt(scale)),
                weight,
                np.eye(inputs.shape[1]),
                balanced=False,  # it is scaled above, and balancing spoils nearly diagonal systems
            )
        except (np.linalg.LinAlgError, ValueError):
            raise _failure(problem) from None
        return kernel / unit**2

    def _coefficients(self, modes: RodModes, which: slice) -> np.ndarray:
        """Entry [n, j] is the coefficient of φ_n in Green's function j."""
        rates = modes.decay[which, None, None] + self._poles[:, None]
        return (modes(self._points, which)[:, None, :] / rates).reshape(len(rates), -1)


@lru_cache(maxsize=2)  # a gain's series and an initial state's, which every weight shares
def _modes_at(rod: Rod, count: int, points: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The decay rates of `count` modes, and their values at `points`."""
    modes = RodModes(rod, count)
    return modes.decay, modes(np.array(points))


def _least_eigenvalue(matrix: np.ndarray) -> float:
    """The real eigenvalue nearest to 0, with no shift to cancel its digits."""
    try:
        inverted = np.linalg.eigvals(np.linalg.inv(matrix))
    except np.linalg.LinAlgError:
        return 0.0
    return float(1 / inverted[np.abs(inverted).argmax()].real)


def _bartels_stewart(form: np.ndarray, vectors: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """X with a X + X aᵀ = `right_side`, from a's Schur form, however far apart its eigenvalues."""
    solution, scale, perturbed = dtrsyl(form, form, vectors.T @ right_side @ vectors, tranb="T")
    if not perturbed:
        return vectors @ (solution / scale) @ vectors.T
    # LAPACK moves an eigenvalue that is below the rounding of the largest. Here such a slow one
    # is accurate, so substitute back column by column.
    form, vectors = scipy.linalg.rsf2csf(form, vectors)
    solution = vectors.conj().T @ right_side @ vectors
    shifted, diagonal = form.copy(), np.diag(form)
    for j in reversed(range(len(form))):
        column = solution[:, j] - solution[:, j + 1 :] @ form[j, j + 1 :].conj()
        np.fill_diagonal(shifted, diagonal + diagonal[j].conj())
        solution[:, j] = scipy.linalg.solve_triangular(shifted, column, check_finite=False)
    return (vectors @ solution @ vectors.conj().T).real


def _failure(problem: Problem) -> ConvergenceError:
    return ConvergenceError(
        f"the series for the {problem.name} did not converge: the problem is too close to one "
        "with no stabilising solution for double precision"
    )


def _poles(start: float, bandwidth: float, accuracy: float) -> np.ndarray:
    """Rates from `start` up. At a ratio r they err by about exp(−π²/log r), so they thin out as
    the feedback fades."""
    poles = [start * fraction for fraction in _FIRST_POLES]
    while poles[-1] < max(_LAST_POLE * start, bandwidth * accuracy ** (-1 / 3)):
        relevance = min(1, (bandwidth / poles[-1]) ** 1.5)
        log_accuracy = max(np.log(relevance / accuracy), _LEAST_LOG_ACCURACY)
        poles.append(poles[-1] * np.exp(np.pi**2 / log_accuracy))
    return np.array(poles)


def _energy_orthonormal(slopes: np.ndarray, ends: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Combinations of the functions (rows) that are orthonormal in ∫ κ v'² dx + Σ h v(end)²."""
    energy = np.hstack([slopes, ends * np.sqrt(np.maximum(losses, 0))])
    scale = 1 / np.maximum(np.linalg.norm(energy, axis=1), _TINY)[:, None]
    directions, sizes = _left_svd(scale * energy)
    independent = sizes > _RANK_TOLERANCE
    combinations = scale * directions[:, independent] / sizes[independent]
    inflow = combinations.T @ ends * np.sqrt(np.maximum(-losses, 0))
    root = np.linalg.cholesky(np.eye(len(inflow)) - inflow @ inflow.T)
    return np.linalg.solve(root, combinations.T).T


def _left_svd(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Left singular vectors and values. They keep the digits that a Gram matrix would lose."""
    left, values, _ = np.linalg.svd(np.linalg.qr(rows.T, "r").T, full_matrices=False)
    return left, values
