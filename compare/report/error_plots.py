"""Log-log plots of error against cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..convergence import Study
from .canvas import COLOURS, PRINTED, decades, legend, panels, styled


@styled
def error_figure(groups: Mapping[str, Sequence[Study]]) -> Figure:
    """A panel for each group. Where it has both targets, the paper's is shown at one degree."""
    figure, axes = panels(len(groups))
    for index, (ax, (title, studies)) in enumerate(zip(axes, groups.items(), strict=True)):
        main = [study for study in studies if study.target == "exact"] or studies
        for degree in dict.fromkeys(study.degree for study in main):
            _draw_degree(ax, [study for study in main if study.degree == degree], degree)
        for study in studies:
            if study.target != main[0].target and study.degree == studies[0].degree:
                style: dict[str, Any] = {"color": PRINTED, "label": "against the paper's value"}
                ax.plot(study.column("cells"), _relative(study), "x--", linewidth=0.8, **style)
        ax.set(xscale="log", yscale="log", title=title, xlabel="cells")
        ax.set_ylabel("" if index % 3 else "relative error")
        decades(ax.yaxis)
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, high / 30), max(high, 30 * low))
        cells = np.concatenate([study.column("cells") for study in studies])
        ticks = 2.0 ** np.arange(np.floor(np.log2(cells.min())), np.ceil(np.log2(cells.max())) + 1)
        ticks = ticks[:: 1 + len(ticks) // 7]
        ax.set_xticks(ticks, [f"{tick:.0f}" if tick >= 1 else f"{tick:g}" for tick in ticks])
        ax.minorticks_off()
    return legend(figure)


def _relative(study: Study) -> np.ndarray:
    return np.maximum(study.errors / study.scale, 1e-16)


def _draw_degree(ax: Axes, studies: Sequence[Study], degree: int | None) -> None:
    """The study with the largest error in full, and any others faintly."""
    colour = COLOURS[(degree or 1) - 1]
    top = max(studies, key=lambda study: _relative(study).max())
    for study in studies:
        ax.plot(study.column("cells"), _relative(study), color=colour, linewidth=0.6, alpha=0.35)
    cells, errors = top.column("cells"), _relative(top)
    ax.plot(cells, errors, "o-", color=colour, label=f"degree {degree}" if degree else "the solver")
    if (floored := top.errors <= top.column("floor")).any():
        ax.plot(cells[floored], errors[floored], "o", color=colour, markerfacecolor="white")
        ax.plot([], [], "o", color="0.4", markerfacecolor="white", label="at the floor")
    (used,) = np.nonzero(top.errors > top.column("floor"))
    if top.expected_order and len(used) > 1:
        span = top.column("cells")[used[-3:][[0, -1]]]
        line = 3 * _relative(top)[used[-1]] * (span[-1] / span) ** top.expected_order
        ax.plot(span, line, ":", color="0.25", label="expected slope")
        ax.annotate(
            f"{top.expected_order:g}", (span[-1], 1.3 * line[-1]), ha="center", color="0.25"
        )
