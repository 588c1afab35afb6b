"""The paper's formulas, against the paper's own numbers and plain partial sums."""

import numpy as np
import pytest
from rods import each_relative, named, relative

from rodlqg.analytic import paper
from rodlqg.model import Actuator, Case, Cost, InputError


def test_printed_coefficients_and_gamma():
    one, two = (paper.DiagonalKernel(named(name).regulator) for name in ("example1", "example2"))
    listed = [1.4142, 0.1008, 0.0253, 0.0113, 0.0063, 0.0041]
    assert list(one.coefficients(np.arange(6)).round(4)) == listed
    assert two.gamma(np.arange(4)) == pytest.approx([6, 2, 6, 2])


@pytest.mark.parametrize("repaired", [False, True])
def test_kernel_is_the_sum_of_its_series(repaired):
    case = Case(actuators=[Actuator(0.13, 2), Actuator(0.6)], cost=Cost(30, [[2, 0.5], [0.5, 1]]))
    kernel, n, x = (
        paper.DiagonalKernel(case.regulator, repaired),
        np.arange(400_000),
        [0, 0.13, 0.77],
    )
    cosines = np.cos(np.pi * np.outer(n, x))
    assert relative(kernel.kernel(x, x), (cosines.T * kernel.coefficients(n)) @ cosines) < 1e-5


def test_example2_gains_are_the_printed_sums():
    kernel, n = paper.DiagonalKernel(named("example2").regulator), np.arange(200_000)
    terms = kernel.coefficients(n) * np.cos(0.3 * np.pi * n)
    printed = [-terms.sum(), -2 * (-1) ** n[:100_000] @ terms[::2], -((-1) ** n) @ terms]
    assert relative(kernel.gain([0.3])[:, 0], printed) < 1e-9


@pytest.mark.parametrize(
    ("name", "stated", "true"),
    [
        ("example1", [1, 9, 25], [2.824222032547, 10.071149550808, 39.532956651776]),
        ("example2", [4, 36, 100], [10.071149550808, 14.654713975569, 39.963137749916]),
    ],
)
def test_stated_and_true_spectra_under_the_printed_gain(name, stated, true):
    problem = named(name).regulator
    assert paper.stated_eigenvalues(problem, 3) == pytest.approx(-(np.pi**2) * np.array(stated))
    assert each_relative(-paper.DiagonalKernel(problem).eigenvalues(3), true) < 1e-12


def test_roots_and_the_modes_that_they_miss():
    covered = [1.3735125564998745, 160.7289277918831, 634.47977129711]
    assert each_relative(16 * paper.roots(3) ** 2, covered) < 1e-14
    every = [covered[0], 11.234428911103918, 4 * np.pi**2, 90.234464679030022, covered[1]]
    assert each_relative(-paper.delta_eigenvalues(named("example3").filter, 5), every) < 1e-12


def test_filter_formulas():
    problem, root = named("example3").filter, np.sqrt(2)
    assert paper.filter_gain(problem) == pytest.approx([root / 2] * 2)
    assert paper.impulse_response(problem, -1) == pytest.approx([root / 2 * np.exp(-root)] * 2)
    # For a short time ℋ is the heat kernel of the whole line, times exp(−√2 t).
    t = 1e-3
    heat = np.exp(-(0.03**2) / (4 * t) - root * t) / np.sqrt(4 * np.pi * t)
    assert paper.filter_kernel(problem, [0.5], [0.53], -t)[0, 0] == pytest.approx(heat, rel=1e-12)


def test_other_rods_are_refused():
    assert paper.stated_eigenvalues(named("copper").regulator, 3) is None
    with pytest.raises(InputError, match="its own rod"):
        paper.DiagonalKernel(named("hotspot").regulator)
    with pytest.raises(InputError, match="its own rod"):
        paper.filter_gain(named("unstable").filter)
