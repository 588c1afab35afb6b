"""The audit's finding in one figure."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from .canvas import COLOURS, PRINTED, legend, panels, styled

if TYPE_CHECKING:
    from ..auditing import Audit

_LEAST_EXCESS = 1e-12  # below this an excess cost is rounding, and may be negative


@styled
def finding_figure(audit: "Audit") -> Figure:
    figure, (gain, cost, error) = panels(3)
    curves = audit.curves
    gain.plot(curves["x"], curves["exact"], color=COLOURS[0], label="exact series")
    gain.plot(curves["x"][::5], curves["fem"][::5], "k.", label="finite elements")
    gain.plot(curves["x"], curves["printed"], color=PRINTED, label="as printed")
    gain.set(title="Example 1: the gain K₁(x)", xlabel="x")
    for case, line in (("example1", "o-"), ("example2", "s--")):
        for name, colour in (("printed", PRINTED), ("repaired", COLOURS[1])):
            rows = [row for row in audit.sweep if (row["case"], row["gain"]) == (case, name)]
            ratio, relative, distance = (
                np.array([row[key] for row in rows])
                for key in ("q_over_r", "cost_ratio", "gain_error")
            )
            cost.plot(ratio, np.maximum(relative - 1, _LEAST_EXCESS), line, color=colour)
            error.plot(ratio, distance, line, color=colour)
    cost.plot([], [], color=COLOURS[1], label="repaired, still diagonal")
    cost.plot([], [], "o-", color="0.4", label="Example 1")
    cost.plot([], [], "s--", color="0.4", label="Example 2")
    for ax, title in (
        (cost, "excess cost from z = 1, relative"),
        (error, "gain's L² error, relative"),
    ):
        ax.set(xscale="log", yscale="log", title=title, xlabel="q/R")
    return legend(figure)
