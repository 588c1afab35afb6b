"""The exact solution on general rods, and its stated uncertainty, against third methods."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
import scipy.linalg
import shooting
from extremes import AT_THE_LIMITS
from rods import GENERAL, complex_list, each_relative, named, reference, relative

from rodlqg import analytic
from rodlqg.analytic import general
from rodlqg.analytic.general.arnoldi import ClosedLoopResolvent
from rodlqg.analytic.general.collocation import Collocation
from rodlqg.analytic.general.equation import RodEquation
from rodlqg.analytic.general.green import Green
from rodlqg.analytic.general.panels import Panels
from rodlqg.analytic.general.transfer import TransferMatrices
from rodlqg.analytic.quadrature import gauss
from rodlqg.model import (
    Actuator,
    Case,
    ConvergenceError,
    Cost,
    Disturbance,
    InputError,
    Layer,
    NoSolutionError,
    Output,
    Robin,
    Rod,
    Sensor,
)
from rodlqg.model.profile import Profile

EVERYTHING = Case(
    rod=Rod(
        1.5,
        0.4,
        4.0,
        Robin(-0.25),
        "dirichlet",
        capacity=2,
        velocity=0.75,
        layers=[
            Layer((0.25, 0.5), conductivity=0.05, velocity=-0.5, state=30),
            Layer((1.0, 1.5), capacity=0.5, reaction=-3),
        ],
    ),
    actuators=[Actuator(0.25, 2), Actuator(1.125, -1)],
    cost=Cost(3, 1, [Output(0.75, 40)]),
)


@pytest.mark.parametrize("name", GENERAL)
def test_reference_numbers(name):
    expected = reference(name)
    solution = analytic.solve(name, at=expected["x"])
    assert solution.parts.keys() == expected.keys() - {"x"}
    for key, part in solution.parts.items():
        stated = part.accuracy
        assert stated["eigenvalue_uncertainty"] < 1e-11 and stated["gain_uncertainty"] < 1e-8
        assert each_relative(part.eigenvalues, complex_list(expected[key]["eigenvalues"])) < 1e-11
        allowed = expected[key]["gain_uncertainty"] + stated["gain_uncertainty"]
        assert relative(part.gain, expected[key]["gain"]) < allowed


@pytest.mark.parametrize(
    ("case", "method"),
    [
        (Case(rod=Rod(capacity=3), actuators=[Actuator(0)]), "modal series"),
        (named("carex"), "transfer matrices"),
        (Case(rod=Rod(capacity="1+x"), actuators=[Actuator(0)]), "Gauss collocation"),
    ],
)
def test_it_says_which_method_it_used(case, method):
    assert analytic.solve(case).to_json()["regulator"]["method"].startswith(method)


@pytest.mark.parametrize("case", [EVERYTHING, *AT_THE_LIMITS.values()], ids=["all", *AT_THE_LIMITS])
def test_eigenvalues_lie_within_their_uncertainty_of_the_shooting_method(case):
    exact = analytic.ExactRiccati(case.regulator)
    errors = [shooting.relative_error(case, value) for value in exact.eigenvalues(6)[[0, 5]]]
    assert max(errors) <= exact.eigenvalue_uncertainty(6) < 1e-11
    assert exact.gain_uncertainty < 1e-8


@pytest.mark.parametrize("q", [1e-6, 1.0, 1e7])
def test_the_gain_on_a_joint_lies_within_its_uncertainty_of_bodes_integral(q):
    """Bᵀ X B = (1/π) ∫ log(1 + Q ‖z(iω)‖²) dω. Each side's share follows from its admittance."""
    sides = (0.25, 1, 1), (0.75, 6, 0.125)  # width, ρ and κ

    def integrand(t):
        omega, admittances = mpmath.exp(t), []
        for width, rho, kappa in sides:
            k = mpmath.sqrt(1j * omega * rho / kappa)
            admittances.append(kappa * k * mpmath.tanh(k * width))
        stored = sum(y.imag / rho for y, (_, rho, _) in zip(admittances, sides, strict=True))
        return omega * mpmath.log1p(q * stored / omega / abs(sum(admittances)) ** 2)

    with mpmath.workdps(18):
        expected = mpmath.quad(integrand, range(-44, 81, 4), method="gauss-legendre") / mpmath.pi
    rod = Rod(layers=[Layer((0.25, 1), capacity=6, conductivity=0.125)])
    exact = analytic.ExactRiccati(Case(rod=rod, actuators=[Actuator(0.25)], cost=Cost(q)).regulator)
    left, right = -exact.gain([np.nextafter(0.25, 0), 0.25])[0]
    assert abs(right / (6 * float(expected)) - 1) <= exact.gain_uncertainty < 1e-8
    assert left == pytest.approx(right / 6, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "part"), [("unstable", "regulator"), ("unstable", "filter"), ("copper", "filter")]
)
def test_it_meets_the_modal_series_on_a_classical_rod(name, part):
    problem = getattr(named(name), part)
    modal, series = analytic.ExactRiccati(problem), general.GreenSeries(problem, 6)
    series = general.GreenSeries(problem, 6, series)
    x = np.union1d(np.linspace(0, problem.rod.length, 9), problem.positions)
    error = each_relative(series.eigenvalues(6), modal.eigenvalues(6))
    assert error <= max(modal.eigenvalue_uncertainty(), 1e-13) <= 1e-11
    assert relative(series.gain(x), modal.gain(x)) < 1e-9
    assert relative(series.kernel(x, x[1:]), modal.kernel(x, x[1:])) < 1e-7
    initial = Profile("abs(x - 0.3) * x", problem.rod.length, "initial")
    assert series.cost(initial) == pytest.approx(modal.cost("abs(x - 0.3) * x"), rel=1e-9)


