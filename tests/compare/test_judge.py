"""The judge, on errors whose limit and order are known by construction."""

import error_rates
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rodlqg.compare.convergence import Errors, Expectation, extrapolate, judge

H = 0.5 ** np.arange(3, 8)
ALTERNATING = np.array([1, 0.5, 1, 0.5, 1])


def judged(signed, order=None, floor=1e-12, widths=None, **expected):
    signed = np.array(signed)
    widths = H[-len(signed) :] if widths is None else np.array(widths)
    errors = Errors(widths, signed, floor + np.zeros(len(signed)))
    return judge(errors, Expectation(order, **expected))


@pytest.mark.parametrize(
    ("errors", "order", "verdict"),
    [
        (H**2, 2, "converges"),
        (H**3, 3, "converges"),
        (H, 1, "too-slow"),
        (1 + H**4, 0, "stalls"),
        ([1.6e-11, 4e-12, 3e-14, 8e-13, 0], 2, "converges"),
        ([1e-13, 3e-13, 0, 1e-14, 9e-13], None, "exact"),
        ([0, 0, 0, 0, 1e-9], None, "inconclusive"),
    ],
)
def test_verdicts(errors, order, verdict):
    found = judged(errors, order=2)
    assert found.verdict == verdict
    assert found.order == (None if order is None else pytest.approx(order, abs=1e-3))


def test_richardson_with_uneven_ratios():
    widths = 1 / np.array([10, 13, 40, 55])
    found = extrapolate(widths, 7 - 3 * widths**1.7, np.full(4, 1e-15))
    assert (found.limit, found.order) == pytest.approx((7, 1.7), rel=1e-9)
    assert found.band == pytest.approx(1.25 * 3 * widths[-1] ** 1.7)


mesh_sequences = st.lists(st.floats(1.25, 3), min_size=2, max_size=5).map(
    lambda ratios: 0.1 / np.cumprod([1, *ratios])
)


@given(mesh_sequences, st.floats(0.5, 4), st.sampled_from([1, -1, 1j, 0.6 - 0.8j]))
def test_any_power_law_passes_at_its_order(widths, order, direction):
    found = judged(direction * widths**order, order, floor=1e-16, widths=widths)
    assert (found.verdict, found.order) == ("converges", pytest.approx(order))


@given(mesh_sequences, st.floats(0.5, 4), st.floats(1.05, 1e4), st.sampled_from([1, -1]))
def test_no_bias_above_the_finest_error_passes(widths, order, size, sign):
    errors = widths**order + sign * size * widths[-1] ** order
    assert not judged(errors, floor=1e-20, widths=widths).passed


@given(mesh_sequences, st.floats(1, 4), st.floats(-1, 1))
def test_a_smaller_bias_is_within_the_bound_of_any_pass(widths, order, size):
    bias = size * widths[-1] ** order
    found = judged(widths**order + bias, floor=1e-20, widths=widths)
    assert not found.passed or abs(bias) <= found.bias_bound < 30 * widths[-2] ** order


@pytest.mark.parametrize(
    ("errors", "expected", "verdict"),
    [
        (H**2 * ALTERNATING, {}, "converges"),
        (H**2 * ALTERNATING + 2 * H[-1] ** 2, {}, "inconclusive"),
        (H * [1, 1.05, 0.97, 1.03, 0.95], {}, "converges"),
        (H**2 * [1, -0.4, 0.1, -0.2, 0.9], {"order": 2}, "inconclusive"),
        (H**2 * [1, -0.4, 0.1, -0.2, 0.9], {"order": 2, "erratic": True}, "converges"),
        (H * [1, -0.4, 0.1, -0.2, 0.9], {"order": 3, "erratic": True}, "inconclusive"),
        (H, {"order": 2, "erratic": True}, "too-slow"),
        (0.1 + H**2 * ALTERNATING, {"order": 2, "erratic": True}, "stalls"),
        (1e3 * H**4 + H**2 / 10, {"order": 2}, "converges"),
        (H**-0.3, {}, "stalls"),
    ],
)
def test_errors_that_are_not_one_power(errors, expected, verdict):
    assert judged(errors, **expected).verdict == verdict


