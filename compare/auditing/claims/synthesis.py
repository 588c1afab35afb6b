"""The statements on the error dynamics, on the compensator, and on Example 3."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import eigs

from .... import fem
from ....analytic import paper
from ....fem.rod import point_feedback_spectrum
from ....model.results import slowest_first
from ..check import Check
from ..solutions import Solutions
from .claim import Claim

_MODES = 256  # cosines, after which the slowest eigenvalues move by far less than `AGREEMENT`
_CANDIDATES = 12  # eigenvalues sought by shift-and-invert Arnoldi: twice those compared

type _Pair = tuple[Solutions, Solutions]


def claims(three: _Pair, other: _Pair) -> Iterator[Claim]:
    """The regulator and the filter of Example 3, and those at other constants."""
    estimator = three[1]
    exact, discrete = estimator.exact, estimator.discrete
    yield Claim(
        id="example3-filter-gain",
        where="Section 6",
        source="printed",
        statement="L₁ = L₂ = √2/2.",
        quantity="L₁ and L₂ at x = 0",
        stated=[np.sqrt(2) / 2] * 2,
        series=exact.gain([0])[:, 0],
        fem=discrete.gain([0])[:, 0],
        explanation="Both gains are constant along the rod.",
    )
    yield Claim(
        id="example3-slowest-error",
        where="Section 6",
        source="printed",
        statement="The constant is an error mode, with the eigenvalue η₀ = −√2.",
        quantity="η₀",
        stated=-np.sqrt(2),
        series=exact.eigenvalues(1)[0].real,
        fem=discrete.eigenvalues(1)[0].real,
        explanation="It is the slowest one.",
    )
    yield from _delta_problem(estimator)
    yield from _compensator(three, other)


def _delta_problem(estimator: Solutions) -> Iterator[Claim]:
    problem = estimator.problem
    series = paper.delta_eigenvalues(problem, 9)
    gains = paper.filter_gain(problem)
    discrete = point_feedback_spectrum(estimator.mesh, problem.positions, gains, 9).eigenvalues.real
    yield Claim(
        id="error-eigenproblem",
        where="Section 5",
        source="printed",
        statement="The error modes solve a δ eigenproblem, θ″ − Σ L_i δ(x − ζ_i) θ = ηθ.",
        quantity="the slowest three in Example 3; those stated are the δ problem's",
        stated=series[:3],
        series=estimator.exact.eigenvalues(3).real,
        fem=estimator.discrete.eigenvalues(3).real,
        explanation="The paper's error equation, just above, has no δ, and its eigenvalues after "
        "η₀ are −n²π². This δ problem is another operator, and θ = 1 is not its eigenfunction.",
    )

    stated = -16 * paper.roots(3) ** 2
    nearest = np.abs(np.subtract.outer(stated, series)).argmin(axis=1)
    yield Claim(
        id="root-equation",
        where="Section 6",
        source="paraphrase",
        statement="The roots of σ = (√2/16) cot σ give eigenvalues −16σ² of the δ eigenproblem.",
        quantity="the first three, and the δ problem's nearest eigenvalues",
        stated=stated,
        series=series[nearest],
        fem=discrete[nearest],
        explanation="They belong to the even modes that do not vanish at the sensors.",
    )
    missed = ", ".join(f"{value:.6f}" for value in np.delete(series, nearest)[:4]).replace("-", "−")
    yield Claim(
        id="root-completeness",
        where="Section 6",
        source="implied",
        statement="The roots of σ = (√2/16) cot σ give all the eigenvalues of the δ eigenproblem.",
        quantity="the slowest three",
        stated=stated,
        series=series[:3],
        fem=discrete[:3],
        explanation="The paper does not say so, but bounds every η_n by them. It seeks only even "
        "modes, and divides out those that vanish at the sensors. The missing ones start "
        f"{missed}.",
    )
    yield Claim(
        id="root-brackets",
        where="Section 6",
        source="printed",
        statement="4(n − 1) < τ_n < 4(n − ½).",
        quantity="τ₁, τ₂, τ₃",
        stated=[[4 * (n - 1), 4 * (n - 0.5)] for n in (1, 2, 3)],
        series=4 * paper.roots(3),
        fem=np.sqrt(-discrete[nearest]),
        explanation="The bounds on σ_n, one line above, are right. A factor π is lost in copying "
        "them, and so π² in the bounds on η_n.",
        relation="between",
    )


def _compensator(three: _Pair, other: _Pair) -> Iterator[Claim]:
    regulator, estimator = three
    optimal = _separation(regulator, estimator)
    yield Claim(
        id="separation",
        where="Section 5",
        source="paraphrase",
        statement="The spectrum of rod and compensator is the union of the regulator's and the "
        "filter's.",
        explanation="The coupled system was solved as it stands, not in triangular form.",
        **optimal.evidence(),
        second=_separation(*other),
    )

    n = np.arange(_MODES)
    kernel = np.diag(regulator.printed.coefficients(n) / np.where(n == 0, 1, 2))
    printed = fem.coupled_spectrum(estimator.mesh, regulator.printed.gain, estimator.discrete.gain)
    yield Claim(
        id="example3-stable",
        where="Section 6",
        source="paraphrase",
        statement="The compensator stabilises the rod.",
        explanation="In both cases the filter sets the pace.",
        quantity="the slowest eigenvalue with the optimal gain, and with the printed one",
        stated=0.0,
        series=[np.asarray(optimal.series)[0], _coupled(regulator, estimator, kernel)[0]],
        fem=[np.asarray(optimal.fem)[0], printed.eigenvalues[0].real],
        relation="below",
    )


def _separation(regulator: Solutions, estimator: Solutions) -> Check:
    union = np.append(regulator.exact.eigenvalues(6), estimator.exact.eigenvalues(6))
    coupled = fem.coupled_spectrum(estimator.mesh, regulator.discrete.gain, estimator.discrete.gain)
    return estimator.check(
        "the slowest six of the union, and of the coupled system in (z, ẑ)",
        stated=slowest_first(union).real[:6],
        series=_coupled(regulator, estimator, regulator.exact.coefficients(_MODES)),
        fem=coupled.eigenvalues.real,
        tolerance=1e-6,
    )


def _coupled(regulator: Solutions, estimator: Solutions, kernel: np.ndarray) -> np.ndarray:
    """The slowest six eigenvalues in (z, ẑ), on the first cosine modes."""

    def gram(solutions: Solutions) -> np.ndarray:
        problem = solutions.problem
        columns = paper.open_loop_modes(_MODES, problem.positions) * problem.strengths
        return columns @ np.linalg.solve(problem.penalty, columns.T)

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
