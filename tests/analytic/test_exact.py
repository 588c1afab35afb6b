"""The exact series against independent numbers, closed forms and brute force."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
import scipy.linalg
from rods import NAMES, complex_list, each_relative, named, reference, relative

from rodlqg import analytic
from rodlqg.analytic.quadrature import gauss
from rodlqg.analytic.rod.counting import certified_eigenvalues
from rodlqg.analytic.rod.green import green
from rodlqg.analytic.rod.modes import RodModes
from rodlqg.model import Actuator, Case, Cost, Disturbance, NoSolutionError, Robin, Rod, Sensor
from rodlqg.model.profile import Profile

ENDS = ["neumann", "dirichlet", Robin(1e-9), Robin(3.0), Robin(1e9), Robin(-0.15), Robin(-1.0)]


@pytest.mark.parametrize("name", NAMES)
def test_reference_numbers(name):
    expected = reference(name)
    solution = analytic.solve(named(name), at=expected["x"])
    assert solution.parts.keys() == expected.keys() - {"x"}
    for key, part in solution.parts.items():
        assert each_relative(part.eigenvalues, complex_list(expected[key]["eigenvalues"])) < 1e-11
        allowed = expected[key]["gain_uncertainty"] + part.accuracy["gain_uncertainty"]
        assert relative(part.gain, expected[key]["gain"]) < 2 * allowed < 1e-7


@pytest.mark.parametrize(
    ("name", "roots"),
    [
        (
            "example1",
            [1.4122511343664807, 10.070087124404622, 39.529099294782975, 88.848961735701461],
        ),
        (
            "example2",
            [2.4477936727460981, 10.070087124404622, 39.630145788512688, 88.848961735701461],
        ),
    ],
)
def test_eigenvalues_to_the_last_digit(name, roots):
    """The roots come from the determinant at 40 digits."""
    problem = named(name).regulator
    assert each_relative(-analytic.ExactRiccati(problem).eigenvalues(4), roots) < 1e-15
    assert (
        each_relative(-certified_eigenvalues(problem, np.array([500, 1e-3, 7, 7])), roots) < 1e-15
    )


@pytest.mark.parametrize("q", [1e-8, 1.0, 1e8])
def test_gain_at_an_end_actuator_by_the_return_difference(q):
    """With one input, Bᵀ P B = (1/π) ∫ log(1 + q ‖(iω − A)⁻¹B‖²) dω over ω > 0."""

    def integrand(t):
        k = mpmath.sqrt(1j * mpmath.exp(t))
        return mpmath.exp(t) * mpmath.log1p(-q * (mpmath.coth(k) / k).imag / mpmath.exp(t))

    with mpmath.workdps(25):
        expected = float(mpmath.quad(integrand, range(-45, 91, 3)) / mpmath.pi)
    exact = analytic.ExactRiccati(Case(actuators=[Actuator(0)], cost=Cost(q)).regulator)
    assert -exact.gain([0])[0, 0] == pytest.approx(expected, rel=1e-12, abs=0)


def test_kernel_and_cost_against_the_matrix_square_root():
    n, q = np.arange(300), 50.0
    a = np.diag((np.pi * n) ** 2)
    modes = analytic.paper.open_loop_modes(len(n), [0.2, 0.9])
    # The inverse is graded the right way for the slow modes to keep their digits.
    values, vectors = np.linalg.eigh(np.linalg.inv(a @ a + q * modes @ modes.T))
    expected = q * np.linalg.inv((vectors / np.sqrt(values.clip(1e-14))) @ vectors.T + a)
    exact = analytic.ExactRiccati(
        Case(actuators=[Actuator(0.2), Actuator(0.9)], cost=Cost(q)).regulator
    )
    assert relative(exact.coefficients(8), expected[:8, :8]) < 1e-6
    state = np.array([1, 0, 3 / np.sqrt(2)])
    assert exact.cost("1 + 3*cos(2*pi*x)") == pytest.approx(
        state @ expected[:3, :3] @ state, rel=1e-6
    )
    x = np.linspace(0, 1, 7)
    assert relative(-exact.kernel([0.2, 0.9], x), exact.gain(x)) < exact.kernel_uncertainty() < 1e-8


def test_a_varying_weight_against_a_truncated_dense_solve():
    problem = Case(actuators=[Actuator(0.3)], cost=Cost("40*x")).regulator
    x, weights = gauss(np.linspace(0, 1, 41))
    modes = analytic.paper.open_loop_modes(120, x)
    weight = (modes * 40 * x * weights) @ modes.T
    a, b = (
        np.diag(analytic.paper.open_loop_eigenvalues(120)),
        analytic.paper.open_loop_modes(120, 0.3),
    )
    expected = scipy.linalg.solve_continuous_are(a, b, (weight + weight.T) / 2, 1, balanced=False)
    assert relative(analytic.ExactRiccati(problem).coefficients(10), expected[:10, :10]) < 1e-6


def test_unreachable_and_repeated_eigenvalues():
    """A middle actuator leaves the odd modes alone. q is chosen to move mode 0 onto mode 1."""
    q = 1 / np.sum(
        np.where(np.arange(20000) == 0, 1, 2) / (np.pi**4 * (1 - (2.0 * np.arange(20000)) ** 4))
    )
    exact = analytic.ExactRiccati(Case(actuators=[Actuator(0.5)], cost=Cost(q)).regulator)
    values = exact.eigenvalues(40).real
    assert each_relative(values[[0, 1]], -(np.pi**2)) < 1e-13
    assert each_relative(values[3::2], -((np.pi * np.arange(3, 40, 2)) ** 2)) < 1e-15


def test_coincident_actuators_act_as_one_stronger_one():
    twins = analytic.solve(Case(actuators=[Actuator(0.3, 3), Actuator(0.3 + 1e-13, 4)])).regulator
    single = analytic.solve(Case(actuators=[Actuator(0.3, 5)])).regulator
    assert each_relative(twins.eigenvalues, single.eigenvalues) < 1e-11
    assert relative(twins.gain, np.outer([0.6, 0.8], single.gain)) < 1e-11


@pytest.mark.parametrize(
    ("case", "rate"),
    [
        (Case(actuators=[Actuator(0.2)], cost=Cost(1e-10, 1e8)), 1e-9),
        (Case(actuators=[Actuator(0.2)], cost=Cost(1e-30, 1e20)), 1e-25),
        (Case(actuators=[Actuator(0.2)], cost=Cost("8e-10*x", 1e8)), 2e-9),
        (Case(sensors=[Sensor(0.2, noise=1e4)], disturbance=Disturbance(strength=1e-5)), 1e-9),
    ],
)
def test_very_weak_feedback_moves_only_the_mean(case, rate):
    """The mean obeys z' = u, so its rate and the size of the gain are both √(∫Q / R)."""
    (part,) = analytic.solve(case, count=2).parts.values()
    assert each_relative(part.eigenvalues, [-rate, -(np.pi**2)]) < 1e-12
    assert each_relative(np.abs(part.gain), rate) < 1e-8


