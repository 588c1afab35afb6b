"""The look that all figures share. They hold no user text, so none can be read as mathematics."""

import io
import math
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, LogLocator

from .axes import Panel

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933", "#882255")
PRINTED = "#D55E00"
_STYLE: dict[Any, Any] = {
    "axes.formatter.use_mathtext": False,  # a ruler writes plain text
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "font.size": 9,
    "image.interpolation": "none",  # the viewer scales an image, so it is embedded as it is
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "rodlqg",
    "text.usetex": False,
}
# In inches: room for the legend, and for the labels around the panels.
_LEAST_WIDTH, _ROW_HEIGHT, _LEGEND_HEIGHT = 5.5, 2.75, 0.45
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.75, 0.3, 0.9, 0.3
# As fractions of a panel's width.
_IMAGE_SHARE, _BAR_START, _BAR_WIDTH = 0.8, 0.85, 0.04
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def styled[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with matplotlib.rc_context(_STYLE):
            return function(*args, **kwargs)

    return wrapper


def panels(count: int, columns: int = 3, width: float = 3.5) -> tuple[Figure, list[Axes]]:
    """A grid with room for a legend below. Fixed margins spare a second drawing pass."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    across = max(width * columns, _LEAST_WIDTH)
    down = _ROW_HEIGHT * rows + _LEGEND_HEIGHT
    figure = Figure(figsize=(across, down))
    grid = figure.add_gridspec(
        rows,
        columns,
        left=_LEFT / across,
        right=1 - _RIGHT / across,
        bottom=_BOTTOM / down,
        top=1 - _TOP / down,
        wspace=0.3,
        hspace=0.45,
    )
    return figure, [figure.add_subplot(grid[index], axes_class=Panel) for index in range(count)]


def legend(figure: Figure) -> Figure:
    entries = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        entries = dict(sorted(entries.items(), key=lambda item: not item[0].startswith("degree")))
        figure.legend(entries.values(), entries, loc="lower center", ncols=min(len(entries), 7))
    return figure


def colour_bar(ax: Axes, image: AxesImage) -> None:
    """A scale for `image`, which takes its room from the right of `ax`."""
    left, bottom, width, height = ax.get_position(original=True).bounds
    ax.set_position((left, bottom, _IMAGE_SHARE * width, height))
    ax.set_anchor("E")
    bar = Panel(ax.figure, (left + _BAR_START * width, bottom, _BAR_WIDTH * width, height))
    ax.figure.add_axes(bar)
    low, high = image.get_clim()
    shades = np.linspace(0, 1, image.cmap.N)[:, None]
    bar.imshow(shades, image.cmap, aspect="auto", origin="lower", extent=(0, 1, low, high))
    bar.rulers["x"].set_visible(False)
    bar.rulers["y"].side = "right"


def decades(axis: Axis) -> None:
    """Plain-text powers of ten, which draw far faster than Matplotlib's own."""
    axis.set_major_locator(LogLocator(numticks=6))
    axis.set_major_formatter(
        FuncFormatter(lambda v, _: "10" + str(round(math.log10(v))).translate(_RAISED))
    )


@styled
def render(figure: Figure, kind: str) -> bytes:
    """As "svg" or "png"."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


@styled
def render_pages(figures: Iterable[Figure]) -> bytes:
    """A PDF with one figure on each page. Embedding the font is slow, and this does it once."""
    buffer = io.BytesIO()
    with PdfPages(buffer, metadata={"CreationDate": None}) as pages:
        for figure in list(figures) or [Figure()]:
            pages.savefig(figure)
    return buffer.getvalue()
