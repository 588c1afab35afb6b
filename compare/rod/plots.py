"""A rod's gains, spectra and kernels."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..report.canvas import COLOURS, PRINTED, colour_bar, legend, panels, styled
from ..report.spectrum_plots import draw_spectrum

if TYPE_CHECKING:
    from ...model import Problem
    from ..measurement import Measurement
    from .run import RodRun

# A function that varies by less than this is drawn as a constant, so that rounding does not show.
_CONSTANT = 1e-6


@styled
def solution_figure(run: "RodRun") -> Figure:
    """A row for each problem. The finite elements are the top degree's finest."""
    meshes = run.measurements[max(run.measurements)]
    finest, problems = max(meshes, key=lambda mesh: mesh.cells), run.case.problems
    figure, axes = panels(3 * len(problems))
    for row, problem in enumerate(problems):
        _gains(axes[3 * row], run, problem, finest)
        draw_spectrum(axes[3 * row + 1], run, problem.name, finest)
        _kernel(axes[3 * row + 2], run, problem)
    return legend(figure)


def _gains(ax: Axes, run: "RodRun", problem: "Problem", finest: "Measurement") -> None:
    x, gains = finest.gains[problem.name]
    targets, letter = run.targets[problem.name], "K" if problem.sign < 0 else "L"
    ax.plot(x, targets["exact"].gain(x).T, color=COLOURS[0], label="exact")
    dots = np.searchsorted(x, np.linspace(0, x[-1], 21)).clip(max=len(x) - 1)
    ax.plot(x[dots], gains.T[dots], "k.", label="finite elements")
    lifted = [mesh.gains.get("lifted") for mesh in run.measurements[min(run.measurements)]]
    if problem.name == "regulator" and (coarse := lifted[min(1, len(lifted) - 1)]):
        ax.plot(coarse[0], coarse[1].T, ":", color=PRINTED, label="by lifting, on a coarse mesh")
    if "paper" in targets:
        ax.plot(x, targets["paper"].gain(x).T, "--", color=PRINTED, label="printed")
    if np.ptp(ax.get_ylim()) < _CONSTANT * np.abs(gains).max():
        ax.set_ylim(*sorted((0, 2 * gains[0, 0])))
    ax.set(title=f"{problem.name} gains {letter}(x)", xlabel="x")


def _kernel(ax: Axes, run: "RodRun", problem: "Problem") -> None:
    length = problem.rod.length
    x = np.linspace(0, length, 101)
    exact = run.targets[problem.name]["exact"].kernel
    assert exact, "every rod has one"
    kernel = exact(x, x)
    kernel = np.minimum(kernel, kernel[np.isfinite(kernel)].max())  # infinite at a point output
    constant = np.ptp(kernel) <= _CONSTANT * np.abs(kernel).max()
    limits: dict[str, Any] = {"vmin": 0, "vmax": 2 * kernel.max() or 1} if constant else {}
    image = ax.imshow(kernel, origin="lower", extent=(0, length, 0, length), **limits)
    colour_bar(ax, image)
    title = "exact kernel P" if problem.sign < 0 else "exact error covariance Σ"
    ax.set(title=title, xlabel="x₁", ylabel="x₂")
