"""The statements of the paper's section 2, which derives the regulator."""

from collections.abc import Iterator

import numpy as np

from .... import fem
from ....analytic import paper
from ....analytic.rod import RodModes
from ....model import Actuator, Case
from ..check import Check
from ..solutions import DEGREE, DENSE_CELLS, DX, Solutions, X
from .claim import Claim

_TEST_PAIRS = ((0, 0), (0, 2), (1, 1), (1, 3))  # of modes, on and off the diagonal
_BOUNDED_TERMS = 1000


def claims(one: Solutions, other: Solutions) -> Iterator[Claim]:
    """`one` is Example 1, and `other` the regulator at other constants."""
    yield Claim(
        id="open-loop-spectrum",
        where="Section 2",
        source="printed",
        statement="The open-loop eigenvalues are −n²π².",
        quantity="λ₀ to λ₅",
        stated=paper.open_loop_eigenvalues(6),
        series=0 - RodModes(one.case.rod, 6).decay,
        fem=one.open_loop.eigenvalues.real,
        explanation="These are the eigenvalues of the insulated rod.",
    )
    yield Claim(
        id="riccati-equation",
        where="Section 2",
        source="printed",
        statement="The optimal cost's kernel solves ∇²P + Qδ = (βP̄)ᵀR⁻¹βP̄, where P̄ = P(ξ, ·).",
        explanation="Completing the square gives the right equation, with the point actuators "
        "kept as points.",
        **_riccati_sides(one).evidence(),
        second=_riccati_sides(other),
    )

    n = np.arange(3)
    shapes = one.open_loop.eigenfunctions(np.append(0, X)).real[:3]
    yield Claim(
        id="delta-expansion",
        where="Section 2",
        source="printed",
        statement="δ(x₁ − x₂) = Σ cos nπx₁ cos nπx₂.",
        quantity="the coefficients for n = 0, 1, 2",
        stated=np.ones(3),
        series=1 / (np.cos(np.pi * np.outer(n, X)) ** 2 @ DX),
        fem=shapes[:, 0] ** 2 / (shapes[:, 1:] ** 2 @ DX),
        explanation="Each coefficient is 1/∫cos² nπx dx, so the terms with n ≥ 1 lack a factor 2.",
    )

    # The linear term of the printed quadratic is 2n²π², and q = 1.
    gamma = one.printed.gamma(n)
    roots = [np.roots([g, 2 * (np.pi * k) ** 2, -1]).max() for g, k in zip(gamma, n, strict=True)]
    yield Claim(
        id="quadratic-root",
        where="Section 2",
        source="printed",
        statement="Pⁿⁿ = −n²π² + √(n⁴π⁴ + γq) solves γP² + 2n²π²P = q.",
        quantity="P⁰⁰, P¹¹, P²² in Example 1",
        stated=one.printed.coefficients(n),
        series=roots,
        fem=one.single_modes()[1][n],
        explanation="The formula is γ times the root. For γ = 2 and n ≥ 1, this nearly cancels "
        "the factor that the expansion of δ lacks; for n = 0, nothing does.",
    )

    middle = Case(actuators=[Actuator(0, 0), Actuator(0.5), Actuator(1, 0)])
    gammas = one.single_modes()[0]
    yield Claim(
        id="gamma-positive",
        where="Section 2",
        source="printed",
        statement="γⁿⁿ > 0 as soon as one β is not zero.",
        explanation="This is so whenever an end is heated, as in every example. An actuator at a "
        "zero of cos nπx does not reach that mode, but the rod is stabilised anyway.",
        quantity="γ¹¹ with one actuator, in the middle",
        stated=0.0,
        series=paper.DiagonalKernel(middle.regulator).gamma(1),
        fem=one.open_loop.eigenfunctions([0, 0.5]).real[1, 1] ** 2,
        constants="other",
        relation="above",
        second=one.check(
            "the least of γ⁰⁰ to γ⁵⁵",
            stated=0.0,
            series=one.printed.gamma(np.arange(len(gammas))).min(),
            fem=gammas.min(),
            relation="above",
        ),
    )
    yield Claim(
        id="coefficient-bound",
        where="Section 2",
        source="printed",
        statement="Pⁿⁿ ≤ γq / 2n²π², so the series converges uniformly.",
        explanation="The printed formula keeps to the bound, and approaches it as n grows.",
        **_coefficient_bound(one).evidence(),
        second=_coefficient_bound(other),
    )

    exact, wave = one.exact.coefficients(3), 2 * np.cos(2 * np.pi * X) * DX
    diagonal = ", ".join(f"{value:.6f}" for value in np.diag(exact) * [1, 2, 2])
    yield Claim(
        id="diagonal-kernel",
        where="Section 2",
        source="assumed",
        statement="P has only diagonal terms in the cosine basis.",
        quantity="the coefficient of cos 2πx₂ in Example 1",
        stated=0.0,
        series=np.sqrt(2) * exact[0, 2],
        fem=DX @ one.dense.kernel(X, X) @ wave,
        explanation="The paper introduces this as an assumption. Point actuators couple the modes, "
        f"though only weakly here. The true diagonal starts {diagonal}.",
    )

    means = one.printed.gain(X) @ DX
    yield Claim(
        id="riccati-solution",
        where="Section 2",
        source="paraphrase",
        statement="The series for P is a weak solution of the Riccati PDE.",
        quantity="the PDE's residual on the test function 1, in Example 1",
        stated=0.0,
        series=one.problem.weight.peak - means @ one.problem.penalty @ means,
        fem=_discrete_residual(one),
        explanation="On that test function the PDE reads q = γ (P⁰⁰)², which is 1 = 4 as printed. "
        "With the right root it balances there.",
    )


