"""The statements of the paper's section 2, which derives the regulator."""

from collections.abc import Iterator

import numpy as np

from .... import fem
from ....analytic import paper
from ....analytic.rod import Modes
from ....model import Actuator, Case
from ..solutions import DEGREE, DENSE_CELLS, DX, Solutions, X
from .claim import Claim


def claims(one: Solutions) -> Iterator[Claim]:
    """`one` is Example 1."""
    yield Claim(
        "open-loop-spectrum",
        "Section 2",
        "The open-loop eigenvalues are −n²π².",
        "λ₀ to λ₅",
        paper.open_loop_eigenvalues(6),
        0 - Modes(one.case.rod, 6).decay,
        one.open_loop.eigenvalues.real,
        "These are the eigenvalues of the insulated rod.",
    )

    n = np.arange(3)
    shapes = one.open_loop.eigenfunctions(np.append(0, X)).real[:3]
    yield Claim(
        "delta-expansion",
        "Section 2",
        "δ(x₁ − x₂) = Σ cos nπx₁ cos nπx₂.",
        "the coefficients for n = 0, 1, 2",
        np.ones(3),
        1 / (np.cos(np.pi * np.outer(n, X)) ** 2 @ DX),
        shapes[:, 0] ** 2 / (shapes[:, 1:] ** 2 @ DX),
        "Each coefficient is 1/∫cos² nπx dx, so the terms with n ≥ 1 lack a factor 2.",
    )

    # The linear term of the printed quadratic is 2n²π², and q = 1.
    gamma = one.printed.gamma(n)
    roots = [np.roots([g, 2 * (np.pi * k) ** 2, -1]).max() for g, k in zip(gamma, n, strict=True)]
    yield Claim(
        "quadratic-root",
        "Section 2",
        "Pⁿⁿ = −n²π² + √(n⁴π⁴ + γq) solves γP² + 2n²π²P = q.",
        "P⁰⁰, P¹¹, P²² in Example 1",
        one.printed.coefficients(n),
        roots,
        one.single_modes()[1][n],
        "The formula is γ times the root. For γ = 2 and n ≥ 1, this nearly cancels "
        "the factor that the expansion of δ lacks; for n = 0, nothing does.",
    )

    middle = Case(actuators=[Actuator(0, 0), Actuator(0.5), Actuator(1, 0)])
    yield Claim(
        "gamma-positive",
        "Section 2",
        "γⁿⁿ > 0 as soon as one β is not zero.",
        "γ¹¹ with one actuator, in the middle",
        0.0,
        paper.DiagonalKernel(middle.regulator).gamma(1),
        one.open_loop.eigenfunctions([0, 0.5]).real[1, 1] ** 2,
        "An actuator at a zero of cos nπx does not reach that mode. The rod is stabilised anyway.",
        relation="above",
    )

    n = np.arange(1, 1001)
    bound = one.printed.gamma(n) / (2 * (np.pi * n) ** 2)
    yield Claim(
        "coefficient-bound",
        "Section 2",
        "Pⁿⁿ ≤ γq / 2n²π², so the series converges uniformly.",
        "the largest Pⁿⁿ over its bound, for n ≤ 1000 in Example 1",
        1.0,
        (one.printed.coefficients(n) / bound).max(),
        explanation="The printed formula keeps to the bound, and approaches it as n grows.",
        tolerance=1e-12,
        relation="at most",
        series_only="This bounds a formula's terms as n grows without end, "
        "and a mesh resolves only its first modes.",
    )

    exact, wave = one.exact.coefficients(3), 2 * np.cos(2 * np.pi * X) * DX
    diagonal = ", ".join(f"{value:.6f}" for value in np.diag(exact) * [1, 2, 2])
    yield Claim(
        "diagonal-kernel",
        "Section 2",
        "P has only diagonal terms in the cosine basis.",
        "the coefficient of cos 2πx₂ in Example 1",
        0.0,
        np.sqrt(2) * exact[0, 2],
        DX @ one.dense.kernel(X, X) @ wave,
        f"Point actuators couple the modes. The true diagonal starts {diagonal}.",
    )

    means = one.printed.gain(X) @ DX
    yield Claim(
        "riccati-solution",
        "Section 2",
        "The series for P is a weak solution of the Riccati PDE.",
        "the PDE's residual on the test function 1, in Example 1",
        0.0,
        one.problem.weight.peak - means @ one.problem.penalty @ means,
        _discrete_residual(one),
        "On that test function the PDE reads q = γ (P⁰⁰)², which is 1 = 4 as printed.",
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
