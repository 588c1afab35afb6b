"""A plate's gains as maps, with its spectra and its mesh."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...fem.plate import Grid
from ...model import Plate, PlateProblem
from ..report.canvas import colour_bar, legend, panels, styled
from ..report.spectrum_plots import draw_spectrum

if TYPE_CHECKING:
    from .run import PlateRun

_PIXELS, _LEAST_PIXELS = 120, 24  # along the longer side, and along any
_MOST_MAPS = 9  # of each part. The JSON of `reference` has any other
_CONTOURS = 9
# The colours leave out this share of the pixels, or a logarithm's peak would take them all.
_PEAK_SHARE = 0.002
_CONSTANT = 1e-6  # a gain that varies by less is drawn as a constant, so that no rounding shows
_MOST_STRETCH = 4  # a thinner plate is drawn wider than it is
_OWN, _OTHER = "#D55E00", "white"


@styled
def plate_figure(run: "PlateRun") -> Figure:
    """The exact gains, then each spectrum against the top degree's finest mesh, then a mesh."""
    problems, degree = run.case.problems, max(run.measurements)
    finest = max(run.measurements[degree], key=lambda mesh: mesh.cells)
    counts = [min(len(problem.positions), _MOST_MAPS) for problem in problems]
    figure, axes = panels(sum(counts) + len(problems) + 1)
    free = iter(axes)
    for problem, count in zip(problems, counts, strict=True):
        x, y, gains = _sampled(run, problem)
        for k in range(count):
            _draw_map(next(free), problem, k, x, y, gains[k])
    _draw_mesh(next(free), run, degree)
    for problem in problems:
        draw_spectrum(next(free), run, problem.name, finest)
    return legend(figure)


def _sampled(run: "PlateRun", problem: PlateProblem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At the pixels' centres, as [gain, y, x]. One that is on a pole has no value."""
    plate = problem.plate
    counts = [max(round(_PIXELS * side / plate.length), _LEAST_PIXELS) for side in plate.size]
    x, y = ((np.arange(n) + 0.5) * side / n for side, n in zip(plate.size, counts, strict=True))
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    finite = ~problem.is_pole(points)
    gains = np.full((len(problem.positions), len(points)), np.nan)
    gains[:, finite] = run.targets[problem.name]["exact"].gain(points[finite])
    return x, y, gains.reshape(-1, len(y), len(x))


def _draw_map(
    ax: Axes, problem: PlateProblem, k: int, x: np.ndarray, y: np.ndarray, gain: np.ndarray
) -> None:
    low, high = np.nanquantile(gain, [_PEAK_SHARE, 1 - _PEAK_SHARE])
    if high - low > _CONSTANT * max(abs(low), abs(high)):
        levels = np.linspace(low, high, _CONTOURS + 2)[1:-1]
        ax.contour(
            x, y, gain, levels, colors="white", linewidths=0.4, linestyles="solid", alpha=0.6
        )
    else:
        low, high = sorted((0.0, 2 * high or 1.0))
    # Bright is where the feedback is strong, and K is negative there.
    shades = "viridis_r" if problem.sign < 0 else "viridis"
    extent = (0, problem.plate.size[0], 0, problem.plate.size[1])
    image = ax.imshow(gain, shades, vmin=low, vmax=high, origin="lower", extent=extent)
    _mark(ax, np.delete(problem.positions, k, axis=0), _OTHER, "the other devices")
    _mark(ax, problem.positions[[k]], _OWN, "the gain's own device")
    letter = "K" if problem.sign < 0 else "L"
    _frame(ax, problem.plate, f"{problem.name} gain {letter}{k + 1}")
    colour_bar(ax, image)


def _draw_mesh(ax: Axes, run: "PlateRun", degree: int) -> None:
    """The second coarsest, whose lines can still be told apart."""
    case, cells = run.case, run.meshes[degree][:2][-1]
    grid = Grid.of(case, cells, run.aligned, run.grading(degree))
    ax.grid(False)  # its lines would pass for the mesh's
    ax.vlines(grid.lines[0], 0, case.plate.size[1], color="0.3", linewidth=0.4)
    ax.hlines(grid.lines[1], 0, case.plate.size[0], color="0.3", linewidth=0.4)
    _mark(ax, case.points, _OTHER, "the other devices")
    _frame(ax, case.plate, "a mesh of degree {}: {} × {} cells".format(degree, *grid.shape))


def _mark(ax: Axes, points: np.ndarray, colour: str, label: str) -> None:
    if len(points):
        ax.plot(
            *points.T, "o", color=colour, mec="black", mew=0.6, ms=5, clip_on=False, label=label
        )


def _frame(ax: Axes, plate: Plate, title: str) -> None:
    width, height = plate.size
    shape = np.clip(height / width, 1 / _MOST_STRETCH, _MOST_STRETCH)
    ax.set(xlim=(0, width), ylim=(0, height), aspect=shape * width / height)
    ax.set(title=title, xlabel="x", ylabel="y")
