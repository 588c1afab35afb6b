"""The statements of the paper's section 5, which derives the filter."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from .... import fem
from ....analytic import paper
from ....model import Case, Disturbance, Sensor
from ..solutions import DEGREE, DENSE_CELLS, Solutions
from .claim import Claim

_UNEQUAL = "C = (1, 2), D = (½, 2), B = 1.5"
_TERMS = 20_000  # of ℋ, whose terms fall like 1/n²: its tail is then well within `AGREEMENT`


def claims(three: Solutions) -> Iterator[Claim]:
    """`three` is Example 3's filter. Its constants are all 1, so general formulas get others."""
    sensors = [Sensor(0.25, 1, 0.5), Sensor(0.75, 2, 2)]
    general = Solutions(Case(sensors=sensors, disturbance=Disturbance(strength=1.5)), "filter")
    problem, x = general.problem, [0, 0.5, 1]
    covariance = general.exact.kernel([0], x)[0]
    yield Claim(
        "filter-covariance",
        "Section 5",
        "The error covariance is the constant P⁰⁰ = √(B² / Σ C²/D²).",
        f"P(0, x) at x = 0, ½, 1, for {_UNEQUAL}",
        paper.filter_covariance(problem),
        covariance,
        general.dense.kernel([0], x)[0],
        "This is right for the paper's model, with one noise for the whole rod. The δ in its "
        "filter equation would mean noise that is white in space, where P is not constant.",
    )

    def residual(constant: float) -> float:
        precision = (problem.strengths**2 / np.diag(problem.penalty)).sum()
        return problem.weight.peak**2 + precision * constant**2

    yield Claim(
        "filter-equation",
        "Section 5",
        "The covariance solves 0 = −∇²P + B²δ + Σ P C² D⁻² P.",
        f"the right side on the test function 1, for {_UNEQUAL}",
        0.0,
        residual(covariance[0]),
        residual(general.dense.kernel([0], [0])[0, 0]),
        "Two signs are reversed: it should read 0 = ∇²P + B² − Σ P C² D⁻² P. "
        "The printed P⁰⁰ solves that one.",
    )
    yield Claim(
        "filter-gain",
        "Section 5",
        "L_i = P⁰⁰ C_i.",
        f"L₁ and L₂, for {_UNEQUAL}",
        paper.filter_gain(problem),
        general.exact.gain([0.5])[:, 0],
        general.discrete.gain([0.5])[:, 0],
        "The factor 1/D_i², present a page earlier, is lost. It is right where D_i = 1.",
    )
    yield from _responses(three)
    yield Claim(
        "slowest-error",
        "Section 5",
        "The slowest error eigenvalue is −Σ L_i.",
        f"η₀ with the optimal L, for {_UNEQUAL}",
        -general.exact.gain([0.5]).sum(),
        general.exact.eigenvalues(1)[0].real,
        general.discrete.eigenvalues(1)[0].real,
        "It is −Σ L_i C_i: the predicted reading should be C_i ẑ(ζ_i). It is right where C_i = 1.",
    )


def _responses(three: Solutions) -> Iterator[Claim]:
    """ℋ is the kernel of exp((A − LC)t) at t = −s, and 𝒦 is that operator applied to L."""
    problem, t = three.problem, 0.1
    gain = three.exact.gain([0])[:, 0]
    total, n = gain @ problem.strengths, np.arange(1, _TERMS)
    # L is constant, so each cosine decays at its own rate and also feeds the constant mode.
    rates = (np.pi * n) ** 2
    feed = 2 * np.cos(np.pi * np.outer(n, problem.positions)) @ (gain * problem.strengths)
    fed = feed * (np.exp(-total * t) - np.exp(-rates * t)) / (rates - total)
    series = np.exp(-total * t) + (2 * np.exp(-rates * t) - fed).sum()

    data = fem.export(three.discretise(DEGREE, DENSE_CELLS))
    inverse_mass = np.linalg.inv(data["E"].toarray())
    flow = scipy.linalg.expm(t * (inverse_mass @ data["A"].toarray() - data["L"] @ data["C"]))
    yield Claim(
        "filter-kernel",
        "Section 5",
        "ℋ = Σ exp((n²π² + Σ L_i) s) φ_n(x) φ_n(x₁).",
        "ℋ(0, 0, −0.1) in Example 3",
        paper.filter_kernel(problem, [0], [0], -t)[0, 0],
        series,
        (flow @ inverse_mass)[0, 0],
        "The feedback acts on ℋ through its mean and at the sensors, not as Σ L_i ℋ at every "
        "point. The higher modes keep their rates n²π² and drive the constant one.",
    )
    yield Claim(
        "impulse-response",
        "Section 5",
        "𝒦_i = L_i ∫ ℋ dx₁, which is L_i exp(s Σ L_j).",
        "𝒦₁(x, −0.1) at x = 0 and 1, in Example 3",
        paper.impulse_response(problem, -t)[0],
        three.exact.gain([0, 1])[0] * np.exp(three.exact.eigenvalues(1)[0].real * t),
        (flow @ data["L"])[[0, -1], 0],
        "The integral removes the terms of ℋ that are wrong. It needs C_i = D_i = 1.",
    )
