"""A loop's hardware, its step and its noise, and what a design weighed, in plain words."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...model.hardware import Hardware
from ...model.variables import listed
from .formatting import number, share

if TYPE_CHECKING:
    from ...design.assessing import Assessment
    from ...design.hardware.steps import Step
    from ...design.reducing import Design
    from ..simulation import Simulation

_NONE = 1e-7  # a smaller overshoot or steady error is the rounding of the plant's model


def of_hardware(hardware: Hardware) -> list[str]:
    parts = [
        f"{name} {number(value)}"
        for name, value in (
            ("a sample time of", hardware.sample_time),
            ("a delay of", hardware.delay),
            (
                "actuator lags of" if np.ndim(hardware.actuator_lag) else "an actuator lag of",
                hardware.actuator_lag,
            ),
            (
                "sensor lags of" if np.ndim(hardware.sensor_lag) else "a sensor lag of",
                hardware.sensor_lag,
            ),
        )
        if value
    ]
    if not parts:
        return []
    return [f"The loop has {listed(parts)}. The optimum is that of the plant without them."]


def of_step(step: "Step", subject: str = "A step in the setpoint") -> str:
    overshoot = (
        f"overshoots by {share(step.overshoot)}" if step.overshoot > _NONE else "does not overshoot"
    )
    settling = (
        f"settles to 2% in {number(step.settling_time, 4)}"
        if math.isfinite(step.settling_time)
        else "has not settled to 2%"
    )
    return f"{subject} {overshoot}, {settling}, and ends with {_error(step)}."


def of_noise(assessment: "Assessment") -> list[str]:
    if not (noise := assessment.control_noise) or not assessment.loop.any():
        return []
    if noise["white"].any():
        return [
            f"The sensors put white noise of strength {number(noise['white'], 3)} in u. "
            "Sampled every dt, its RMS would be about that over √dt."
        ]
    return [f"The sensors' noise gives u an RMS of {number(noise['rms'], 3)}."]


def step_rows(assessment: "Assessment") -> list[tuple[str, str, str]]:
    """Each figure's name, value and meaning."""
    if not (step := assessment.step):
        return []
    return [
        ("Overshoot", _percent(step.overshoot), "Beyond the final reading, as a share of it."),
        (
            "Settling time",
            number(step.settling_time, 4),
            "From then on, a reading is within 2% of that.",
        ),
        ("Steady error", _percent(step.steady_error), "What is left, as a share of the setpoint."),
    ]


def of_run(simulation: "Simulation") -> list[str]:
    """Of a loop that is stable."""
    options, run, hardware = simulation.options, simulation.trajectory, simulation.hardware
    assert hardware is not None
    if simulation.has_run_away:
        return ["The plant runs away: within their limits, the commands cannot bring it back."]
    lines = [f"At t = {number(options['time'], 4)} the sensors read {number(run.readings[-1], 4)}."]
    if (step := simulation.step) and any(options["setpoint"]):
        lines.insert(0, of_step(step, f"The step to {number(options['setpoint'])}"))
    elif step:
        peak = number(abs(step.readings).max(), 3)
        back = f"back within 2% of that from t = {number(step.settling_time, 4)}"
        fate = back if math.isfinite(step.settling_time) else "not yet settled"
        lines.insert(0, f"The tracked readings stray by at most {peak}, and are {fate}.")
    low, high = hardware.bounds(run.controls.shape[1])
    pinned = ((run.controls <= low) | (run.controls >= high)).any(axis=1)
    least, most = number(run.controls.min(), 4), number(run.controls.max(), 4)
    limited = f", and are at a limit for {share(pinned.mean())} of the run" if pinned.any() else ""
    return [*lines, f"The commands range from {least} to {most}{limited}."]


def of_tuning(design: "Design") -> list[str]:
    if not (tuning := design.tuning):
        return []
    lines, assessment = [], design.assessment
    if tuning.floor > _NONE and math.isfinite(assessment.excess):
        lines.append(f"The hardware alone costs {share(tuning.floor)} more than the optimum.")
    if tuning.load_rate:
        lines.append(
            "Integral action has a price too. The loss counts a load that drifts, and is the main "
            f"disturbance below ω = {number(tuning.load_rate, 2)}."
        )
    own = tuning.losses[design.order]
    if tuning.peak and (free := tuning.peaks[-1])[0] > tuning.peak:
        lines.append(
            f"Keeping the peak to {number(tuning.peak)} costs {_more((1 + own) / (1 + free[1]))} "
            f"the best found with no bound, whose peak is {number(free[0], 3)}."
        )
    if tuning.pi and tuning.pi.step:
        lines.append(
            f"The best PI controller found within a peak of {number(tuning.peak)} costs "
            f"{_more((1 + tuning.pi_loss) / (1 + own))} this one under that load, and settles in "
            f"{number(tuning.pi.step.settling_time, 4)}."
        )
    elif tuning.load_rate:
        lines.append(f"No stable PI controller was found within a peak of {number(tuning.peak)}.")
    return lines


def rival_rows(design: "Design") -> list[tuple[str, str, str]]:
    """Each figure's name, and its value for the design and for the PI controller."""
    if not ((tuning := design.tuning) and tuning.pi):
        return []
    own, other = (
        _figures(design.assessment, tuning.losses[design.order]),
        _figures(tuning.pi, tuning.pi_loss),
    )
    return [(name, own[name], other[name]) for name in own if name in other]


def _figures(assessment: "Assessment", loss: float) -> dict[str, str]:
    margins, noise = assessment.margins, assessment.control_noise
    figures = {
        "States": str(assessment.controller.order),
        "Cost above the ideal optimum": _percent(assessment.excess),
        "Cost under the load, above the best for the hardware": _percent(loss),
        "Sensitivity peak": number(margins["sensitivity_peak"], 3),
    }
    figures |= {name: value for name, value, _ in step_rows(assessment)}
    return figures | ({"RMS of the sensors' noise in u": number(noise["rms"], 3)} if noise else {})


def _error(step: "Step") -> str:
    return f"an error of {share(step.steady_error)}" if step.steady_error > _NONE else "no error"


def _percent(value: float) -> str:
    return "–" if not math.isfinite(value) else share(value) if value > _NONE else "none"


def _more(ratio: float) -> str:
    if ratio >= 2:
        return f"{number(ratio, 3)} times as much as"
    if abs(ratio - 1) < _NONE**0.5:
        return "the same as"
    return f"{share(abs(ratio - 1))} {'more' if ratio > 1 else 'less'} than"
