"""Log-log plots of error against cells."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..convergence import Study
from .canvas import COLOURS, PRINTED, legend, panels, styled

_LEAST_ERROR = 1e-16  # a logarithmic axis has no place for 0
_MOST_TICKS = 7
_SLOPE_MESHES = 3  # the expected slope is drawn over the finest meshes above the floor
# Factors that lift the slope clear of the errors, and its number clear of the slope.
_SLOPE_LIFT, _NUMBER_LIFT = 3, 1.3


@styled
def error_figure(groups: Mapping[str, Sequence[Study]]) -> Figure:
    """A panel for each group. Where it has both targets, the paper's is shown at one degree."""
    figure, axes = panels(len(groups))
    for ax, (title, studies) in zip(axes, groups.items(), strict=True):
        _draw_group(ax, studies)
        ax.set_title(title, parse_math=False)  # it may be a heading of a user's table
    for ax in axes[::3]:
        ax.set_ylabel("relative error")
    return legend(figure)


def _draw_group(ax: Axes, studies: Sequence[Study]) -> None:
    main = [study for study in studies if study.target == "exact"] or studies
    for degree in dict.fromkeys(study.degree for study in main):
        _draw_degree(ax, [study for study in main if study.degree == degree], degree)
    others = [study for study in studies if study.target != main[0].target]
    for study in others:
        if study.degree == studies[0].degree:
            label = "against the paper's value"
            ax.plot(*_curve(study), "x--", linewidth=0.8, color=PRINTED, label=label)

    ax.set_xscale("log")
    ax.set_yscale("log")
    ax.minorticks_off()
    low, high = np.log10(ax.get_ylim())
    ax.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))  # so that two ticks have labels
    _mark_cells(ax, np.concatenate([study.column("cells") for study in studies]))


def _mark_cells(ax: Axes, cells: np.ndarray) -> None:
    """Ticks at the powers of two that take in `cells`."""
    exponents = np.log2(cells)
    ticks = 2.0 ** np.arange(np.floor(exponents.min()), np.ceil(exponents.max()) + 1)
    ticks = ticks[:: 1 + len(ticks) // _MOST_TICKS]
    ax.set_xticks(ticks, [f"{tick:.0f}" if tick >= 1 else f"{tick:g}" for tick in ticks])
    ax.set_xlabel("cells")


def _draw_degree(ax: Axes, studies: Sequence[Study], degree: int | None) -> None:
    """The study with the largest error in full, and any others faintly."""
    colour = COLOURS[(degree or 1) - 1]
    worst = max(studies, key=lambda study: _relative(study).max())
    for study in studies:
        if study is not worst:
            ax.plot(*_curve(study), color=colour, linewidth=0.6, alpha=0.35)
    cells, errors = _curve(worst)
    ax.plot(cells, errors, "o-", color=colour, label=f"degree {degree}" if degree else "the solver")
    floored = worst.errors <= worst.column("floor")
    if floored.any():
        ax.plot(cells[floored], errors[floored], "o", color=colour, markerfacecolor="white")
        if "at the floor" not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], "o", color="0.4", markerfacecolor="white", label="at the floor")
    (fitted,) = np.nonzero(worst.errors > worst.column("floor"))
    if worst.expected_order and len(fitted) > 1:
        _draw_slope(ax, cells[fitted[-_SLOPE_MESHES:]], errors[fitted[-1]], worst.expected_order)


def _draw_slope(ax: Axes, cells: np.ndarray, last_error: float, order: float) -> None:
    span = cells[[0, -1]]
    line = _SLOPE_LIFT * last_error * (span[-1] / span) ** order
    ax.plot(span, line, ":", color="0.25", label="expected slope")
    ax.text(span[-1], _NUMBER_LIFT * line[-1], f"{order:g}", ha="center", color="0.25")


def _relative(study: Study) -> np.ndarray:
    return np.maximum(study.errors / study.scale, _LEAST_ERROR)


def _curve(study: Study) -> tuple[np.ndarray, np.ndarray]:
    return study.column("cells"), _relative(study)
