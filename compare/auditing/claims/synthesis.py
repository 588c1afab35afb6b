"""The statements on the error dynamics, on the compensator, and on Example 3."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import eigs

from .... import fem
from ....analytic import paper
from ....fem.rod import point_feedback_spectrum
from ....model.results import slowest_first
from ..solutions import Solutions
from .claim import Claim

_MODES = 256  # cosines, after which the slowest eigenvalues move by far less than `AGREEMENT`
_CANDIDATES = 12  # eigenvalues sought by shift-and-invert Arnoldi: twice those compared


def claims(regulator: Solutions, estimator: Solutions) -> Iterator[Claim]:
    """Both are Example 3."""
    exact, discrete = estimator.exact, estimator.discrete
    yield Claim(
        "example3-filter-gain",
        "Section 6",
        "L₁ = L₂ = √2/2.",
        "L₁ and L₂ at x = 0",
        [np.sqrt(2) / 2] * 2,
        exact.gain([0])[:, 0],
        discrete.gain([0])[:, 0],
        "Both gains are constant along the rod.",
    )
    yield Claim(
        "example3-slowest-error",
        "Section 6",
        "The slowest error eigenvalue is −√2.",
        "η₀",
        -np.sqrt(2),
        exact.eigenvalues(1)[0].real,
        discrete.eigenvalues(1)[0].real,
        "The constant is an eigenfunction of the true error dynamics.",
    )
    yield from _delta_problem(estimator)
    yield from _compensator(regulator, estimator)


def _delta_problem(estimator: Solutions) -> Iterator[Claim]:
    problem = estimator.problem
    series = paper.delta_eigenvalues(problem, 9)
    gains = paper.filter_gain(problem)
    discrete = point_feedback_spectrum(estimator.mesh, problem.positions, gains, 9).eigenvalues.real
    yield Claim(
        "error-eigenproblem",
        "Section 5",
        "The error modes solve θ″ − Σ L_i δ(x − ζ_i) θ = ηθ.",
        "the slowest three in Example 3; those stated are the δ problem's",
        series[:3],
        estimator.exact.eigenvalues(3).real,
        estimator.discrete.eigenvalues(3).real,
        "The filter corrects the whole rod evenly, so its other eigenvalues stay at −n²π². "
        "The δ problem is another operator, and θ = 1 is not its eigenfunction.",
    )

    stated = -16 * paper.roots(3) ** 2
    nearest = np.abs(np.subtract.outer(stated, series)).argmin(axis=1)
    yield Claim(
        "root-equation",
        "Section 6",
        "The roots of σ = (√2/16) cot σ give eigenvalues −16σ² of that δ problem.",
        "the first three, and the δ problem's nearest eigenvalues",
        stated,
        series[nearest],
        discrete[nearest],
        "They belong to the even modes that do not vanish at the sensors.",
    )
    missed = ", ".join(f"{value:.6f}" for value in np.delete(series, nearest)[:4])
    yield Claim(
        "root-completeness",
        "Section 6",
        "Those roots give all the eigenvalues of the δ problem.",
        "the slowest three",
        stated,
        series[:3],
        discrete[:3],
        f"They miss the odd modes and those that vanish at the sensors, starting {missed}.".replace(
            "-", "−"
        ),
    )
    yield Claim(
        "root-brackets",
        "Section 6",
        "4(n − 1) < τ_n < 4(n − ½).",
        "τ₁, τ₂, τ₃",
        [[4 * (n - 1), 4 * (n - 0.5)] for n in (1, 2, 3)],
        4 * paper.roots(3),
        np.sqrt(-discrete[nearest]),
        "The bounds lack a factor π, and those on η_n lack π².",
        relation="between",
    )


def _compensator(regulator: Solutions, estimator: Solutions) -> Iterator[Claim]:
    n = np.arange(_MODES)
    optimal = regulator.exact.coefficients(_MODES)
    printed = np.diag(regulator.printed.coefficients(n) / np.where(n == 0, 1, 2))
    series = [_coupled(regulator, estimator, kernel) for kernel in (optimal, printed)]
    discrete = [
        fem.coupled_spectrum(estimator.mesh, gain, estimator.discrete.gain).eigenvalues.real
        for gain in (regulator.discrete.gain, regulator.printed.gain)
    ]
    union = np.append(regulator.exact.eigenvalues(6), estimator.exact.eigenvalues(6))
    yield Claim(
        "separation",
        "Section 5",
        "The spectrum of rod and compensator is the union of the regulator's and the filter's.",
        "the slowest six in Example 3: the union, and the coupled system in (z, ẑ)",
        slowest_first(union).real[:6],
        series[0],
        discrete[0],
        "The coupled system was solved as it stands, not in triangular form.",
        tolerance=1e-6,
    )
    yield Claim(
        "example3-stable",
        "Section 6",
        "The compensator stabilises the rod.",
        "the slowest eigenvalue with the optimal gain, and with the printed one",
        0.0,
        [values[0] for values in series],
        [values[0] for values in discrete],
        "In both cases the filter sets the pace.",
        relation="below",
    )


def _coupled(regulator: Solutions, estimator: Solutions, kernel: np.ndarray) -> np.ndarray:
    """The slowest six eigenvalues in (z, ẑ), on the first cosine modes. R and D are 1 here."""

    def gram(solutions: Solutions) -> np.ndarray:
        columns = (
            paper.open_loop_modes(_MODES, solutions.problem.positions) * solutions.problem.strengths
        )
        return columns @ columns.T

    rod = np.diag(paper.open_loop_eigenvalues(_MODES))
    control = -gram(regulator) @ kernel
    correction = estimator.exact.coefficients(_MODES) @ gram(estimator)
    coupling = np.block([[np.zeros_like(rod), control], [correction, control - correction]])
    system = scipy.linalg.block_diag(rod, rod) + coupling
    # No eigenvalue lies right of the coupling's norm (Bauer–Fike), so the slowest are nearest it.
    shift = np.linalg.norm(coupling)
    start = np.random.default_rng(0).normal(size=len(system))
    nearest = eigs(system, _CANDIDATES, sigma=shift, v0=start, return_eigenvectors=False)
    return slowest_first(nearest).real[:6]