def _riccati_sides(solutions: Solutions) -> Check:
    problem, exact, (m, n) = solutions.problem, solutions.exact, np.transpose(_TEST_PAIRS)
    count = 1 + np.max(_TEST_PAIRS)
    modes, rates = paper.open_loop_modes(count, X) * DX, paper.open_loop_eigenvalues(count)

    def left(coefficients: np.ndarray) -> np.ndarray:
        return (rates[m] + rates[n]) * coefficients[m, n] + problem.weight.peak * (m == n)

    sensed = problem.strengths[:, None] * exact.kernel(problem.positions, X) @ modes.T
    pairs = ", ".join(map(str, _TEST_PAIRS))
    return solutions.check(
        f"the left side against the right, on φ_m(x₁) φ_n(x₂) with (m, n) = {pairs}",
        stated=(sensed.T @ np.linalg.solve(problem.penalty, sensed))[m, n],
        series=left(exact.coefficients(count)),
        fem=left(modes @ solutions.dense.kernel(X, X) @ modes.T),
    )


def _coefficient_bound(solutions: Solutions) -> Check:
    n, printed = np.arange(1, _BOUNDED_TERMS + 1), solutions.printed
    bound = printed.gamma(n) * solutions.problem.weight.peak / (2 * (np.pi * n) ** 2)
    return solutions.check(
        f"the largest Pⁿⁿ over its bound with n ≤ {_BOUNDED_TERMS}",
        stated=1.0,
        series=(printed.coefficients(n) / bound).max(),
        tolerance=1e-12,
        relation="at most",
        series_only="This bounds a formula's terms as n grows without end, "
        "and a mesh resolves only its first modes.",
    )


def _discrete_residual(one: Solutions) -> float:
    """The matrix Riccati equation's residual on z = 1, with the printed P's nodal values."""
    data = fem.export(one.discretise(DEGREE, DENSE_CELLS))
    state = np.ones(len(data["x"]))
    costate = one.printed.kernel(data["x"], data["x"]) @ (data["E"] @ state)
    sensed = data["B"].T @ costate
    drift = 2 * costate @ (data["A"] @ state)
    control = sensed @ np.linalg.solve(data["R"], sensed)
    return float(drift - control + state @ (data["Q"] @ state))
