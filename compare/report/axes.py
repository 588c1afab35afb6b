"""Axes with light ticks.

Matplotlib gives each tick five artists, and lays them all out several times for one drawing. In a
report of small panels that costs more than everything else. Here its locators and formatters still
choose the ticks, and an axis draws them in one pass.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import IdentityTransform

# In points. They are Matplotlib's defaults.
_TICK_LENGTH, _TICK_PAD, _LABEL_PAD, _LINE_WIDTH = 3.5, 3.5, 4.0, 0.8
_LABEL_GAP = 0.3  # between labels side by side, in font sizes
_ASCENT = 0.76  # the height of a digit, in font sizes
# A tick on a limit stays in view, whichever way it is rounded. This is in pixels.
_EDGE_SLACK = 1e-3


class _Undrawn:
    """An axis that only a ruler shows. Matplotlib would build its ticks to clip or style them."""

    def set_clip_path(self, *_: Any, **__: Any) -> None:
        pass

    def set_tick_params(self, *_: Any, **__: Any) -> None:
        pass


class _UndrawnX(_Undrawn, XAxis):
    pass


class _UndrawnY(_Undrawn, YAxis):
    pass


class Panel(Axes):
    """Axes that have a ruler below and one to the left, in place of spines and ticks."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.set_axis_off()
        self.rulers = {"x": Ruler(self.xaxis, "bottom"), "y": Ruler(self.yaxis, "left")}
        for ruler in self.rulers.values():
            self.add_artist(ruler)

    def _init_axis(self) -> None:
        # The hook that Matplotlib's own projections use. The axes are cleared right after it.
        self.xaxis, self.yaxis = _UndrawnX(self, clear=False), _UndrawnY(self, clear=False)


class Ruler(Artist):
    """The line, the major ticks and the labels of `axis`, on one `side` of its axes."""

    zorder = 2.5  # over the data, as a spine is

    def __init__(self, axis: Axis, side: str) -> None:
        super().__init__()
        self._axis, self.side = axis, side
        self._font = FontProperties()

    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible():
            return
        box = self._axis.axes.bbox
        start, end, outward = {
            "bottom": ((box.x0, box.y0), (box.x1, box.y0), (0, -1)),
            "left": ((box.x0, box.y0), (box.x0, box.y1), (-1, 0)),
            "right": ((box.x1, box.y0), (box.x1, box.y1), (1, 0)),
        }[self.side]
        ends = np.array([start, end])
        point = np.multiply(outward, _point(renderer))
        ticks, labels = self._ticks(ends, self._font.get_size_in_points() * _point(renderer))
        strokes = np.stack([ticks, ticks + _TICK_LENGTH * point], axis=1)
        _stroke(renderer, np.concatenate([[ends], strokes]))

        gap = (_TICK_LENGTH + _TICK_PAD) * point
        depth = self._write_tick_labels(renderer, ticks + gap, labels)
        middle = ends.mean(axis=0) + gap + _LABEL_PAD * point + np.multiply(outward, depth)
        self._write_label(renderer, middle)

    def _ticks(self, ends: np.ndarray, font_size: float) -> tuple[np.ndarray, list[str]]:
        """The ticks in view, as pixels on the line between `ends`, and their labels."""
        axis, along = self._axis, 0 if self.side == "bottom" else 1
        values = np.asarray(axis.get_majorticklocs(), dtype=float)
        labels = axis.get_major_formatter().format_ticks(values.tolist())
        scale = axis.get_transform().transform
        low, high = scale(np.array(axis.get_view_interval()))
        fractions = (scale(values) - low) / (high - low)
        ticks = ends[0] + np.outer(fractions, ends[1] - ends[0])
        first, last = ends[0, along] - _EDGE_SLACK, ends[1, along] + _EDGE_SLACK
        (shown,) = np.nonzero((first <= ticks[:, along]) & (ticks[:, along] <= last))
        if self.side == "bottom":
            shown = shown[:: _stride(ticks[shown, 0] / font_size, [labels[i] for i in shown])]
        return ticks[shown], [labels[index] for index in shown]

    def _write_tick_labels(
        self, renderer: RendererBase, positions: np.ndarray, labels: list[str]
    ) -> float:
        """Returns the room that they take, in pixels."""
        size = self._font.get_size_in_points() * _point(renderer)
        alignment, lead, drop = {
            "bottom": ("center", 0.5, _ASCENT),
            "left": ("right", 1.0, _ASCENT / 2),
            "right": ("left", 0.0, _ASCENT / 2),
        }[self.side]
        # An SVG viewer may have another font, so it aligns the label itself, by this anchor.
        anchor = Text()
        anchor.set(horizontalalignment=alignment)
        anchor.set_figure(self._axis.figure)
        widths = [size * _width(label) for label in labels]
        context, height = renderer.new_gc(), renderer.get_canvas_width_height()[1]
        for (x, y), label, width in zip(positions, labels, widths, strict=True):
            baseline = y - drop * size
            anchor.set_position((x, baseline))
            left, row = x - lead * width, height - baseline if renderer.flipy() else baseline
            renderer.draw_text(context, left, row, label, self._font, 0, mtext=anchor)
        context.restore()
        return size if self.side == "bottom" else max(widths, default=0.0)

    def _write_label(self, renderer: RendererBase, position: np.ndarray) -> None:
        """The axis's own label, with any factor or offset that the ticks share."""
        label = self._axis.label
        name = label.get_text()
        label.set_text(f"{name}  {self._axis.get_major_formatter().get_offset()}".strip())
        label.set_verticalalignment("bottom" if self.side == "left" else "top")
        label.set_transform(IdentityTransform())
        label.set_position(tuple(position))
        label.draw(renderer)
        label.set_text(name)


def _stride(x: np.ndarray, labels: list[str]) -> int:
    """Every how many ticks there is room for a label. `x` is in font sizes."""
    room = _LABEL_GAP + max(map(_width, labels), default=0)
    return max(1, int(np.ceil(room / np.abs(np.diff(x)).min(initial=np.inf))))


def _point(renderer: RendererBase) -> float:
    """A printer's point, in pixels."""
    return np.asarray(renderer.points_to_pixels(1.0)).item()


@lru_cache(maxsize=1024)
def _width(label: str) -> float:
    """In font sizes. The same few labels recur in every panel."""
    font = FontProperties(size=1)
    return text_to_path.get_text_width_height_descent(label, font, ismath=False)[0]


def _stroke(renderer: RendererBase, segments: np.ndarray) -> None:
    path = Path(segments.reshape(-1, 2), [Path.MOVETO, Path.LINETO] * len(segments))
    context = renderer.new_gc()
    context.set_linewidth(_LINE_WIDTH)
    context.set_capstyle("projecting")
    renderer.draw_path(context, path, IdentityTransform())
    context.restore()
