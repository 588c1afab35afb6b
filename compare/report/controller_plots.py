"""A controller's loop in the frequency domain, and a design's cost against its order."""

import math
from typing import TYPE_CHECKING

import numpy as np
import scipy.optimize
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .canvas import COLOURS, PRINTED, legend, panels, styled

if TYPE_CHECKING:
    from ...design.assessing import Assessment
    from ...design.reducing import Design

_RANK = 1e-12  # of the largest gain: below it, a direction that the controller does not use
_LEAST_GAIN = 1e-6  # of the peak, or of 1: the gain through a rod falls faster than any power
_WINDOW = (1.5, 4.0)  # the least and the most that the Nyquist plot shows around the origin
_NYQUIST_SHAPE = 2  # width over height, which about fills a panel
_PHASE_TICKS = [1, 1.8, 3.6, 4.5, 9, 10]  # which give multiples of 45°, 90°, 180° and 360°
_LEAST_EXCESS = 1e-17  # where a logarithmic axis puts an excess of 0
_GUIDE = "0.6"


@styled
def order_figure(design: "Design") -> Figure:
    figure, (ax,) = panels(1, width=7.0)
    orders, excesses = np.array(list(design.excesses.items())).T
    finite, shown = np.isfinite(excesses), excesses.clip(min=_LEAST_EXCESS)
    ax.plot(orders, np.where(finite, shown, np.nan), "o-", color=COLOURS[0], label="best found")
    chosen = orders == design.order
    ax.plot(orders[chosen], shown[chosen], "ko", ms=10, fillstyle="none", label="this controller")
    if not finite.all():
        top, place = np.full((~finite).sum(), 0.96), ax.get_xaxis_transform()
        ax.plot(
            orders[~finite], top, "x", color=PRINTED, transform=place, label="no stable one found"
        )
    if design.loss is not None:
        ax.axhline(design.loss, color=_GUIDE, linestyle="--", label="loss allowed")
    levels = np.log10([*shown[finite], *([design.loss] if design.loss else [])])
    ax.set(title="cost / optimum − 1", xlabel="order", yscale="log", xlim=(-0.5, orders[-1] + 0.5))
    ax.set_ylim(10.0 ** math.floor(levels.min() - 0.5), 10.0 ** math.ceil(levels.max() + 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return legend(figure)


@styled
def loop_figure(assessment: "Assessment") -> Figure | None:
    """None where nothing is fed back."""
    frequencies, loop = assessment.frequencies, assessment.loop
    if not loop.any():
        return None
    single = loop.shape[1] == 1
    figure, (gain, nyquist, phase, own) = panels(4, 2, width=5.25)
    sizes = _gains(gain, frequencies, loop, "loop gain" if single else "the loop's singular values")
    sensitivity = 1 / _singular_values(np.eye(loop.shape[1]) + loop)[:, -1].clip(min=_RANK)
    gain.plot(frequencies, _decibels(sensitivity), "k--", linewidth=0.9, label="sensitivity")
    gain.axhline(0, color=_GUIDE, linewidth=0.6)
    least = _LEAST_GAIN * min(sizes.max(), 1)
    low, high = max(least, min(sizes.min(), 1) / 10), 3 * max(sizes.max(), sensitivity.max())
    gain.set_ylim(*_decibels([low, high]))

    loci = _loci(loop, sizes.shape[1])
    for k, locus in enumerate(loci.T):
        seen = np.abs(locus) > least
        angles = np.degrees(np.unwrap(np.angle(locus[seen])))
        phase.plot(frequencies[seen], angles, color=_colour(k))
    _over_frequency(phase, frequencies, "loop phase" if single else "phases of the loci", "degrees")
    phase.yaxis.set_major_locator(MaxNLocator(6, steps=_PHASE_TICKS))
    _nyquist(nyquist, loci, "Nyquist plot" if single else "characteristic loci")
    transfer = assessment.controller.transfer(1j * frequencies)
    name = "gain" if min(transfer.shape[1:]) == 1 else "singular values"
    own_sizes = _gains(own, frequencies, transfer, f"the controller's {name}")
    own.set_ylim(*_decibels([own_sizes.min() / 10, own_sizes.max() * 10]))
    return legend(figure)


def _gains(ax: Axes, frequencies: np.ndarray, transfer: np.ndarray, title: str) -> np.ndarray:
    """Plot the singular values that are more than rounding, and return them."""
    sizes = _singular_values(transfer)
    sizes = sizes[:, (sizes > _RANK * sizes[:, :1]).any(axis=0)].clip(min=_RANK**2 * sizes.max())
    for k, size in enumerate(sizes.T):
        ax.plot(frequencies, _decibels(size), color=_colour(k))
    _over_frequency(ax, frequencies, title, "dB")
    return sizes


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


def _nyquist(ax: Axes, loci: np.ndarray, title: str) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 100))
    ax.plot(circle.real, circle.imag, color=_GUIDE, linewidth=0.6)
    for k, locus in enumerate(loci.T):
        ax.plot(locus.real, locus.imag, color=_colour(k), label="ω > 0" if k == 0 else None)
        ax.plot(locus.real, -locus.imag, ":", color=_colour(k), label="ω < 0" if k == 0 else None)
    ax.plot(-1, 0, "+", color=PRINTED, markersize=9, label="the critical point, −1")
    reach = float(np.clip(1.1 * np.abs(loci).max(), *_WINDOW))
    ax.set(title=title, xlabel="real part", ylabel="imaginary part", aspect="equal")
    ax.set(xlim=(-_NYQUIST_SHAPE * reach, _NYQUIST_SHAPE * reach), ylim=(-reach, reach))


def _over_frequency(ax: Axes, frequencies: np.ndarray, title: str, unit: str) -> None:
    ax.set(title=title, xlabel="ω", ylabel=unit, xscale="log", xlim=frequencies[[0, -1]])


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]