def test_kernel_and_cost_against_a_dense_solve_in_cosines():
    """With a smooth shape and a smooth Q, a few cosines hold the slow part of P."""
    shape, weight = "exp(cos(pi*x))", "9 + 8*cos(2*pi*x)"
    output = Output(shape="cos(pi*x)", weight=50)
    case = Case(actuators=[Actuator(shape=shape)], cost=Cost(weight, 1, [output]))
    x, weights = gauss(np.linspace(0, 1, 13))
    modes = analytic.paper.open_loop_modes(30, x)
    b, c = (modes @ (weights * f) for f in (np.exp(np.cos(np.pi * x)), np.cos(np.pi * x)))
    local = (modes * weights * (9 + 8 * np.cos(2 * np.pi * x))) @ modes.T
    a = np.diag(analytic.paper.open_loop_eigenvalues(30))
    total = (local + local.T) / 2 + 50 * np.outer(c, c)
    dense = scipy.linalg.solve_continuous_are(a, b[:, None], total, 1, balanced=False)
    exact = analytic.ExactRiccati(case.regulator)
    assert relative(exact.gain(x)[0], -b @ dense @ modes) <= exact.gain_uncertainty + 1e-12
    assert exact.cost("cos(pi*x)") == pytest.approx(c @ dense @ c, rel=1e-11)
    # The kernel has a kink on its diagonal, so it is held to the dense one by an integral.
    (row,) = exact.kernel([0.5], x)
    middle = analytic.paper.open_loop_modes(30, [0.5])[:, 0]
    assert row @ (weights * np.exp(np.cos(np.pi * x))) == pytest.approx(
        middle @ dense @ b, rel=1e-7
    )


def test_none_is_missed_among_twins_and_unreachable_modes():
    """A sink in the middle parts two equal halves, and no actuator has any strength."""
    rod = Rod(layers=[Layer((0.4, 0.6), reaction=-9e4)])
    case = Case(rod=rod, actuators=[Actuator(shape=0.0), Actuator(span=(0.0, 0.1), gain=0)])
    values = analytic.solve(case, count=8).regulator.eigenvalues

    def mismatch(k):
        return k * mpmath.sin(0.4 * k) - mpmath.sqrt(9e4 - k**2) * mpmath.cos(0.4 * k)

    roots = [float(mpmath.findroot(mismatch, (n + 0.5) * np.pi / 0.403)) for n in range(4)]
    assert each_relative(values, -(np.repeat(roots, 2) ** 2)) < 1e-12


def test_twins_that_grow_need_an_actuator_each():
    """Each half is then a rod of its own."""
    rod = Rod(reaction=30, layers=[Layer((0.4, 0.6), reaction=-9e4)])
    case = Case(rod=rod, actuators=[Actuator(0.125), Actuator(0.875)])
    half = Case(
        rod=Rod(0.5, reaction=30, layers=[Layer((0.4, 0.5), reaction=-9e4)]),
        actuators=[Actuator(0.125)],
    )
    both, one = (analytic.solve(each, at=[0.1, 0.3]).regulator for each in (case, half))
    assert each_relative(both.eigenvalues, np.repeat(one.eigenvalues[:3], 2)) < 1e-11
    assert relative(both.gain, [one.gain[0], [0, 0]]) < 1e-9
    with pytest.raises(NoSolutionError, match="no actuator reaches mode 1"):
        analytic.solve(replace(case, actuators=case.actuators[:1]))


