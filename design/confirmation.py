"""`assess` and `design`, with their figures found again by finite elements where there are any."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

from ..analytic.feedback import GainPlant
from ..model import Case, ConvergenceError, InputError, MissingStackError, load_controller
from ..model.casefile import load_case_of
from ..model.controller import ControllerLike
from ..model.hardware import HardwareOptions
from ..model.plant import Plant
from ..model.results import slowest_first
from . import assessing, reducing
from .assessing import Assessment
from .assessing.assessment import without_verdict
from .assessing.remarks import eigenvalue_text
from .comparison import compared
from .hardware.reach import hardware_of
from .plants import PlantLike, plant_for
from .reducing import Design


def assess(
    case: PlantLike,
    controller: ControllerLike = None,
    *,
    gain: Any = None,
    initial: Any = None,
    count: int = 6,
    confirm: bool = True,
    **hardware: Unpack[HardwareOptions],
) -> Assessment:
    """Whether `controller` holds the plant, what it costs there, and its margins.

    `case` is whatever `plant` takes. The controller is a file, a `Controller`, a system of
    python-control or SciPy, (A, B, C), (A, B, C, D) or D alone.
    The feedback is u = C x + D y, with no minus sign. `count` eigenvalues are given.
    If finite elements disagree about stability there is no verdict, and `stable` is None.
    The keys of a `Hardware` take the place of the case's own. A sampled controller brings its dt.

    On a rod, a `gain` may take the controller's place: u_k = ∫ K_k z dx. It is a formula or a
    callable for each actuator, a table's path, or (x, values). Its costs are those from the state
    `initial`, if that is given.
    """
    if (controller is None) == (gain is None):
        raise InputError("assess needs either a controller or a gain")
    if gain is not None:
        rod = load_case_of(Case, getattr(case, "case", None) or case, "assess with a gain")
        if not rod.hardware.overridden(hardware).is_instant:
            raise InputError(
                "gain: it acts on the whole state at once, so it takes no sample time, delay or "
                "lag. Set those to 0, or assess a controller"
            )
        cost_name = "mean cost" if initial is None else "cost"
        return assessing.assess_gain(GainPlant(rod, gain, initial), count, cost_name)
    if initial is not None:
        raise InputError("initial: it goes with a gain. A controller is judged by its mean cost")
    plant = plant_for(case, "assess")
    own = hardware_of(plant, hardware)
    given = load_controller(controller, plant, sample_time=own.sample_time)
    assessment = assessing.assess(plant, given, own, count=count)
    return _confirmed(plant, assessment) if confirm else assessment


def design(
    case: PlantLike,
    *,
    order: int | None = None,
    loss: float | None = None,
    peak: float | None = None,
    confirm: bool = True,
    progress: Callable[[int, int, str], None] | None = None,
    **hardware: Unpack[HardwareOptions],
) -> Design:
    """The best controller found with `order` states, or the smallest found whose cost exceeds the
    optimum by at most the share `loss`, which is 0.01 by default. It is stable on the plant,
    and it is an error if finite elements dispute that.

    The keys of a `Hardware` take the place of the case's own. The sensitivity's `peak` is at most
    this, and with `track` by default 2. With either, the loss counts from the best that they allow.
    """
    plant = plant_for(case, "design")
    own = hardware_of(plant, hardware)
    found = reducing.design(plant, own, order=order, loss=loss, peak=peak, progress=progress)
    assessment = _confirmed(plant, found.assessment) if confirm else found.assessment
    if not assessment.stable:
        raise ConvergenceError(
            f"the controller found at order {found.order} is withheld. {assessment.explanation}"
        )
    return replace(found, assessment=assessment)


def _confirmed(plant: Plant, assessment: Assessment) -> Assessment:
    """With its `confirmation`, unless there is no DOLFINx, no second route or no verdict."""
    if assessment.stable is None or not plant.case:
        return assessment
    try:
        confirmation = compared(plant, assessment)
    except MissingStackError:
        return assessment
    assessment = replace(assessment, confirmation=confirmation)
    if "stability" not in confirmation["disputed"]:
        return assessment
    return without_verdict(
        assessment,
        "The two routes disagree about stability. The loop's rightmost eigenvalue is "
        f"{eigenvalue_text(assessment.slowest)} on {plant.noun}, and "
        f"{eigenvalue_text(slowest_first(confirmation['eigenvalues'])[0])} on finite elements.",
    )
