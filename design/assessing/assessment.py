"""`assess`, and what it returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytic.plant import OpenRod, Plant
from ...model import Case, Controller, InputError, NoSolutionError, limits, load_controller
from ...model.casefile import CaseLike, load_rod_case
from ...model.controller import ControllerLike, require_devices
from ...model.results import FORMAT, jsonable
from ...model.values import whole
from .cost import added_cost, whole_cost
from .direct import has_direct_cost
from .feedback import Feedback
from .margins import classical_margins
from .peaks import peak_margins
from .spectrum import Spectrum, closed_loop_spectrum
from .sweep import Sweep


@dataclass(frozen=True, eq=False)
class Assessment:
    """A controller on the exact rod. docs/assess.md defines the figures.

    `excess` is cost / optimal_cost − 1. An infinite cost has an `explanation`, and an unstable loop
    has no `margins`. If the case has no optimal controller, `optimal_cost` and `excess` are NaN,
    and that is explained too. `loop[j]` is the loop transfer −K G at the actuators, at
    `frequencies[j]`.
    """

    case: Case
    controller: Controller
    stable: bool
    eigenvalues: np.ndarray
    cost: float
    optimal_cost: float
    excess: float
    margins: dict[str, Any]
    explanation: str
    frequencies: np.ndarray
    loop: np.ndarray
    confirmation: dict[str, Any] | None = None

    def to_json(self) -> dict[str, Any]:
        names = "stable eigenvalues cost optimal_cost excess margins explanation confirmation"
        return jsonable({"format": FORMAT} | {name: getattr(self, name) for name in names.split()})


def assess(
    case: CaseLike, controller: ControllerLike, *, count: int = 6, plant: Plant | None = None
) -> Assessment:
    """`controller` on the rod of `case`, with the closed loop's `count` slowest eigenvalues.

    A `plant` of the same case saves solving for the optimum again.
    """
    case = load_rod_case(case, "assess")
    require_devices(case, "assess")
    controller = load_controller(controller, case)
    count = whole(count, "count", most=limits.EIGENVALUES)
    if plant and plant.case != case:
        raise InputError(f"plant: it is that of another case than {case.name!r}")
    rod: OpenRod
    try:
        rod, obstacle = plant or Plant(case), ""
    except NoSolutionError as error:
        rod, obstacle = OpenRod(case), f"The case has no optimal controller: {error}."

    feedback = Feedback(controller)
    spectrum = closed_loop_spectrum(rod, feedback, count)
    infinite = _why_infinite(spectrum, controller, advise=not obstacle)
    if isinstance(rod, Plant):
        optimum = rod.optimal_cost
        added = math.inf if infinite else added_cost(rod, feedback, spectrum)
        cost, excess = optimum + added, added / optimum if optimum else math.inf if added else 0.0
    elif infinite or has_direct_cost(case):
        optimum = excess = math.nan
        cost = math.inf if infinite else whole_cost(rod, feedback, spectrum)
    else:
        raise NoSolutionError(
            f"this controller is stable, but its cost cannot be found. {obstacle}"
        )
    sweep, margins = Sweep(rod, feedback, spectrum), {}
    if spectrum.stable:
        single = min(controller.D.shape) == 1
        margins = (classical_margins(sweep) if single else {}) | peak_margins(sweep)
    shown = sweep.shown([w for w in margins.get("gain_frequency", {}).values() if w])
    return Assessment(
        case=case,
        controller=controller,
        stable=spectrum.stable,
        eigenvalues=spectrum.eigenvalues[:count],
        cost=cost,
        optimal_cost=optimum,
        excess=excess,
        margins=margins,
        explanation=f"{infinite} {obstacle}".strip(),
        frequencies=sweep.frequencies[shown],
        loop=sweep.loop[shown],
    )


def _why_infinite(spectrum: Spectrum, controller: Controller, advise: bool) -> str:
    if not spectrum.stable:
        worst = complex(spectrum.eigenvalues[0])
        shown = f"{worst.real:.7g}" + (f" ± {worst.imag:.7g}i" if worst.imag else "")
        fate = "grows" if worst.real else "is on the imaginary axis and never decays"
        cause = f"The loop is unstable: its mode at {shown} {fate}, so the mean cost is infinite."
        advice = "Check the sign (u = C x + D y has no minus) and the gain, or design a controller."
        return f"{cause} {advice}" if advise else cause
    if controller.D.any():
        return (
            "The loop is stable, but the direct term D passes the sensors' white noise straight to "
            "the actuators, so u has an infinite variance and the mean cost is infinite. For a "
            "finite cost, put a low-pass filter a/(s + a) in front of D, with a well above the "
            "loop's crossover frequency."
        )
    return ""
