"""The exact string and beam."""

import numpy as np
import pytest
import third_solver
from rods import complex_list, each_relative, reference, relative
from scipy.optimize import brentq
from structures import random_beam, random_string

from rodlqg import analytic, design
from rodlqg.analytic.structure.green import green
from rodlqg.analytic.structure.modes import StructureModes
from rodlqg.model import (
    Actuator,
    Beam,
    BeamCase,
    Damping,
    Disturbance,
    InputError,
    Sensor,
    String,
    StringCase,
    VibrationCost,
    case_from_dict,
    case_to_dict,
    load_case,
)

LIGHT = Damping(0.1, 0.001)
BODIES = [String(2, 3, 5, LIGHT, "fixed", end) for end in ("fixed", "free")] + [
    Beam(2, 3, 5, LIGHT, *ends.split())
    for ends in (
        "clamped free",
        "free clamped",
        "pinned pinned",
        "pinned clamped",
        "clamped clamped",
    )
]


@pytest.mark.parametrize("name", ["string", "cantilever"])
def test_the_stored_numbers_within_their_uncertainty(name):
    stored = reference(name)
    for part, found in analytic.solve(name, at=stored["x"]).parts.items():
        own = stored[part]
        gap = each_relative(found.eigenvalues, complex_list(own["eigenvalues"]))
        assert gap < own["eigenvalue_uncertainty"] + 1e-13
        assert relative(found.gain, own["gain"]) < own["gain_uncertainty"]
        assert relative(found.velocity_gain, own["velocity_gain"]) < own["gain_uncertainty"]
        assert max(found.accuracy.values()) < 1e-11


@pytest.mark.parametrize("body", BODIES, ids=lambda body: f"{body.left}-{body.right}")
def test_the_green_s_function_is_the_sum_over_the_modes(body):
    modes, x = StructureModes(body, 20_000), np.array([0.0, 0.3, 1.1, 2.0])
    mu = modes.eigenvalues[0] * np.array([0, 0.5, -40, 30 + 2j])
    values = modes.at_sites(x)
    sums = np.einsum("nj,nk,in->ijk", values[:, :-1], values, 1 / (modes.eigenvalues - mu[:, None]))
    closed = green(body, mu, x, x)
    # The static part of a string's series converges too slowly, so it is taken out of both.
    assert relative(closed[1:] - closed[0], sums[1:] - sums[0]) < 1e-10
    assert relative(closed[0], sums[0]) < 1e-4


def test_a_cantilever_s_first_wavenumber_and_tip_deflection():
    beam = Beam(damping=LIGHT)
    root = brentq(lambda k: 1 + np.cos(k) * np.cosh(k), 1, 3, xtol=1e-15)
    assert StructureModes(beam, 1).eigenvalues == pytest.approx(root**4, rel=1e-14)
    assert green(beam, np.zeros(1), np.ones(1), np.ones(1))[0, 0] == pytest.approx([1 / 3, 1 / 8])


def as_a_file(case):
    data = case_to_dict(case)
    return {key: value for key, value in data.items() if key != "title"}


def held_against_the_third_solver(case, tolerance=1e-7, **resolution):
    x = np.linspace(0, case.body.length, 7)
    found, expected = (
        analytic.solve(case, at=x),
        third_solver.solve(as_a_file(case), x, **resolution),
    )
    for name, part in found.parts.items():
        assert each_relative(part.eigenvalues, expected[name]["eigenvalues"]) < tolerance / 100
        assert relative(part.gain, expected[name]["gain"]) < tolerance
        assert relative(part.velocity_gain, expected[name]["velocity_gain"]) < tolerance
    if "mean_cost" in expected:
        assert found.mean_cost == pytest.approx(expected["mean_cost"], rel=tolerance)
    return found


@pytest.mark.slow_except("1-random_beam")
@pytest.mark.parametrize("draw", [random_string, random_beam])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_random_ones(draw, seed):
    held_against_the_third_solver(draw(seed), 1e-6, cells=24)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "damping"),
    [
        (StringCase, Damping(0, 1e-4)),
        (StringCase, Damping(5, 0.1)),
        (StringCase, Damping(0.05, 0)),
        (StringCase, Damping(100, 0)),
        (BeamCase, Damping(0, 1e-6)),
        (BeamCase, Damping(50, 0.01)),
        (BeamCase, Damping(1e-3, 0)),
        (BeamCase, Damping(100, 0)),
    ],
    ids=str,
)
def test_at_the_limits_of_the_damping(kind, damping):
    """The third solver resolves the low modes, which have the eigenvalues."""
    case = kind(
        **{kind.kind: kind.body_type(damping=damping)},
        actuators=[Actuator(0.37)],
        sensors=[Sensor(0.81, noise=0.1)],
        cost=VibrationCost(float(damping.stiffness > 0), 30),
    )
    found = analytic.solve(case, count=4, at=[0.6])
    expected = third_solver.solve(as_a_file(case), [0.6], count=4, cells=20)
    for name, part in found.parts.items():
        assert each_relative(part.eigenvalues, expected[name]["eigenvalues"]) < 1e-9
        assert part.accuracy["eigenvalue_uncertainty"] < 1e-11
        assert part.accuracy["gain_uncertainty"] < (1e-8 if damping.stiffness else 1e-3)
        assert relative(part.velocity_gain, expected[name]["velocity_gain"]) < 0.02


