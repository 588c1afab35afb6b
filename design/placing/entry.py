"""`place`: freely along a rod, or among candidates on any plant."""

from typing import Any

from ...model import Case, InputError, load_case
from ..plants import PlantLike, model_of
from .chooser import choose, choose_on_a_body
from .placer import Progress, place_on_a_rod


def place(
    case: PlantLike,
    *,
    move: str = "both",
    within: tuple[float, float] | None = None,
    gap: float = 0.0,
    actuators: int | None = None,
    sensors: int | None = None,
    candidates: Any = None,
    progress: Progress | None = None,
) -> Any:
    """The devices' positions with the least mean cost that a search finds.

    Given a number of `actuators` or of `sensors`, it picks so many among the `candidates`, in place
    of the present ones, and returns a `Choice`. Candidates are points, linear forms or a matrix,
    and by default the present devices. That is collective.

    Otherwise it moves a rod's devices, and returns a `Placement`. `move` is "actuators", "sensors"
    or "both". Points and spans move, and shapes stay. The centres that move lie `within` two ends,
    and those of one kind at least `gap` apart. Under MPI, each rank works alone.

    `progress(done, total, doing)` is called along the way.
    """
    counts = {"actuators": actuators, "sensors": sensors}
    counts = {kind: count for kind, count in counts.items() if count is not None}
    model = model_of(case)
    body: Any = None if model else getattr(case, "case", None) or load_case(case)
    if not counts and candidates is None and isinstance(body, Case):
        return place_on_a_rod(body, move, within, gap, progress)
    if len(counts) != 1:
        raise InputError(
            "place moves devices freely on rods only. Otherwise it picks either actuators or "
            "sensors among candidates, as in design.place(plant, sensors=3, candidates=points)"
        )
    if (move, within, gap) != ("both", None, 0):
        raise InputError("move, within and gap are for free positions, and not for candidates")
    from ...fem.runtime import single_threaded

    ((kind, count),) = counts.items()
    chooser: Any = choose if model else choose_on_a_body
    return single_threaded(chooser)(model or body, kind, count, candidates, progress)
