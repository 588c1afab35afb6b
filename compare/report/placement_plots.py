"""The mean cost along the rod, for each device that moved."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .canvas import COLOURS, PRINTED, legend, panels, styled

if TYPE_CHECKING:
    from ...design.placing import CostCurve, Placement

# The axis ends this many times as far above the best as the median is, or poles would fill it.
_HEADROOM = 4
_LEAST_RANGE = 1e-2  # of the cost: a curve that is as good as flat is drawn flat
_MARGIN = 0.06  # of the range, so that a marker on the edge shows


@styled
def placement_figure(placement: "Placement") -> Figure:
    count = len(placement.sweeps)
    columns = 2 if count in (2, 4) else 3
    figure, axes = panels(count, columns, width=10.5 / columns)
    for ax, sweep in zip(axes, placement.sweeps, strict=True):
        _sweep(ax, sweep, placement)
    return legend(figure)


def _sweep(ax: Axes, sweep: "CostCurve", placement: "Placement") -> None:
    rod, best = placement.case.rod, placement.cost
    excess = 100 * (sweep.cost - best) / (best or 1)
    finite = np.isfinite(excess)
    for edge in rod.material.jumps:
        ax.axvline(edge, color="0.8", linewidth=0.8, label="edge of a layer")
    shown = np.where(finite, excess, np.nan)
    ax.plot(sweep.x, shown, color=COLOURS[0], label="the others held at their best")
    ax.axvline(sweep.start, color="0.35", linestyle="--", linewidth=0.9, label="start")
    ax.plot([sweep.best], [0], "o", color=PRINTED, markersize=6, label="best found")
    values = np.append(excess[finite], 0)
    top = max(min(values.max(), _HEADROOM * np.median(values)), 100 * _LEAST_RANGE)
    ax.set(
        title=sweep.device + (": its position does not matter" if sweep.is_indifferent else ""),
        xlabel="x",
        ylabel="mean cost above the best, %",
        xlim=rod.length * np.array([-_MARGIN / 3, 1 + _MARGIN / 3]),
        ylim=(values.min() - _MARGIN * top, (1 + _MARGIN) * top),
    )
