"""A design's cost against its order, and against its sensitivity's peak."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .canvas import COLOURS, GUIDE, PRINTED, legend, panels, styled

if TYPE_CHECKING:
    from ...design.reducing import Design

_LEAST_EXCESS = 1e-17  # where a logarithmic axis puts an excess of 0


@styled
def order_figure(design: "Design") -> Figure:
    tuning = design.tuning
    has_peaks = bool(tuning and len(tuning.peaks) > 1)
    figure, (ax, *others) = panels(1 + has_peaks, width=4.5 if has_peaks else 7.0)
    orders, excesses = np.array(sorted((tuning.losses if tuning else design.excesses).items())).T
    finite, shown = np.isfinite(excesses), excesses.clip(min=_LEAST_EXCESS)
    _curve(ax, orders, np.where(finite, shown, np.nan), orders == design.order)
    if not finite.all():
        top, place = np.full((~finite).sum(), 0.96), ax.get_xaxis_transform()
        lack = "none found within the peak" if tuning and tuning.peak else "no stable one found"
        ax.plot(orders[~finite], top, "x", color=PRINTED, transform=place, label=lack)
    if design.loss is not None:
        ax.axhline(design.loss, color=GUIDE, linestyle="--", label="loss allowed")
    name = "cost / best for the hardware − 1" if tuning else "cost / optimum − 1"
    ax.set(ylabel=name, xlabel="order", yscale="log", xlim=(orders[0] - 0.5, orders[-1] + 0.5))
    _whole_decades(ax, [*shown[finite], *([design.loss] if design.loss else [])])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if tuning and has_peaks:
        (ax,), (peaks, losses) = others, np.array(tuning.peaks).T
        gaps = np.abs(peaks - design.assessment.margins["sensitivity_peak"])
        _curve(ax, peaks, losses.clip(min=_LEAST_EXCESS), gaps == gaps.min())
        ax.set(ylabel=name, xlabel=f"sensitivity peak, at order {design.order}", yscale="log")
        _whole_decades(ax, losses.clip(min=_LEAST_EXCESS).tolist())
    return legend(figure)


def _curve(ax: Axes, x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> None:
    ax.plot(x, y, "o-", color=COLOURS[0], label="best found")
    ax.plot(x[chosen], y[chosen], "ko", ms=10, fillstyle="none", label="this controller")


def _whole_decades(ax: Axes, values: list[float]) -> None:
    levels = np.log10(values or [1.0])
    ax.set_ylim(10.0 ** math.floor(levels.min() - 0.5), 10.0 ** math.ceil(levels.max() + 0.5))
