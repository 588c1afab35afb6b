"""A loop in the frequency domain: its Bode plot and its Nyquist plot, with their margins."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.optimize
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..wording import number
from .canvas import GUIDE, PRINTED, colour, legend, stacked, styled

if TYPE_CHECKING:
    from ...design.assessing import Assessment

_RANK = 1e-12  # of the largest gain: below it, a direction that the controller does not use
_LEAST_GAIN = 1e-4  # of the peak, or of 1: the gain through a rod falls faster than any power
_TURNS = 1.0  # of phase that are shown past the last margin, since a delay's has no end
_PHASE_TICKS = [1, 1.8, 3.6, 4.5, 9, 10]  # which give multiples of 45°, 90°, 180° and 360°
_WINDOW = (1.2, 3.0)  # the least and the most that the Nyquist plot shows around its middle
_MIDDLE, _SHAPE = -0.5, 1.3  # between the origin and −1; and its width over its height


@styled
def bode_figure(assessment: "Assessment") -> Figure:
    frequencies, loop, margins = assessment.frequencies, assessment.loop, assessment.margins
    figure, (gain, phase) = stacked(2)
    sizes = _gains(loop)
    single = sizes.shape[1] == 1
    for k, size in enumerate(sizes.T):
        name = None if k else "loop" if single else "the loop's singular values"
        gain.plot(frequencies, _decibels(size), color=colour(k), label=name)
    sensitivity = 1 / _singular_values(np.eye(loop.shape[1]) + loop)[:, -1].clip(min=_RANK)
    gain.plot(frequencies, _decibels(sensitivity), "k--", linewidth=0.9, label="sensitivity")
    gain.axhline(0, color=GUIDE, linewidth=0.8)
    least = _LEAST_GAIN * min(sizes.max(), 1)
    low, high = max(least, min(sizes.min(), 1) / 10), 3 * max(sizes.max(), sensitivity.max())
    gain.set(ylabel="gain, dB", xscale="log", ylim=_decibels([low, high]))

    loci = _loci(loop, sizes.shape[1])
    angles = np.degrees(np.unwrap(np.angle(loci), axis=0))
    for k, seen in enumerate(np.abs(loci.T) > least):
        phase.plot(frequencies, np.where(seen, angles[:, k], np.nan), color=colour(k))
    marked = (
        _mark_margins(gain, phase, frequencies, angles[:, 0], margins) if "gain" in margins else []
    )
    lowest = min([*marked, angles[np.abs(loci) >= min(1, np.abs(loci).max())].min()])
    phase.set_ylim(
        bottom=max(phase.get_ylim()[0], lowest - 360 * _TURNS),
        top=np.nanmax(angles[np.abs(loci) > least], initial=lowest) + 30,
    )
    phase.yaxis.set_major_locator(MaxNLocator(6, steps=_PHASE_TICKS))
    name = "phase, degrees" if single else "phases of the loci, degrees"
    phase.set(ylabel=name, xlabel="ω, radians per unit of time", xlim=frequencies[[0, -1]])
    return legend(figure)


def _mark_margins(
    gain: Axes, phase: Axes, frequencies: np.ndarray, angles: np.ndarray, margins: dict[str, Any]
) -> list[float]:
    """Each is a bar from the curve to the critical gain or phase. Returns their phases."""
    marked = []

    def bar(ax: Axes, frequency: float, ends: list[float], text: str) -> None:
        ax.plot([frequency] * 2, ends, color=PRINTED, marker="_", linewidth=1.6, label="margin")
        # The curve falls to the right, so that side is free above it, and the other below.
        side = 1 if ends[0] < ends[1] else -1
        place = frequency, sum(ends) / 2
        style: dict[str, Any] = {
            "color": PRINTED,
            "ha": "left" if side > 0 else "right",
            "va": "center",
        }
        ax.annotate(text, place, (5 * side, 0), textcoords="offset points", **style)
        for each in (gain, phase):
            each.axvline(frequency, color=PRINTED, linestyle=":", linewidth=0.7)

    crossings = [(w, margins["gain"][key]) for key, w in margins["gain_frequency"].items()]
    for frequency, factor in [*crossings, (margins["phase_frequency"], None)]:
        if frequency is None or not frequencies[0] <= frequency <= frequencies[-1]:
            continue
        angle = float(np.interp(frequency, frequencies, angles))
        marked.append(critical := 360 * round((angle + 180) / 360) - 180.0)
        if factor:
            size = 20 * math.log10(factor)
            bar(gain, frequency, [-size, 0], f"{number(abs(size), 3)} dB")
        else:
            bar(phase, frequency, [angle, critical], f"{number(margins['phase'], 3)}°")
    for critical in set(marked):
        phase.axhline(critical, color=GUIDE, linewidth=0.8)
    return marked


@styled
def nyquist_figure(assessment: "Assessment") -> Figure:
    figure = Figure(figsize=(6.5, 5.2), layout="constrained")
    ax, loci = figure.add_subplot(), _loci(assessment.loop, _gains(assessment.loop).shape[1])
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    ax.plot(circle.real, circle.imag, color=GUIDE, linewidth=0.6)
    for k, locus in enumerate(loci.T):
        ax.plot(locus.real, locus.imag, color=colour(k), label="ω > 0" if k == 0 else None)
        ax.plot(locus.real, -locus.imag, ":", color=colour(k), label="ω < 0" if k == 0 else None)
    ax.plot(
        -1, 0, "+", color=PRINTED, markersize=11, markeredgewidth=1.6, label="critical point, −1"
    )
    if peak := assessment.margins.get("sensitivity_peak"):
        clear = circle / peak - 1
        name = f"1 / sensitivity peak of {number(peak, 3)}"
        ax.plot(clear.real, clear.imag, "--", color=PRINTED, linewidth=0.8, label=name)
    # An integrator's curve leaves along the imaginary axis, and need not be followed.
    near_the_axis = loci[np.abs(loci.real) > np.abs(loci.imag)]
    reach = float(np.clip(np.abs(near_the_axis - _MIDDLE).max(initial=0), *_WINDOW))
    ax.set(xlabel="real part", ylabel="imaginary part", aspect="equal", ylim=(-reach, reach))
    ax.set_xlim(_MIDDLE - _SHAPE * reach, _MIDDLE + _SHAPE * reach)
    return legend(figure)


def _gains(loop: np.ndarray) -> np.ndarray:
    """The singular values that are more than rounding."""
    sizes = _singular_values(loop)
    return sizes[:, (sizes > _RANK * sizes[:, :1]).any(axis=0)].clip(min=_RANK**2 * sizes.max())


def _singular_values(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.svd(matrices, compute_uv=False)


def _decibels(sizes: ArrayLike) -> np.ndarray:
    return 20 * np.log10(sizes)


def _loci(loop: np.ndarray, count: int) -> np.ndarray:
    """The `count` largest eigenvalues, ordered so that each column is a continuous curve."""
    values = np.linalg.eigvals(loop)
    values = np.take_along_axis(values, np.argsort(-np.abs(values))[:, :count], axis=1)
    for j in range(1, len(values)):
        distances = np.abs(values[j - 1, :, None] - values[j]) ** 2
        values[j] = values[j, scipy.optimize.linear_sum_assignment(distances)[1]]
    return values
