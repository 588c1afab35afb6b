"""The two finite-element routes against each other, SciPy, reference numbers and the series."""

import numpy as np
import pytest
import scipy.linalg
from rods import NAMES, complex_list, each_relative, named, random_case, reference, relative

from rodlqg import analytic, fem
from rodlqg.model import (
    Actuator,
    Case,
    ConvergenceError,
    Cost,
    InputError,
    NoSolutionError,
    Rod,
    Sensor,
)
from rodlqg.model.results import slowest_first


def dense_problem(mesh, problem):
    """M, A, B, W and R, read from the export."""
    data = {k: v.toarray() if hasattr(v, "toarray") else v for k, v in fem.export(mesh).items()}
    if problem.name == "regulator":
        return data["E"], data["A"], data["B"], data["Q"], data["R"]
    weight = data["W"] if "W" in data else data["G"] @ data["G"].T
    return data["E"], data["A"], data["C"].T, weight, data["V"]


@pytest.mark.slow_except("1-24")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("degree", "cells", "aligned"), [(1, 24, True), (3, 9, False)])
def test_both_routes_against_scipy(name, degree, cells, aligned):
    mesh = fem.Discretisation(named(name), degree, cells, aligned=aligned)
    for problem in mesh.case.problems:
        m, a, b, w, r = dense_problem(mesh, problem)
        inverse = np.linalg.inv(m)
        x = scipy.linalg.solve_continuous_are(inverse @ a, inverse @ b, w, r)
        # One Newton step, since SciPy leaves errors of 1e-8 in the copper rod's units.
        k = np.linalg.solve(r, b.T @ inverse @ x)
        x = scipy.linalg.solve_continuous_lyapunov((inverse @ (a - b @ k)).T, -w - k.T @ r @ k)
        x = inverse @ x @ inverse
        gain = np.linalg.solve(r, b.T @ x)
        spectrum = slowest_first(np.linalg.eigvals(inverse @ (a - b @ gain @ m)))[:6]

        projected, whole = fem.DiscreteRiccati(mesh, problem), fem.DenseRiccati(mesh, problem)
        assert projected.residual <= 1e-10
        assert relative(projected.nodal_gain[:, mesh.free], problem.sign * gain) < 1e-9
        assert relative(whole.X, x) < 1e-8
        assert each_relative(projected.eigenvalues(), spectrum) < 1e-9
        assert each_relative(fem.hamiltonian_eigenvalues(mesh, problem), spectrum) < 1e-9

        state = m @ np.linalg.solve(m, mesh.load(np.exp)[mesh.free])
        assert projected.cost("exp(x)") == pytest.approx(state @ x @ state, rel=1e-9)
        flow, feedback = a @ whole.X @ m, b.T @ whole.X @ m
        residual = flow + flow.T - feedback.T @ np.linalg.solve(r, feedback) + w
        assert np.abs(residual).max() < 1e-7 * np.abs(w).max()


@pytest.mark.parametrize("name", NAMES)
def test_reference_numbers(name):
    expected, paper = reference(name), name.startswith("example")
    solution = fem.solve(
        named(name), at=expected["x"], **({"degree": 4, "cells": 64} if paper else {})
    )
    for key, part in solution.parts.items():
        assert each_relative(part.eigenvalues, complex_list(expected[key]["eigenvalues"])) < 1e-9
        assert relative(part.gain, expected[key]["gain"]) < 1e-7


@pytest.mark.slow_except("5", "7", "16")
@pytest.mark.parametrize("seed", range(1, 17))
def test_series_and_elements_agree_on_random_rods(seed):
    case = random_case(seed)
    x = np.append(case.points, np.linspace(0, case.rod.length, 9))
    exact, discrete = analytic.solve(case, at=x), fem.solve(case, at=x)
    for key, part in exact.parts.items():
        assert each_relative(discrete.parts[key].eigenvalues, part.eigenvalues) < 1e-8
        assert relative(discrete.parts[key].gain, part.gain) < 1e-6


@pytest.mark.slow_except("1e-10")
@pytest.mark.parametrize("state", [1e-10, 1e8, "1e8*exp(-30*(x - 0.7)^2)"])
def test_dear_and_cheap_control(state):
    case = Case(actuators=[Actuator(0), Actuator(0.3)], cost=Cost(state))
    exact, discrete = analytic.solve(case).regulator, fem.solve(case).regulator
    assert each_relative(discrete.eigenvalues, exact.eigenvalues) < 1e-8
    assert relative(discrete.gain, exact.gain) < 1e-6


