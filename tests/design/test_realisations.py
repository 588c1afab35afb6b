"""`assess` on controllers in any coordinates, against the closed-form rod in high precision."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import synthesis
from closed_form import Loop, Rig
from rods import DATA

from rodlqg import design
from rodlqg.design.assessing.extrema import hopeful_peaks
from rodlqg.model import Controller, ConvergenceError

BAR = Rig((0.0,), (0.15,), 0.3, 2.42e6, 167.0, -3150.0, 10.0, 7894.0, 0.02, 3.333, 0.01, 3e4)
UNIT = Rig(reaction=1.0)
PAIRS = Rig(heaters=(0.0, 0.7), sensors=(0.2, 1.0), reaction=0.3)
LAG = tuple(np.array([[value]]) for value in (-50.0, 50.0, -4.0, 0.0))


def stored(states):
    """As `control.mixsyn` made it for the bar, with one pole at 10⁵ or more."""
    data = json.loads((DATA / f"mixsyn-{states}-states.json").read_text())
    return tuple(np.array(data[name]) for name in "ABCD")


def scaled(controller, factor):
    A, B, C, D = controller
    return A, B, factor * C, factor * D


def beside(controller, A, B, C):
    """The sum of two controllers."""
    A0, B0, C0, D = controller
    B, C = np.reshape(B, (len(A), -1)), np.reshape(C, (-1, len(A)))
    return scipy.linalg.block_diag(A0, A), np.vstack([B0, B]), np.hstack([C0, C]), D


def resonator(frequency, damping):
    return np.array([[-damping, frequency], [-frequency, -damping]])


def check(rig, controller, stable, marks=(), rel=1e-8):
    """Every figure. The reference is told where the narrow resonances are, as `marks`."""
    found, truth = design.assess(rig.case(), controller), Loop(rig, *controller)
    assert found.stable is stable and found.confirmation["agrees"]
    assert (truth.count_right_of(0, marks) == 0) is stable
    values = found.eigenvalues
    assert values == pytest.approx([truth.root_near(value) for value in values], rel=1e-9, abs=0)
    kept = 1 + max(k for k in range(5) if values[k].real - values[k + 1].real > 0.1 * rig.rate)
    line = 0.6 * values[kept - 1].real + 0.4 * values[kept].real
    assert truth.count_right_of(line, marks) == kept
    if not stable:
        assert (found.cost, found.margins) == (math.inf, {})
        return
    margins = found.margins
    assert margins["sensitivity_peak"] == pytest.approx(truth.sensitivity_peak(marks), rel=rel)
    if min(controller[3].shape) == 1:
        classical = *map(margins["gain"].get, ("down", "up")), margins["phase"], margins["delay"]
        assert classical == pytest.approx(truth.classical_margins(marks), rel=rel)
    assert found.cost == pytest.approx(truth.cost(marks), rel=1e-7)


@pytest.mark.parametrize(("states", "phase"), [("seven", 76.36), ("four", 79.82)])
def test_the_phase_margin_of_a_stiff_controller(states, phase):
    found, truth = design.assess(BAR.case(), stored(states)), Loop(BAR, *stored(states))
    assert found.stable and found.margins["phase"] == pytest.approx(phase, abs=0.005)
    expected = np.array([truth.transfer(frequency) for frequency in found.frequencies[::10]])
    np.testing.assert_allclose(found.loop[::10], expected, rtol=1e-11)
    assert max(found.confirmation["differences"].values()) < 1e-7


def test_a_stiff_controller_that_is_too_weak_for_a_self_heating_bar():
    found = design.assess(replace(BAR, reaction=8000.0).case(), scaled(stored("four"), 0.2))
    assert found.stable is False and found.confirmation["agrees"]
    assert found.eigenvalues[0] == pytest.approx(0.00069036 + 0.00154338j, abs=1e-8)


MADE = {
    "mixsyn": lambda: (BAR, synthesis.mixsyn(BAR, 3, 5e-3, 0.05), True),
    "mixsyn, two loops": lambda: (PAIRS, synthesis.mixsyn(PAIRS, 2, 1.0, 0.3), True),
    "hinfsyn": lambda: (BAR, synthesis.hinfsyn(BAR, 4), True),
    "hinfsyn, wrong sign": lambda: (UNIT, scaled(synthesis.hinfsyn(UNIT, 4), -1), False),
    "lqg": lambda: (BAR, synthesis.lqg(BAR, 5), True),
    "pade": lambda: (UNIT, synthesis.delayed(synthesis.lqg(UNIT, 3), 0.05, 8), True),
    "pade, too long": lambda: (UNIT, synthesis.delayed(synthesis.lqg(UNIT, 3), 1.0, 8), False),
    "tf2ss, an integrator": lambda: (
        BAR,
        synthesis.from_polynomials([-3e4, -900, -1], np.poly([0, -0.5, -1e5])),
        True,
    ),
    "tf2ss, a ninefold pole": lambda: (
        UNIT,
        synthesis.from_polynomials([-2 * 300.0**9], np.poly([-300] * 9), "scipy"),
        True,
    ),
    "tf2ss, a huge lead": lambda: (
        UNIT,
        synthesis.from_polynomials(-1e18 * np.poly([-100] * 3), np.poly([-1e6] * 4), "scipy"),
        True,
    ),
    "tf2ss, a huge lead that destabilises": lambda: (
        UNIT,
        synthesis.from_polynomials(-1e18 * np.poly([-3] * 3), np.poly([-1e6] * 4), "scipy"),
        False,
    ),
    "disguised": lambda: (UNIT, synthesis.disguised(synthesis.lqg(UNIT, 5), 1e6, 1e30, 0), True),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:connect")
@pytest.mark.parametrize("name", MADE)
def test_controllers_that_python_control_makes(name):
    check(*MADE[name]())


@pytest.mark.parametrize("damping", [2e-4, pytest.param(2e-8, marks=pytest.mark.slow)])
def test_the_cost_of_a_narrow_resonance(damping):
    """The resonance gives u the variance g² N / 4σ, for the readings' density N at its frequency.
    The rod's mean has the density 1/ω², and a unit flux gives ∫ |z|² dx = 1/ω√(2ω)."""
    case = replace(UNIT, loss=0.0).case()
    found = design.assess(case, beside(LAG, resonator(2e4, damping), [1, 0], [-5, 0]))
    added = 25 * (0.05**2 + 2e4**-2) / (4 * damping) * (0.01 + 1 / (2e4 * 200))
    alone = design.assess(case, LAG, confirm=False).cost
    assert found.cost == pytest.approx(alone + added, rel=1e-7) and found.confirmation["agrees"]
    if damping == 2e-4:
        assert found.cost == pytest.approx(1.0529, abs=5e-5)


