"""The statements of the paper's section 5, which derives the filter.

Each check is a function of the filter, so that Example 3 and the other constants meet the same one.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.linalg

from .... import fem
from ....analytic import paper
from ..check import Check
from ..solutions import DEGREE, DENSE_CELLS, Solutions
from .claim import Claim

_TERMS = 20_000  # of ℋ, whose terms fall like 1/n²: its tail is then well within `AGREEMENT`
_LAG = 0.1  # −s, at which the first cosine has not yet died away
_PLACES = [0, 0.5, 1]


def claims(three: Solutions, other: Solutions) -> Iterator[Claim]:
    """The filter of Example 3, and that at other constants."""

    def both(check: Callable[[Solutions], Check]) -> dict[str, Any]:
        return check(other).evidence() | {"second": check(three)}

    yield Claim(
        id="filter-covariance",
        where="Section 5",
        source="paraphrase",
        statement="The filter's kernel is the constant P⁰⁰ = √(B² / Σ C²/D²).",
        explanation="This is the exact error covariance for the paper's model, with one noise for "
        "the whole rod. The δ in its filter equation would mean noise that is white in space, but "
        "the next step keeps only that δ's constant term, which is right for this model.",
        **both(_covariance),
    )
    yield Claim(
        id="filter-equation",
        where="Section 5",
        source="printed",
        statement="The kernel solves 0 = −∇²P + B²δ + Σ P C² D⁻² P.",
        explanation="Two signs are miscopied. The lines above it have them right, with ∇²P and "
        "the noise against the quadratic term, and the printed P⁰⁰ solves that form.",
        **both(_equation),
    )
    yield Claim(
        id="filter-gain",
        where="Section 5",
        source="printed",
        statement="L_i = P⁰⁰ C_i.",
        explanation="It is right where D_i = 1. The paper's definition of L_i has the factor "
        "1/D_i² that is dropped here.",
        **both(_gain),
    )
    yield Claim(
        id="filter-kernel",
        where="Section 5",
        source="printed",
        statement="ℋ = Σ exp((n²π² + Σ L_i) s) φ_n(x) φ_n(x₁).",
        explanation="The feedback acts on ℋ through its mean and at the sensors, not as Σ L_i ℋ at "
        "every point. The higher modes keep their rates n²π² and drive the constant one.",
        **_kernel(three).evidence(),
    )
    yield Claim(
        id="impulse-response",
        where="Section 5",
        source="implied",
        statement="𝒦_i = L_i exp(s Σ L_j), from 𝒦_i = L_i ∫ ℋ dx₁ and the series for ℋ.",
        explanation="It is right where C_i = D_i = 1, since the integral removes the terms of ℋ "
        "that are wrong.",
        **both(_impulse_response),
    )
    yield Claim(
        id="error-dynamics",
        where="Section 5",
        source="paraphrase",
        statement="The filter is a copy of the rod, which the innovations correct by the same "
        "amount at every x. So the error obeys the heat equation with a uniform source.",
        explanation="This is the true error dynamics. A uniform source moves only the mean, so "
        "the other eigenvalues stay at −n²π².",
        **both(_unmoved_eigenvalues),
    )
    yield Claim(
        id="error-equation",
        where="Section 5",
        source="printed",
        statement="The error e obeys e_t = e_xx − Σ L_i e(ζ_i).",
        explanation="It is right where C_i = 1. The predicted reading should be C_i ẑ(ζ_i), "
        "which makes the coefficient L_i C_i.",
        **both(_correction),
    )
    yield Claim(
        id="slowest-error",
        where="Section 5",
        source="printed",
        statement="The constant is an error mode, with the eigenvalue η₀ = −Σ L_i.",
        explanation="It is right where C_i = 1, and in general it is −Σ L_i C_i.",
        **both(_constant_mode),
    )


def _covariance(estimator: Solutions) -> Check:
    return estimator.check(
        "P(0, x) at x = 0, ½, 1",
        stated=paper.filter_covariance(estimator.problem),
        series=estimator.exact.kernel([0], _PLACES)[0],
        fem=estimator.dense.kernel([0], _PLACES)[0],
    )


def _equation(estimator: Solutions) -> Check:
    problem = estimator.problem
    precision = (problem.strengths**2 / np.diag(problem.penalty)).sum()
    series, elements = (
        problem.weight.peak**2 + precision * solution.kernel([0], [0])[0, 0] ** 2
        for solution in (estimator.exact, estimator.dense)
    )
    return estimator.check(
        "the right side on the test function 1", stated=0.0, series=series, fem=elements
    )


def _gain(estimator: Solutions) -> Check:
    return estimator.check(
        "L₁ and L₂",
        stated=paper.filter_gain(estimator.problem),
        series=estimator.exact.gain([0.5])[:, 0],
        fem=estimator.discrete.gain([0.5])[:, 0],
    )


def _kernel(estimator: Solutions) -> Check:
    problem, t = estimator.problem, _LAG
    gain = estimator.exact.gain([0])[:, 0]
    total, n = gain @ problem.strengths, np.arange(1, _TERMS)
    # L is constant, so each cosine decays at its own rate and also feeds the constant mode.
    rates = (np.pi * n) ** 2
    feed = 2 * np.cos(np.pi * np.outer(n, problem.positions)) @ (gain * problem.strengths)
    fed = feed * (np.exp(-total * t) - np.exp(-rates * t)) / (rates - total)
    flow, data = _error_flow(estimator)
    return estimator.check(
        f"ℋ(0, 0, −{t})",
        stated=paper.filter_kernel(problem, [0], [0], -t)[0, 0],
        series=np.exp(-total * t) + (2 * np.exp(-rates * t) - fed).sum(),
        fem=(flow @ np.linalg.inv(data["E"].toarray()))[0, 0],
    )


def _impulse_response(estimator: Solutions) -> Check:
    exact, (flow, data) = estimator.exact, _error_flow(estimator)
    return estimator.check(
        f"𝒦₁(x, −{_LAG}) at x = 0 and 1",
        stated=paper.impulse_response(estimator.problem, -_LAG)[0],
        series=exact.gain([0, 1])[0] * np.exp(exact.eigenvalues(1)[0].real * _LAG),
        fem=(flow @ data["L"])[[0, -1], 0],
    )


def _error_flow(estimator: Solutions) -> tuple[np.ndarray, dict[str, Any]]:
    """exp((A − LC)t) at t = −s, with the matrices. ℋ is its kernel, and 𝒦 is its image of L."""
    data = fem.export(estimator.discretise(DEGREE, DENSE_CELLS))
    rod = np.linalg.solve(data["E"].toarray(), data["A"].toarray())
    return scipy.linalg.expm(_LAG * (rod - data["L"] @ data["C"])), data


def _unmoved_eigenvalues(estimator: Solutions) -> Check:
    return estimator.check(
        "η₁ to η₃",
        stated=paper.open_loop_eigenvalues(4)[1:],
        series=estimator.exact.eigenvalues(4)[1:].real,
        fem=estimator.discrete.eigenvalues(4)[1:].real,
    )


def _correction(estimator: Solutions) -> Check:
    problem, gain = estimator.problem, estimator.exact.gain(_PLACES)
    readings = problem.strengths * problem.positions
    return estimator.check(
        "the last term at x = 0, ½, 1, with the optimal L and e = x",
        stated=problem.positions @ gain[:, 0],
        series=readings @ gain,
        fem=readings @ estimator.discrete.gain(_PLACES),
    )


def _constant_mode(estimator: Solutions) -> Check:
    return estimator.check(
        "η₀ with the optimal L",
        stated=-estimator.exact.gain([0.5]).sum(),
        series=estimator.exact.eigenvalues(1)[0].real,
        fem=estimator.discrete.eigenvalues(1)[0].real,
    )
