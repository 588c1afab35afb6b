"""A structure's gains and spectra."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ..report.canvas import COLOURS, legend, panels, styled
from ..report.spectrum_plots import draw_spectrum

if TYPE_CHECKING:
    from ..case_run import CaseRun

_SAMPLES = 401
_NAMES = {"regulator": ("gain K", "velocity gain Kᵛ"), "filter": ("gain L", "velocity gain Lᵛ")}


@styled
def structure_figure(run: "CaseRun") -> Figure:
    """A row for each problem."""
    finest = max(run.measurements[max(run.measurements)], key=lambda mesh: mesh.cells)
    figure, axes = panels(3 * len(run.case.problems))
    x = np.union1d(np.linspace(0, run.case.body.length, _SAMPLES), run.case.points)
    for row, name in enumerate(run.targets):
        dots, found = finest.gains[name]
        both = np.split(run.targets[name]["exact"].gain(x), 2), np.split(found, 2)
        for ax, title, exact, own in zip(axes[3 * row :], _NAMES[name], *both, strict=False):
            ax.plot(x, exact.T, color=COLOURS[0], label="exact")
            ax.plot(dots, own.T, "k.", label="finite elements")
            ax.set(title=f"{name} {title}(x)", xlabel="x")
        draw_spectrum(axes[3 * row + 2], run, name, finest)
    return legend(figure)
