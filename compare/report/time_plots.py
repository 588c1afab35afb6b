"""A loop in time: a simulation's temperature, error and controls, and a step's response."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .canvas import GUIDE, PRINTED, colour, colour_bar, legend, panels, stacked, styled

if TYPE_CHECKING:
    from ...design import Assessment
    from ..simulation import Simulation

_NOISY_STEPS = 400  # about one for each pixel of a panel
_FRAMES = 600  # columns of an image: a little more than a panel has pixels
_SHOWN = 1.5  # of the settling time
_BAND = 0.02  # within which a step has settled
_NAMED_CONTROLS = 6  # as many as fit in the legend


@styled
def time_figure(simulation: "Simulation") -> Figure:
    run = simulation.trajectory
    if simulation.hardware is not None:
        return _hardware_figure(simulation)
    # A long noisy run would be unreadable, so only its variance is drawn in full.
    end = run.times[-1]
    shown = run.times[
        run.times
        <= (
            _NOISY_STEPS * (end - run.times[-2])
            if simulation.variance or simulation.mean_cost
            else end
        )
    ]
    if simulation.problem:
        return _model_figure(run, shown)
    figure, axes = panels(
        1 + 2 * (run.error is not None) + (run.controls is not None), 2, width=5.25
    )
    _field(axes.pop(0), shown, run.x, run.temperature, "temperature z")
    if run.error is not None:
        _field(axes.pop(0), shown, run.x, run.error, "estimation error z − ẑ")
    if run.controls is not None:
        _curves(axes.pop(0), shown, run.controls, "actuator", "controls u")
    if run.squared_error is not None:
        ax = axes.pop(0)
        ax.plot(run.times, run.squared_error, color="0.45", linewidth=0.6)
        if variance := simulation.variance:
            ax.axhline(variance.expected, color="k", linestyle="--", label="the filter's variance")
            ax.set_ylim(0, 10 * variance.expected or 1)
        ax.set(title="∫ (z − ẑ)² dx", xlabel="t", xlim=(0, end))
    return legend(figure)


@styled
def step_figure(assessment: "Assessment", rival: "Assessment | None") -> Figure:
    figure, (above, below) = stacked(2)
    both = (assessment, "-", "this controller"), (rival, "--", "PI controller")
    steps = [(each.step, style, name) for each, style, name in both if each and each.step]
    end = _SHOWN * max(step.settling_time or step.times[-1] for step, _, _ in steps)
    above.axhspan(1 - _BAND, 1 + _BAND, color="0.9", linewidth=0, label="setpoint ± 2%")
    for step, style, name in steps:
        shown = slice(np.searchsorted(step.times, end) + 1)
        for ax, values in ((above, step.readings), (below, step.commands)):
            drawn = "steps-post" if ax is below and assessment.controller.dt else "default"
            for k, curve in enumerate(values[shown].T):
                label = name if k == 0 and rival else None
                ax.plot(
                    step.times[shown], curve, style, color=colour(k), drawstyle=drawn, label=label
                )
    above.set(ylabel="reading / setpoint", xlim=(-end / 100, end))
    below.set(ylabel="command / setpoint", xlabel="t")
    return legend(figure)


def _hardware_figure(simulation: "Simulation") -> Figure:
    run, hardware = simulation.trajectory, simulation.hardware
    assert hardware is not None
    figure, (above, below) = stacked(2)
    for setpoint in simulation.options["setpoint"]:
        above.axhline(setpoint, color=GUIDE, linestyle="--", linewidth=0.9, label="setpoint")
    for ax, values, device in ((above, run.readings, "sensor"), (below, run.controls, "actuator")):
        drawn = "steps-post" if ax is below and hardware.sample_time else "default"
        for k, curve in enumerate(values.T):
            name = f"{device} {k + 1}" if k < _NAMED_CONTROLS // 2 and values.shape[1] > 1 else None
            style = "-" if ax is above or values.shape[1] == 1 else "-."
            ax.plot(run.times, curve, style, color=colour(k), drawstyle=drawn, label=name)
    # A limit that is far from the commands would only flatten them.
    for limit in np.unique(hardware.limits):
        if abs(limit) <= 2 * np.abs(run.controls).max():
            below.axhline(limit, color=PRINTED, linestyle=":", linewidth=0.9, label="limit")
    above.set(ylabel="reading y", xlim=(-run.times[-1] / 100, run.times[-1]))
    below.set(ylabel="command u", xlabel="t")
    return legend(figure)


def _model_figure(run: Any, shown: np.ndarray) -> Figure:
    figure, axes = panels(2, 2, width=5.25)
    _curves(axes[0], shown, run.readings, "sensor", "readings y, without noise", "--")
    _curves(axes[1], shown, run.controls, "actuator", "controls u")
    return legend(figure)


def _curves(
    ax: Axes, times: np.ndarray, values: np.ndarray, device: str, title: str, style: str = "-"
) -> None:
    for k, curve in enumerate(values[: len(times)].T):
        name = f"{device} {k + 1}" if k < _NAMED_CONTROLS else None
        ax.plot(times, curve, style, color=colour(k), linewidth=0.8, label=name)
    ax.set(title=title, xlabel="t", xlim=(0, times[-1]))


def _field(ax: Axes, times: np.ndarray, x: np.ndarray, values: np.ndarray, title: str) -> None:
    frames = np.searchsorted(times, np.linspace(0, times[-1], _FRAMES)).clip(max=len(times) - 1)
    size = np.abs(values[frames]).max() or 1
    style: dict[str, Any] = {
        "origin": "lower",
        "aspect": "auto",
        "cmap": "RdBu_r",
        "vmin": -size,
        "vmax": size,
    }
    image = ax.imshow(values[frames].T, extent=(0, times[-1], 0, x[-1]), **style)
    colour_bar(ax, image)
    ax.set(title=title, xlabel="t", ylabel="x")
