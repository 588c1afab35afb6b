"""The look that all figures share."""

import io
import math
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933", "#882255")
PRINTED, GUIDE = "#D55E00", "0.6"
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.titlesize": 10,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,  # `panels` asks for it, and `_laid_out` ends it
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "font.size": 9,
    "grid.color": "0.88",
    "grid.linewidth": 0.6,
    "image.interpolation": "none",  # the viewer scales an image, so it is embedded as it is
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "rodlqg",
    "text.parse_math": True,  # for logarithmic ticks. Draw a user's text with parse_math=False
    "text.usetex": False,
}
_LEAST_WIDTH, _ROW_HEIGHT, _LEGEND_HEIGHT = 5.5, 2.85, 0.35  # in inches
_STACKED_HEIGHT = 2.1
_LEGEND_COLUMNS = 7
_BAR = (1.04, 0, 0.05, 1)  # a colour bar's box, in units of its image's


def styled[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with matplotlib.rc_context(_STYLE):
            return function(*args, **kwargs)

    return wrapper


def panels(count: int, columns: int = 3, width: float = 3.5) -> tuple[Figure, list[Axes]]:
    """A grid of axes, each `width` inches wide, with room for a legend below."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = max(width * columns, _LEAST_WIDTH), _ROW_HEIGHT * rows + _LEGEND_HEIGHT
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[index]) for index in range(count)]


def stacked(count: int, width: float = 6.5) -> tuple[Figure, list[Axes]]:
    """Axes above one another, which share their x."""
    figure = Figure(
        figsize=(width, _STACKED_HEIGHT * count + 2 * _LEGEND_HEIGHT), layout="constrained"
    )
    return figure, list(figure.subplots(count, sharex=True))


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def legend(figure: Figure) -> Figure:
    entries = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        entries = dict(sorted(entries.items(), key=lambda item: not item[0].startswith("degree")))
        columns = min(len(entries), _LEGEND_COLUMNS)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def colour_bar(ax: Axes, image: AxesImage) -> None:
    """A scale for `image`, as tall as it is. A grid would only hide the image."""
    ax.grid(False)
    ax.figure.colorbar(image, cax=ax.inset_axes(_BAR))


@styled
def render(figure: Figure, kind: str) -> bytes:
    """As "svg" or "png"."""
    buffer = io.BytesIO()
    metadata = {"Date": None} if kind == "svg" else None
    _laid_out(figure).savefig(buffer, format=kind, dpi=130, metadata=metadata)
    return buffer.getvalue()


@styled
def render_pages(figures: Iterable[Figure]) -> bytes:
    """A PDF with one figure on each page."""
    buffer = io.BytesIO()
    with PdfPages(buffer, metadata={"CreationDate": None}) as pages:
        for figure in list(figures) or [Figure()]:
            pages.savefig(_laid_out(figure))
    return buffer.getvalue()


def _laid_out(figure: Figure) -> Figure:
    """With its layout fixed, so that it is the same in each format and is not found again."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    return figure