def test_a_narrow_resonance_has_the_margins_of_its_circle():
    """It adds r/(iω − pole) to L, which runs round a circle whose diameter is r/σ."""
    damping = 7e-11
    controller = beside(LAG, resonator(7.0, damping), [1, 0], [-30 * damping, 0])
    found = design.assess(UNIT.case(), controller)
    rest = Loop(UNIT, *LAG).transfer(7.0)[0, 0]
    radius = 7.5 * rest * (50 + 7j) / 200
    centre = rest + radius
    peak = 1 / (abs(1 + centre) - abs(radius))
    assert found.margins["sensitivity_peak"] == pytest.approx(peak, rel=1e-8)
    half = np.arccos((1 + abs(centre) ** 2 - abs(radius) ** 2) / (2 * abs(centre)))
    assert found.margins["phase"] == pytest.approx(np.degrees(np.angle(-centre) - half), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "controller"),
    [
        (UNIT, beside(LAG, resonator(4.0, 0), [1, 0], [-1e-7, 0])),
        (PAIRS, beside(synthesis.lqg(PAIRS, 2), resonator(4.0, 0), [1, 0.5, 0, 0], [-1, 0, -1, 0])),
    ],
    ids=["faint", "two loops"],
)
def test_poles_on_the_axis(rig, controller):
    check(rig, controller, True, marks=[4.0], rel=1e-7)


def test_a_gain_that_only_just_reaches_one_has_a_phase_margin():
    rig, band = Rig(), synthesis.from_polynomials([-1, 0], [1, 2, 25])
    truth, frequencies = Loop(rig, *band), np.linspace(4.7, 5.0, 301)
    values = np.array([truth.transfer(frequency)[0, 0] for frequency in frequencies])
    top = values[np.abs(values).argmax()]
    found = design.assess(rig.case(), scaled(band, (1 + 1e-6) / abs(top)), confirm=False)
    assert found.margins["phase"] == pytest.approx(np.angle(-top, deg=True), abs=0.2)


