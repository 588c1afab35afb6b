"""The statements of the paper's sections 3 and 4: Examples 1 and 2."""

from collections.abc import Iterator

import numpy as np

from .... import fem
from ....analytic import paper
from ....model import Actuator, Case, Robin, Rod
from ..solutions import Solutions
from .claim import Claim

_FOUR_DECIMALS = 5e-5  # half a unit in the last place that the paper prints
_MODES = 64  # cosines for a ratio that symmetry fixes at any truncation


def claims(one: Solutions, two: Solutions) -> Iterator[Claim]:
    gammas, roots = one.single_modes()
    yield Claim(
        id="coefficient-table",
        where="Section 3",
        source="printed",
        statement="The formula for Pⁿⁿ gives the six values listed.",
        quantity="P⁰⁰ to P⁵⁵",
        stated=[1.4142, 0.1008, 0.0253, 0.0113, 0.0063, 0.0041],
        series=one.printed.coefficients(np.arange(6)),
        fem=gammas * roots,  # the printed formula is γ times the root
        explanation="The arithmetic is right to the digits shown.",
        tolerance=_FOUR_DECIMALS,
    )
    yield from _gain_and_spectrum(one, "example1", "Section 3", "−π²")
    yield from _eigenfunctions(one)
    yield _one_end()

    # These eigenfunctions are scaled to 1 at their largest, which is at the ends.
    shapes = two.open_loop.eigenfunctions(two.problem.positions).real
    yield Claim(
        id="example2-gamma",
        where="Section 4",
        source="printed",
        statement="γⁿⁿ is 6 for even n and 2 for odd n.",
        quantity="γ⁰⁰ to γ⁵⁵",
        stated=[6, 2, 6, 2, 6, 2],
        series=two.printed.gamma(np.arange(6)),
        fem=shapes**2 @ two.problem.strengths**2,
        explanation="The middle actuator adds 4 for even n, and nothing for odd n.",
    )
    yield from _gain_and_spectrum(two, "example2", "Section 4", "−4π²")


def _gain_and_spectrum(
    solutions: Solutions, name: str, where: str, formula: str
) -> Iterator[Claim]:
    x = [0, 0.5, 1]
    ratio = solutions.printed.cost(1) / solutions.exact.cost(1)
    yield Claim(
        id=f"{name}-gain",
        where=where,
        source="paraphrase",
        statement="The printed K is the optimal gain.",
        quantity="K₁ at x = 0, ½, 1",
        stated=solutions.printed.gain(x)[0],
        series=solutions.exact.gain(x)[0],
        fem=solutions.discrete.gain(x)[0],
        explanation=f"Its L² error is {solutions.gain_error(solutions.printed):.0%}. "
        f"From z = 1 it costs {ratio:.3f} times the optimum. With the two factors restored, "
        f"the error is {solutions.gain_error(solutions.repaired):.2%}.",
    )
    under_printed = ", ".join(f"{value:.6f}" for value in solutions.printed.eigenvalues(3).real)
    yield Claim(
        id=f"{name}-spectrum",
        where=where,
        source="printed",
        statement=f"The slowest closed-loop eigenvalue is {formula}.",
        quantity="the slowest eigenvalue under the optimal gain",
        stated=np.asarray(paper.stated_eigenvalues(solutions.problem, 1))[0],
        series=solutions.exact.eigenvalues(1)[0].real,
        fem=solutions.discrete.eigenvalues(1)[0].real,
        explanation=f"Under the printed gain the slowest three are {under_printed}.".replace(
            "-", "−"
        ),
        tolerance=_FOUR_DECIMALS,
    )


def _eigenfunctions(one: Solutions) -> Iterator[Claim]:
    spectrum = fem.closed_loop_spectrum(one.mesh, one.problem, one.printed.gain, 2)
    first, second = spectrum.eigenfunctions([0, 0.5, 1]).real
    # Between the end actuators an eigenfunction is a cos ν(x − ½) + b sin ν(x − ½), with λ = −ν².
    nu = np.sqrt(-one.printed.eigenvalues(1)[0].real)
    yield Claim(
        id="example1-eigenfunction",
        where="Section 3",
        source="printed",
        statement="The slowest closed-loop eigenfunction is sin πx.",
        quantity="ψ(0)/ψ(½) under the printed gain",
        stated=0.0,
        series=np.cos(nu / 2),
        fem=first[0] / first[1],
        explanation="It is cos ν(x − ½), where −ν² is the eigenvalue. The paper shows that "
        "sin πx makes the two boundary conditions the same, but not that it meets them.",
    )

    n = np.arange(_MODES)
    inputs = paper.open_loop_modes(len(n), one.problem.positions)
    kernel = one.printed.coefficients(n) / np.where(n == 0, 1, 2)
    loop = np.diag(paper.open_loop_eigenvalues(len(n))) - inputs @ inputs.T * kernel
    values, vectors = np.linalg.eig(loop)
    ends = vectors[:, np.argsort(-values.real)[1]].real @ inputs
    yield Claim(
        id="example1-symmetry",
        where="Section 3",
        source="paraphrase",
        statement="Every closed-loop eigenfunction is unchanged by x → 1 − x.",
        quantity="ψ(1)/ψ(0) for the second mode, under the printed gain",
        stated=1.0,
        series=ends[1] / ends[0],
        fem=second[2] / second[0],
        explanation="A symmetric problem has odd modes too. In Example 2 the slowest mode under "
        "the printed gain is odd, and the middle actuator cannot reach it.",
    )


def _one_end() -> Claim:
    variants = [
        Solutions(Case(rod=Rod(right=end), actuators=[Actuator(1)]))
        for end in ("neumann", Robin(1))
    ]
    return Claim(
        id="one-end-eigenvalue",
        where="Section 3",
        source="printed",
        statement="Control at one end gives the slowest eigenvalue −1.0409.",
        quantity="that eigenvalue for unit constants, with a Neumann end and with a Robin end",
        stated=-1.0409,
        series=[solutions.exact.eigenvalues(1)[0].real for solutions in variants],
        fem=[solutions.discrete.eigenvalues(1)[0].real for solutions in variants],
        explanation="The value comes from an earlier paper, whose constants are not given here. "
        "That paper has a Robin end, and with one the value is near.",
        tolerance=_FOUR_DECIMALS,
        underdetermined=True,
    )
