"""A placement in words."""

import math
from typing import TYPE_CHECKING

from .formatting import number, share

if TYPE_CHECKING:
    from ...design.placing import Choice, Placement

_POSITION_DIGITS = 4  # the cost is flat at a minimum, so it fixes no more than these


def of_placement(placement: "Placement") -> list[str]:
    """The finding first, then each device, the confirmation and what was searched."""
    lines = [_finding(placement)]
    for sweep in placement.sweeps:
        start, best = (number(x, _POSITION_DIGITS) for x in (sweep.start, sweep.best))
        change = f"stays at {best}" if start == best else f"moves from {start} to {best}"
        if sweep.is_indifferent:
            most = f"at most {share(sweep.spread)}" if sweep.spread else "nothing"
            change += f", but its position does not matter: it changes the cost by {most}"
        lines.append(f"{sweep.device.capitalize()} {change}.")
    lines += [f"{name.capitalize()} has a shape, so it stays." for name in placement.shapes]
    if placement.fragile:
        lines.append(
            "Take care: a mode that does not decay is barely within reach here, so the gain is "
            "very large. That is cheap only because the disturbance misses the mode. A white "
            "disturbance, or a sensor, gives a sounder placement."
        )
    return [*lines, _confirmation(placement), _extent(placement)]


def of_choice(choice: "Choice") -> list[str]:
    count, numbers = len(choice.indices), ", ".join(map(str, choice.indices))
    lines = [
        f"The best {count} of {choice.candidates} {choice.kind} found are numbers {numbers}, "
        f"counting from 0. Their cost is {number(choice.cost)}.",
        f"No choice costs less than {number(choice.lower_bound)}, as all of them together do.",
    ]
    searched = (
        f"All {choice.compared} sets were compared"
        if choice.exhaustive
        else f"A greedy choice and exchanges compared {choice.compared} sets"
    )
    lines.append(
        f"{searched} on a reduced model of {choice.states} states. The best "
        f"{len(choice.finalists)} were solved on the full model, which differs by "
        f"{number(choice.disagreement, 1)} of the cost."
        + ("" if choice.exhaustive else " That does not prove a global optimum.")
    )
    if not choice.confirmed:
        lines.append("That is too much to be sure that the other sets were ranked rightly.")
    return [*lines, *choice.notes]


def evidence_rows(placement: "Placement", limits: dict[str, float]) -> list[tuple[str, str, str]]:
    """What was tried and checked: each figure's name, value and meaning.

    `limits` is the `confirmation` of the placement's JSON.
    """
    search, check = placement.search, placement.confirmation
    rows = [
        ("Samples", str(search.samples), "Seeded placements, spread over each device's room."),
        ("Descents", str(search.descents), "Each follows the cost's gradient to a local minimum."),
        ("Costs found", str(search.evaluations), "On the search's models, all told."),
        ("States", number(search.states), "Of those models: the search's, then the polish's."),
        (
            "Disagreement",
            number(check.disagreement, 2),
            "Between the last model and the exact rod, as a share of the cost. "
            f"Up to {number(limits['allowed_disagreement'])} is allowed.",
        ),
    ]
    if check.nudges:
        meaning = (
            f"Of the exact cost, as a share of it, in {check.nudges} trials that each move a "
            f"device by {number(limits['nudge'], 3)}. It is positive at a strict minimum."
        )
        rows.append(("Least rise", number(-check.fall, 2), meaning))
    return rows


def _finding(placement: "Placement") -> str:
    cost, initial = placement.cost, placement.initial_cost
    found = f"The best placement found has a mean cost of {number(cost)}"
    if initial == math.inf:
        return f"{found}. At the start, a mode that does not decay is out of reach."
    if cost < initial:
        saving = number(100 * (1 - cost / initial), 3)
        return f"{found}, which is {saving}% below the start's {number(initial)}."
    if placement.search.start_allowed:
        return f"No placement found beats the start, whose mean cost is {number(cost)}."
    return f"{found}. The start has {number(initial)}, but is outside the limits."


def _confirmation(placement: "Placement") -> str:
    check = placement.confirmation
    if placement.confirmed:
        nudged = "no nudge of a device lowers it" if check.nudges else "no device has room to move"
        return (
            "Confirmed on the exact rod: its cost agrees with the search's finite elements to "
            f"{number(check.disagreement, 1)}, and {nudged}."
        )
    causes = []
    if check.disagreement == math.inf:
        causes.append("the two routes differ on whether a mode is within reach")
    elif not check.agrees:
        causes.append(f"the search's finite elements are off by {check.disagreement:.1e} of it")
    if not check.is_minimum:
        causes.append(f"nudging a device lowers it by {check.fall:.1e} of itself")
    return f"Not confirmed as a minimum. The cost is the exact rod's, but {', and '.join(causes)}."


def _extent(placement: "Placement") -> str:
    search = placement.search
    low, high = map(number, search.within)
    apart = f", with a gap of {number(search.gap)}" if search.gap else ""
    return (
        f"Searched from {low} to {high}{apart}: {search.samples} samples, {search.descents} "
        "descents and a scan with each device. That does not prove a global optimum."
    )
