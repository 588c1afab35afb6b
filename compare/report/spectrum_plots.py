"""A spectrum against its targets."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ..measurement import Measurement
from .canvas import COLOURS, PRINTED

if TYPE_CHECKING:
    from ..case_run import CaseRun

_LOGARITHMIC_SPAN = 30  # eigenvalues further apart than this factor need a logarithmic axis


def draw_spectrum(ax: Axes, run: "CaseRun", part: str, finest: Measurement) -> None:
    targets, found = run.targets[part], finest.eigenvalues[part]
    exact = np.asarray(targets["exact"].eigenvalues)
    stated = targets["paper"].eigenvalues if "paper" in targets else None
    ring: dict[str, Any] = {"color": COLOURS[0], "markerfacecolor": "none", "markersize": 9}
    if exact.imag.any():
        ax.plot(exact.real, exact.imag, "o", **ring)
        ax.plot(found.real, found.imag, "k.")
        ax.set(xlabel="Re λ", ylabel="Im λ")
    else:
        numbers = 1 + np.arange(len(exact))
        ax.plot(numbers, -exact.real, "o", **ring)
        ax.plot(numbers[: len(found)], np.abs(found.real), "k.")
        if stated is not None:
            ax.plot(numbers, -stated, "x", color=PRINTED, markersize=6)
        if abs(exact[-1] / exact[0]) > _LOGARITHMIC_SPAN:
            ax.set_yscale("log")
        ax.set(xlabel="number", ylabel="−λ", xticks=numbers)
    ax.set_title(f"{part} spectrum")