@pytest.mark.slow
def test_a_fine_mesh_keeps_its_digits_on_both_routes():
    expected = reference("example2")
    mesh = fem.Discretisation("example2", 1, 2**18)
    riccati, part = fem.DiscreteRiccati(mesh, mesh.case.regulator), expected["regulator"]
    assert relative(riccati.gain(expected["x"]), part["gain"]) < 1e-9
    for values in (riccati.eigenvalues(), fem.hamiltonian_eigenvalues(mesh, mesh.case.regulator)):
        assert each_relative(values, complex_list(part["eigenvalues"])) < 1e-9


@pytest.mark.parametrize("cells", [64, 2**14])
def test_a_repeated_eigenvalue_is_found_twice(cells):
    """With no weight the growing mode is mirrored, here onto a mode that the actuator misses."""
    case = Case(rod=Rod(reaction=np.pi**2 / 2), actuators=[Actuator(0.5)], cost=Cost(0))
    expected = np.pi**2 * np.array([0.5, 0.5, 3.5])
    assert (
        each_relative(-fem.solve(case, cells=cells, count=3).regulator.eigenvalues, expected) < 1e-9
    )


def test_eigenfunctions_under_a_given_gain():
    """With K = −1/2 at both ends, the slowest mode is cos ν(x − ½), with ν² = 1."""
    mesh, x = fem.Discretisation("example1", 4, 32), np.linspace(0, 1, 9)
    spectrum = fem.closed_loop_spectrum(
        mesh, mesh.case.regulator, lambda x: np.full((2, len(x)), -0.5)
    )
    assert each_relative(spectrum.eigenvalues[:2], [-1, -(np.pi**2)]) < 1e-11
    first, second = spectrum.eigenfunctions(x)[:2]
    assert relative(first, np.cos(x - 0.5)) < 1e-9
    assert relative(second * second[0], np.cos(np.pi * x)) < 1e-9
    with pytest.raises(InputError, match=r"shape \(2,\), not \(2, 2\)"):
        fem.closed_loop_spectrum(mesh, mesh.case.regulator, np.cos)


def test_the_coupled_system_separates():
    mesh, expected = fem.Discretisation(named("unstable"), 4, 64), reference("unstable")
    gains = [fem.DiscreteRiccati(mesh, problem).gain for problem in mesh.case.problems]
    spectrum = fem.coupled_spectrum(mesh, *gains)
    both = complex_list(expected["regulator"]["eigenvalues"] + expected["filter"]["eigenvalues"])
    assert each_relative(spectrum.eigenvalues, slowest_first(both)[:6]) < 1e-8
    # The slowest mode is the regulator's, in which the estimate is perfect.
    rod, estimate = spectrum.eigenfunctions(np.linspace(0, 1, 5))[0]
    assert relative(estimate, rod) < 1e-8


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (Case(actuators=[Actuator(0.5, 0)]), "no actuator reaches mode 0"),
        (Case(rod=Rod(reaction=15), sensors=[Sensor(0.5)]), "no sensor sees mode 1"),
        (Case(actuators=[Actuator(0)], cost=Cost(0)), "no weight touches mode 0"),
    ],
)
def test_no_solution_names_the_mode(case, message):
    with pytest.raises(NoSolutionError, match=message):
        fem.solve(case)


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.raises(ConvergenceError, match="did not converge: its residual stopped at"):
        fem.solve(named("copper"), tolerance=1e-25)


def test_an_interrupt_inside_slepc_stays_an_interrupt(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rodlqg.fem.spectrum.Loop.invert", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fem.solve("example1")


@pytest.mark.parametrize(
    "case",
    [
        Case(actuators=[Actuator(1e-9), Actuator(1 - 1e-13)]),
        Case(actuators=[Actuator(0.3), Actuator(0.3 + 1e-9), Actuator(0.3)], cost=Cost("1 + x")),
        Case(rod=Rod(reaction=400), actuators=[Actuator(0), Actuator(0.3), Actuator(0.7)]),
        Case(actuators=[Actuator(0.3), Actuator(0.3 + 1.5e-10)], cost=Cost(1e4)),
    ],
    ids=["nearly at the ends", "nearly together", "seven growing modes", "the least cell"],
)
def test_awkward_rods(case):
    exact, discrete = analytic.solve(case).regulator, fem.solve(case).regulator
    assert each_relative(discrete.eigenvalues, exact.eigenvalues) < 1e-8
    assert relative(discrete.gain, exact.gain) < 1e-6