def test_a_peak_between_samples_is_looked_for_only_where_it_could_be():
    frequencies = np.array([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
    heights = np.array([0.0, 0.99, 0.9, 0.5, 0.51, 0.5, 0.0])
    assert hopeful_peaks(frequencies, heights, 1.0).tolist() == [1]


@pytest.mark.parametrize("form", ["jordan", pytest.param("companion", marks=pytest.mark.slow)])
def test_a_hidden_eightfold_pole(form):
    A = -0.5 * np.eye(8) + np.eye(8, k=-1)
    if form == "companion":
        A = scipy.linalg.companion(np.poly([-0.5] * 8))
    found = design.assess(UNIT.case(), beside(LAG, A, np.ones(8), np.zeros(8)))
    assert found.eigenvalues == pytest.approx([-0.5] * 6, rel=1e-7)
    assert found.cost == pytest.approx(design.assess(UNIT.case(), LAG, confirm=False).cost)
    assert found.confirmation["agrees"]


@pytest.mark.slow
def test_more_equal_poles_than_eigenvalues_asked_for():
    controller = beside(LAG, -np.eye(25), np.ones(25), np.full(25, -1 / 25))
    found = design.assess(UNIT.case(), controller, confirm=False)
    minimal = design.assess(UNIT.case(), beside(LAG, [[-1]], 1, -1), confirm=False)
    assert found.eigenvalues == pytest.approx([-1] * 6, rel=1e-7)
    assert found.cost == pytest.approx(minimal.cost, rel=1e-10)


def test_a_rods_mode_that_two_loops_do_not_move_keeps_its_digits():
    """Both sensors are at its nodes, where cos(νx) = 0."""
    rates, waves = PAIRS.modes(3)
    rig = replace(PAIRS, sensors=tuple(np.pi * np.array([0.5, 1.5]) / waves[2]))
    found = design.assess(rig.case(), [[-3, -1], [0.5, -2]], confirm=False)
    assert np.abs(found.eigenvalues / rates[2] - 1).min() < 1e-11


def test_the_elements_keep_the_cost_where_fast_and_slow_states_are_mixed():
    A, B, C = [[-50, 50], [0, -1e10]], [[0], [1e10]], [[-4, 0]]
    controller = synthesis.disguised((*map(np.array, (A, B, C)), LAG[3]), 30, 1e10, 0)
    assert design.assess(UNIT.case(), controller).confirmation["differences"]["cost"] < 1e-8


def test_a_very_fast_unstable_pole_is_seen_by_both_routes():
    found = design.assess(UNIT.case(), beside(LAG, [[1e13]], 1, 1))
    assert found.stable is found.confirmation["stable"] is False
    assert found.confirmation["eigenvalues"][0] == pytest.approx(1e13)


@pytest.mark.slow
def test_roots_where_the_rods_gain_is_below_the_small_models_error():
    rig = Rig(sensors=(0.27,))
    poles = [0, -3e2, -1.7e5, -1.6e6, -3.5e6]
    numerator = -3e22 * np.poly([-0.23, -0.34, -3, -4])
    check(rig, synthesis.from_polynomials(numerator, np.poly(poles), "scipy"), False)


def test_a_gain_beyond_the_rods_resolution_is_refused():
    with pytest.raises(ConvergenceError, match="check the controller's units"):
        design.assess(
            Rig(sensors=(0.0,)).case(), ([[-1e30, 0], [0, -1e22]], [1e30, -1e22], [1e14] * 2)
        )


def test_the_elements_follow_a_fast_loop_at_a_collocated_pair():
    """It is unstable near ω = 1.5·10⁵, far above what the coarse mesh resolves."""
    rig = Rig(sensors=(0.0,))
    controller = synthesis.from_polynomials([-3e18], np.poly([-1e5] * 3))
    found = design.assess(rig.case(), controller)
    assert found.stable is False and found.confirmation["differences"]["eigenvalues"] < 1e-5
    assert found.eigenvalues[0] == pytest.approx(
        Loop(rig, *controller).root_near(3.45e4 + 1.453e5j)
    )


def test_ill_conditioned_matrices_get_a_warning_and_then_no_verdict():
    sound, poor, lost = (
        design.assess(UNIT.case(), synthesis.disguised(synthesis.lqg(UNIT, 4), condition, 1, 0))
        for condition in (1e2, 1e7, 1e11)
    )
    assert sound.stable and not sound.warnings
    assert poor.stable and "exactly as stored" in poor.warnings[0]
    assert lost.stable is None and "does not determine" in lost.explanation
    assert math.isnan(lost.cost) and not lost.margins


def test_rounding_does_not_make_a_hidden_integrator_stable():
    for seed in range(4):
        controller = synthesis.disguised(beside(LAG, [[0]], 1, 0), 1e5, 1, seed)
        assert not design.assess(UNIT.case(), controller, confirm=False).stable


@pytest.mark.parametrize("stiffness", [1, 1e10], ids=["in doubles", "with more digits"])
def test_the_transfer_function_of_a_large_controller(stiffness):
    """Hadamard's matrix and powers of 2 make the dense A exactly similar to a diagonal one."""
    rates, H = np.round(np.geomspace(1, 100 * stiffness, 64)), scipy.linalg.hadamard(64)
    B, C = H @ np.ones((64, 1)), np.arange(64.0)[None] @ H / 64
    controller, s = Controller(-H * rates @ H / 64, B, C, [[0.0]]), 1j * np.geomspace(0.1, 1e6, 8)
    expected = (np.arange(64) / (s[:, None] + rates)).sum(axis=1)
    np.testing.assert_allclose(controller.transfer(s).ravel(), expected, rtol=1e-11)
    assert (controller.schur.precise is None) == (stiffness == 1)