@pytest.mark.parametrize(
    ("errors", "order", "verdict"),
    [
        ([1e-3], None, "inconclusive"),
        ([0.0], None, "inconclusive"),
        ([4e-3, 1e-3], None, "converges"),
        ([5e-3, 1e-3], None, "inconclusive"),
        ([2e-3, 1e-3], None, "inconclusive"),
        ([4e-3, 1e-3], 2, "converges"),
        ([5e-3, 2e-3], 2, "inconclusive"),
        ([0.0216, 0.0204], 2, "inconclusive"),
        ([2.001, 2.0], None, "stalls"),
    ],
)
def test_one_or_two_meshes(errors, order, verdict):
    assert judged(errors, order).verdict == verdict


@pytest.mark.parametrize(
    ("shape", "verdict"),
    [
        (lambda n: np.exp(-n), "converges"),
        (lambda n: (-1) ** (n // 4) * np.exp(-n), "converges"),
        (lambda n: np.exp(-3 * n), "converges"),
        (lambda n: n**-6.0, "too-slow"),
        (lambda n: np.exp(-2 * n) + 1e-7, "stalls"),
    ],
)
def test_spectral_convergence(shape, verdict):
    n = np.arange(4, 24, 4)
    assert judged(shape(n), "spectral", widths=1 / n).verdict == verdict


@pytest.mark.parametrize(
    ("errors", "expected", "verdict"),
    [
        ([9e-7], {}, "within-tolerance"),
        ([2e-6], {}, "outside-tolerance"),
        ([5e-7], {"floor": 1e-6}, "inconclusive"),
        (H**4, {}, "converges"),
        (H**2, {}, "outside-tolerance"),
        (1e-7 + H**8, {}, "within-tolerance"),
        (1e-3 + H**8, {}, "stalls"),
        (H**4, {"order": 6}, "too-slow"),
    ],
)
def test_a_tolerance_judges_the_finest_error(errors, expected, verdict):
    assert judged(errors, tolerance=1e-6, **expected).verdict == verdict


def test_a_high_floor_proves_nothing_and_hides_nothing():
    blurred = judged(0.17 + 0 * H, floor=4.6)
    assert (blurred.verdict, blurred.lacks) == ("inconclusive", "digits")
    rising = np.array([1e-12, 1e-12, 1e-12, 1e-12, 1e-3])
    assert judged(1e-4 + H**6, floor=rising).verdict == "stalls"
    assert judged(0 * H, floor=rising).bias_bound == 1e-12


@pytest.mark.slow_except("a point on no grid")
@pytest.mark.parametrize("name", error_rates.CASES)
def test_error_rates_on_other_solvers(name):
    counts = error_rates.tally(name)
    sound, biased = (error_rates.total(counts, kind) for kind in ("sound", "biased"))
    assert min(sound, biased) > 300
    assert counts["sound", "stalls"] <= 0.005 * sound and counts["sound", "passes"] > 0.3 * sound
    assert counts["biased", "passes"] <= 0.02 * biased and counts["biased", "stalls"] > 0.3 * biased
    assert counts["faulty passes", False] <= 0.01 * counts["faulty passes", True]


@pytest.mark.parametrize("meshes", [slice(5), slice(1, 5), slice(2, 5)])
def test_an_error_that_has_just_peaked_is_no_bias(meshes):
    """Like finite volumes on a stretched grid: the term in h takes over from that in h²."""
    h = 1 / np.array([8, 12, 16, 24, 32])[meshes]
    assert judged(h - 12 * h**2, widths=h).verdict == "inconclusive"


def test_an_error_that_is_about_to_peak_does_not_diverge():
    h = 1 / np.array([11, 13, 16, 20])
    assert judged(h - 12 * h**2, widths=h).verdict == "inconclusive"
    assert judged(1 / h, widths=h).verdict == "stalls"


@pytest.mark.parametrize("order", [1, 1.5, 2, 4])
def test_a_bias_that_cancels_the_finest_error_is_within_the_bound(order):
    found = judged(H**order - H[-1] ** order)
    assert not found.passed or found.bias_bound >= H[-1] ** order