def test_many_eigenvalues_interlace_with_the_rods_own():
    """One actuator and a constant Q put exactly one eigenvalue into each gap."""
    case = Case(actuators=[Actuator(span=(0.0, 0.137))], cost=Cost(1e6))
    rates = -analytic.solve(case, count=40).regulator.eigenvalues
    own = (np.pi * np.arange(41)) ** 2
    assert not rates.imag.any() and (own[:-1] < rates.real).all() and (rates.real < own[1:]).all()


def test_a_missed_eigenvalue_is_noticed(monkeypatch):
    found = ClosedLoopResolvent.eigenvalues
    monkeypatch.setattr(ClosedLoopResolvent, "eigenvalues", lambda *a: np.delete(found(*a), 2))
    with pytest.raises(ConvergenceError, match="could not find every"):
        analytic.solve("carex")


@pytest.mark.parametrize("solver", [Collocation, TransferMatrices])
def test_the_static_gain_of_the_pietools_example(solver):
    equation = RodEquation(named("ramp").regulator, Panels(np.linspace(0, 1, 4), 12))
    response = Green(equation, solver(equation), np.zeros(1))(equation.sources)
    assert equation.pair(equation.factors, response).item() == pytest.approx(5 / 24, rel=1e-14)


def test_a_narrow_span_is_a_point():
    patch = analytic.solve(Case(actuators=[Actuator(span=(0.3 - 1e-8, 0.3 + 1e-8))])).regulator
    point = analytic.solve(Case(actuators=[Actuator(0.3)])).regulator
    assert each_relative(patch.eigenvalues, point.eigenvalues) < 1e-12
    assert relative(patch.gain, point.gain) < 1e-11


def test_the_capacity_only_scales_a_homogeneous_rod():
    """The same rod as one layer that differs in the last place goes by the other method."""
    rod = Rod(2.0, 3.0, -0.5, Robin(2.0), capacity=5.0)
    devices = {"actuators": [Actuator(0.5)], "sensors": [Sensor(1.5, noise=0.1)]}
    case = Case(rod=rod, disturbance=Disturbance("white", "1+x"), **devices)
    layered = replace(rod, layers=[Layer((0.0, 1.0), capacity=np.nextafter(5, 6))])
    one, other = analytic.solve(case), analytic.solve(replace(case, rod=layered))
    for name, part in one.parts.items():
        assert part.method != other.parts[name].method
        assert each_relative(part.eigenvalues, other.parts[name].eigenvalues) < 1e-11
        assert relative(part.gain, other.parts[name].gain) < 1e-8


def test_an_output_on_a_point_actuator_has_a_gain_everywhere_else():
    case = Case(actuators=[Actuator(0.0)], cost=Cost(0, 1, [Output(0.0, 10)]))
    solution = analytic.solve(case)
    assert list(solution.x) == [0.25, 0.5, 0.75, 1]
    assert shooting.relative_error(case, solution.regulator.eigenvalues[0]) < 1e-13
    # Near the point, the response of a half-line makes the gain (2w/π) log x.
    near, nearer = analytic.solve(case, at=[1e-5, 1e-6]).regulator.gain[0]
    assert near - nearer == pytest.approx(20 / np.pi * np.log(10), rel=2e-3)
    with pytest.raises(InputError, match="at: the gain is infinite at 0"):
        analytic.solve(case, at=[0.0])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (Case(rod=Rod(reaction=15), actuators=[Actuator(span=(0.3, 0.7))]), "reaches mode 1"),
        (Case(sensors=[Sensor(shape="cos(pi*x)")]), "no sensor sees mode 0"),
        (
            Case(actuators=[Actuator(0)], cost=Cost(0, 1, [Output(shape="x - 0.5")])),
            "no weight touches mode 0",
        ),
        # The heat that enters at an insulated inlet stays, and nothing downstream can reach it.
        (Case(rod=Rod(velocity=50), actuators=[Actuator(0.9)]), "no actuator reaches mode 0"),
    ],
)
def test_no_solution_names_the_mode(case, message):
    with pytest.raises(NoSolutionError, match=message):
        analytic.solve(case)