def test_an_unweighted_growing_mode_is_mirrored():
    case = Case(rod=Rod(reaction=15), actuators=[Actuator(0)], cost=Cost(0))
    expected = np.sort(np.abs((np.pi * np.arange(6)) ** 2 - 15))
    assert each_relative(-analytic.solve(case).regulator.eigenvalues, expected) < 1e-14


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (Case(actuators=[Actuator(0.5, 0)]), "no actuator reaches mode 0"),
        (Case(rod=Rod(reaction=15), actuators=[Actuator(0.5)]), "no actuator reaches mode 1"),
        (Case(rod=Rod(reaction=90), sensors=[Sensor("1/6"), Sensor(0.5)]), "no sensor sees mode 3"),
        (replace(named("example1"), cost=Cost(0)), "no weight touches mode 0"),
        (Case(rod=Rod(reaction="pi^2"), sensors=[Sensor(0)]), "no disturbance touches mode 1"),
        (
            Case(sensors=[Sensor(0)], disturbance=Disturbance(strength="cos(pi*x)")),
            "no disturbance touches mode 0",
        ),
    ],
)
def test_no_solution_names_the_mode(case, message):
    with pytest.raises(NoSolutionError, match=message):
        analytic.solve(case)


@pytest.mark.parametrize("left", ENDS)
@pytest.mark.parametrize("right", ["dirichlet", Robin(-1.0), Robin(0.2)])
def test_modes_and_greens_function(left, right):
    rod = Rod(2.0, 0.3, -0.7, left, right)
    modes, (x, weights) = RodModes(rod, 12), gauss(np.linspace(0, 2, 21))
    values = modes(x)
    assert relative((values * weights) @ values.T, np.eye(12)) < 1e-12
    # Mode n changes sign n times, so none was skipped.
    assert list((np.diff(np.sign(values)) != 0).sum(axis=1)) == list(range(12))
    s = rod.growth_bound + 1
    smoothed = values @ (weights * green(rod, s, x, 0.8))
    assert relative(smoothed, modes(np.array([0.8]))[:, 0] / (s + modes.decay)) < 1e-12
    profile = Profile("abs(x - 0.7)", 2.0, "f")
    assert relative(modes.moments(profile), values @ (weights * profile(x))) < 1e-12
