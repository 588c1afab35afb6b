"""The closed loop in time."""

import numpy as np
import pytest
from rods import DATA, named, relative

from rodlqg import compare, fem
from rodlqg.model import Case, Disturbance, InputError, Rod, Sensor


def test_a_closed_loop_mode_decays_at_its_eigenvalue():
    """In Example 1 the slowest mode is cos ν(x − ½), with the eigenvalue −ν²."""
    rate = 1.4122511343664807
    nu = np.sqrt(rate)
    run = compare.simulate("example1", initial=f"cos({nu}*(x - 0.5))", time=1).trajectory
    decay = np.exp(-rate * run.times)
    assert relative(run.temperature, np.outer(decay, np.cos(nu * (run.x - 0.5)))) < 1e-6
    assert relative(run.controls, np.outer(decay, [-nu * np.sin(nu / 2)] * 2)) < 1e-6


def test_a_uniform_error_decays_at_root_two():
    run = compare.simulate("example3", time=1).trajectory
    assert relative(run.error, np.exp(-np.sqrt(2) * run.times)[:, None] + 0 * run.x) < 1e-6


@pytest.mark.slow_except("copper")
@pytest.mark.parametrize("name", ["example3", "copper", "unstable"])
def test_cost_and_variance_match_the_series(name):
    result = compare.simulate(named(name), noise=True, seed=1)
    assert result.cost.relative_error < 1e-7 and result.cost.remaining < 1e-9 * result.cost.expected
    low, high = result.variance.interval
    assert low < result.variance.expected < high < 2 * low
    if name == "example3":
        assert result.variance.expected == pytest.approx(np.sqrt(2) / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        Case(sensors=[Sensor(0.5, noise=1e-7)], disturbance=Disturbance(strength=1e-7)),
        Case(rod=Rod(reaction=-2e3), sensors=[Sensor(0.5)], disturbance=Disturbance("white")),
    ],
    ids=["faint noise", "many equal modes"],
)
def test_the_variance_check_allows_for_the_start_and_for_the_mesh(case):
    low, high = (variance := compare.simulate(case, noise=True).variance).interval
    assert 0 < low < variance.expected < high < 2 * low


def test_wrong_gains_fail_both_checks(monkeypatch):
    original = fem.DiscreteRiccati.loads.fget
    monkeypatch.setattr(fem.DiscreteRiccati, "loads", property(lambda self: 4 * original(self)))
    result = compare.simulate("example3", noise=True, time=150)
    assert (result.passed, result.cost.passed, result.variance.passed) == (False, False, False)


def test_noise_follows_its_seed_and_a_short_run_claims_nothing():
    runs = [compare.simulate("example3", noise=True, seed=seed, time=1) for seed in (5, 5, 6)]
    first, again, other = (run.trajectory.temperature for run in runs)
    assert (first == again).all() and relative(other, first) > 0.01
    assert runs[0].variance.passed is None


def test_an_uncontrolled_growing_rod_cannot_be_followed_for_ever():
    with pytest.raises(InputError, match="grows without bound"):
        compare.simulate(Case(rod=Rod(reaction=5), sensors=[Sensor(0)]), time=100)


def test_a_run_does_not_depend_on_the_controllers_coordinates():
    """The change of coordinates has whole entries and the determinant 1, so it is exact."""
    A, B, C = np.diag([-50.0, -2.0]), np.array([[50.0], [1.0]]), np.array([[-4.0, -1.0]])
    T, inverse = (
        np.array([[1e6, 1e6 - 1], [1e6 + 1, 1e6]]),
        np.array([[1e6, 1 - 1e6], [-1e6 - 1, 1e6]]),
    )
    plain, disguised = (
        compare.simulate(DATA / "spillover.toml", controller=each, time=2).trajectory
        for each in ((A, B, C), (inverse @ A @ T, inverse @ B, C @ T))
    )
    assert relative(disguised.controls[-1], plain.controls[-1]) < 1e-5
    assert disguised.cost == pytest.approx(plain.cost, rel=1e-5)


@pytest.mark.slow
def test_a_controller_too_fast_for_the_steps_leaves_the_mean_cost_unchecked():
    result = compare.simulate(DATA / "spillover.toml", controller=(-1e8, 1e8, -3), noise=True)
    assert result.passed and result.mean_cost.passed is None
    assert "far faster than the time steps" in result.warnings[0]