def test_a_mode_with_a_node_at_the_actuator_keeps_its_eigenvalue():
    case = StringCase(string=String(damping=LIGHT), actuators=[Actuator(0.5)])
    values = analytic.ExactStructureRiccati(case.regulator).eigenvalues(40)
    for n in (2, 8, 20):
        (own, _) = np.roots([1, 0.1 + 0.001 * (n * np.pi) ** 2, (n * np.pi) ** 2])
        assert np.abs(values - own).min() < 1e-11 * abs(own)


def test_no_count_passes_the_point_where_the_overdamped_modes_gather():
    with pytest.raises(InputError, match=r"only \d+ eigenvalues short of −1/β = -100"):
        analytic.solve("string", count=80)


def test_the_white_mean_cost_with_no_sensor_is_the_sum_of_the_modes_own():
    """So weak a control saves only in second order, where each mode saves for itself."""
    case = BeamCase(
        beam=Beam(damping=LIGHT, left="pinned", right="pinned"),
        actuators=[Actuator(0.3, 1e-3)],
        disturbance=Disturbance("white", 2.0),
    )
    losses = 0.1 + 0.001 * (np.pi * np.arange(1, 1e5)) ** 4
    free, cost = 4 * (1 / losses).sum(), analytic.solve(case).mean_cost
    saved = 4 * (2e-6 * np.sin(0.3 * np.pi * np.arange(1, 1e5)) ** 2 / losses**3).sum() / 2
    assert free - cost == pytest.approx(saved, rel=2e-2)


@pytest.mark.parametrize("name", ["string", pytest.param("cantilever", marks=pytest.mark.slow)])
def test_a_reduced_model_keeps_its_error_on_an_unseen_grid(name):
    plant = design.plant(name)
    small = plant.reduced(error=1e-3)
    s = 1j * plant.unit * 10 ** np.random.default_rng(0).uniform(-1, 4, 2000)
    gaps = small.to_control()(s, squeeze=False).transpose(2, 0, 1) - plant.transfer(s)
    assert (
        np.linalg.norm(gaps, 2, axis=(1, 2)).max() <= small.error * small.peak <= 1e-3 * small.peak
    )


def test_cases_are_stored_whole():
    for name in ("string", "cantilever"):
        assert case_from_dict(case_to_dict(load_case(name)), name) == load_case(name)


DAMPED, FORCE = {"damping": {"mass": 0.1, "stiffness": 0.01}}, {"actuators": [{"position": 0.3}]}
RINGING = {"string": {"damping": {"mass": 0.1}}}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"string": {}} | FORCE, "damping: there is none"),
        ({"string": DAMPED | {"left": "free", "right": "free"}} | FORCE, "rigid body"),
        ({"beam": DAMPED | {"left": "pinned"}} | FORCE, "rigid body"),
        ({"beam": DAMPED, "actuators": [{"position": 0}]}, "on an end that is held"),
        (RINGING | FORCE, "cost.energy: .* no function"),
        (
            RINGING
            | {
                "sensors": [{"position": 0.3, "reads": "velocity"}],
                "disturbance": {"kind": "white"},
            },
            r"sensors\[1\].reads: .* no function",
        ),
        ({"string": {"damping": {"stiffness": 1e-5}}} | FORCE, "limits .* are 0.0001 and 0.1"),
        (RINGING | FORCE | {"cost": {"energy": 0, "displacement": 1e3}}, "about 101 modes"),
        ({"string": {"damping": 0.1}} | FORCE, "expected a table"),
        (
            {"string": {"damping": {"mass": -1}}} | FORCE,
            "string.damping.mass: must not be negative",
        ),
        ({"string": DAMPED, "cost": {"state": 2}} | FORCE, "unknown key 'state' in cost"),
        ({"cost": {"energy": 2}} | FORCE, "unknown key 'energy' in cost"),
        ({"string": DAMPED, "actuators": [{"span": [0.1, 0.2]}]}, "points only"),
        ({"string": DAMPED, "actuators": [{"position": 0.3, "sets": "flux"}]}, "no such key"),
        ({"string": DAMPED, "cost": {"control": 1e-9}} | FORCE, "cost.control: so small"),
        ({"string": DAMPED, "beam": DAMPED} | FORCE, "not both"),
    ],
)
def test_what_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        case_from_dict(data)
