"""A controller's verdict and its margins, in plain words."""

import math
from typing import TYPE_CHECKING, Any

from .formatting import LEAST_PERCENT, number, share
from .hardware import of_hardware, of_noise, of_step, of_tuning

if TYPE_CHECKING:
    from ...design.assessing import Assessment
    from ...design.reducing import Design

_FRAGILE = 4.0  # a sensitivity peak twice the usual limit of 2: the loop is within 1/4 of −1
_SIDES = {"inputs": "actuators", "outputs": "sensors"}

type _Row = tuple[str, str, str]


def of_assessment(assessment: "Assessment") -> list[str]:
    plant, cost = assessment.subject.noun, assessment.subject.cost
    this = f"This {assessment.subject.feedback}"
    if assessment.stable is None:
        verdict = f"There is no verdict on whether {this.lower()} keeps {_briefly(plant)} stable."
    elif not assessment.stable:
        verdict = f"{this} leaves {plant} unstable."
    elif math.isinf(assessment.cost) and not math.isfinite(assessment.excess):
        verdict = f"{this} keeps {plant} stable, but its {cost} is infinite."
    elif math.isnan(assessment.excess):
        verdict = f"{this} keeps {plant} stable."
    else:
        verdict = f"{this} keeps {plant} stable, and costs {_above(assessment)}."
    return [_qualified(verdict, assessment), *_figures(assessment), *assessment.notes]


def of_design(design: "Design") -> list[str]:
    plant = design.assessment.subject.noun
    subject = f"A controller with {_states(design.order)}"
    is_used = design.order or design.controller.D.any()
    if not is_used:
        subject = f"With no controller, {_briefly(plant)} is stable and"
    outcome = f"costs {_above(design.assessment)}"
    if design.tuning and design.assessment.explanation and math.isinf(design.assessment.excess):
        outcome = "has an infinite mean cost"
    if design.assessment.hardware.track and design.tuning:
        outcome = f"holds its setpoints, and {outcome}"
    lines = [_qualified(f"{subject} {outcome}.", design.assessment)]
    within = "" if design.loss is None else f"within a loss of {share(design.loss)}"
    if design.tuning and within:
        within += f" of the best for this hardware{' and peak' if design.tuning.peak else ''}"
    if is_used:
        rank = f"the smallest found {within}" if within else "the best found at that order"
        lines.append(f"It is {rank}, and it keeps {plant} stable.")
    elif within:
        lines.append(f"That is {within}, so {_briefly(plant)} needs none.")
    if idle := int((~design.controller.B.any(axis=1) & ~design.controller.C.any(axis=0)).sum()):
        lines.append(f"It does as well with {_states(design.order - idle)}: the rest are idle.")
    return [
        *lines,
        *_figures(design.assessment),
        *of_tuning(design),
        *design.assessment.subject.notes,
    ]


def margin_rows(assessment: "Assessment") -> list[_Row]:
    """Each margin's name, value and meaning. There are none if nothing stable is fed back."""
    margins = assessment.margins
    if not (margins and assessment.loop.any()):
        return []
    rows = _classical_rows(margins) if "gain" in margins else []
    disks = {f" at the {name}": margins["disk"][key] for key, name in _SIDES.items()}
    if assessment.controller.D.size == 1:
        disks = {"": margins["disk"]["inputs"]}
    for where, disk in disks.items():
        meaning = (
            f"{'Each channel, independently,' if where else 'The loop'} may change in gain by a "
            f"factor of {_factors(disk['gain'])}, or in phase by {number(disk['phase'], 3)}°."
        )
        rows.append((f"Disk margin{where}", number(disk["alpha"], 3), meaning))
    meaning = "The most that feedback magnifies a disturbance at the actuators"
    peak = number(margins["sensitivity_peak"], 3)
    return [*rows, ("Sensitivity peak", peak, f"{meaning}{_at(margins['sensitivity_frequency'])}.")]


def _briefly(noun: str) -> str:
    """Without its adjective."""
    return f"the {noun.split()[-1]}"


def _qualified(verdict: str, assessment: "Assessment") -> str:
    disputed = (assessment.confirmation or {}).get("disputed")
    if assessment.stable is None or not disputed:
        return verdict
    return f"{verdict} But finite elements do not confirm the {' or the '.join(disputed)}."


def _classical_rows(margins: dict[str, Any]) -> list[_Row]:
    def limited(key: str, unit: str, meaning: str) -> tuple[str, str]:
        if math.isinf(margins[key]):
            return "unlimited", "The loop's gain never crosses 1."
        return number(margins[key], 3) + unit, f"{meaning}{_at(margins[f'{key}_frequency'])}."

    return [
        ("Gain margin", _factors(margins["gain"]), "The loop stays stable between these factors."),
        ("Phase margin", *limited("phase", "°", "The least change of phase that destabilises it")),
        ("Delay margin", *limited("delay", "", "The least delay that destabilises it")),
    ]


def _figures(assessment: "Assessment") -> list[str]:
    lines = [*_costs(assessment), *of_hardware(assessment.hardware)]
    lines += [*([of_step(assessment.step)] if assessment.step else []), *of_noise(assessment)]
    if assessment.stable:
        slowest = assessment.slowest
        pair = f" ± {number(abs(slowest.imag), 6)}i" if slowest.imag else ""
        lines.append(f"The slowest eigenvalue is {number(slowest.real, 6)}{pair}.")
    if rows := margin_rows(assessment):
        listed = "; ".join(f"{name.lower()} {value}" for name, value, _ in rows)
        lines.append(f"{listed.capitalize()}.")
        if assessment.margins["sensitivity_peak"] > _FRAGILE:
            lines.append("That peak is high: a small error in the model may destabilise it.")
    if assessment.confirmation:
        lines.append(assessment.confirmation["summary"])
    return [*lines, *assessment.warnings]


def _costs(assessment: "Assessment") -> list[str]:
    cost, optimum = number(assessment.cost), number(assessment.optimal_cost)
    name = assessment.subject.cost
    if not assessment.explanation:
        return [f"Its {name} is {cost}, and the optimum is {optimum}."]
    lines = [f"Its {name} is {cost}."] if math.isfinite(assessment.cost) else []
    lines.append(assessment.explanation)
    if math.isfinite(assessment.optimal_cost):
        lines.append(f"The optimal {name} is {optimum}.")
    return lines


def _above(assessment: "Assessment") -> str:
    excess = assessment.excess
    if math.isinf(excess):
        return "more than the optimum, which is 0"
    if excess >= 1:
        return f"{number(1 + excess, 3)} times the optimum"
    if excess >= LEAST_PERCENT:
        return f"{share(excess)} more than the optimum"
    return f"within a relative {share(excess)} of the optimum" if excess else "the optimum"


def _factors(gain: dict[str, float]) -> str:
    up = number(gain["up"], 3) if math.isfinite(gain["up"]) else "∞"
    return f"{number(gain['down'], 3)} to {up}"


def _at(frequency: float | None) -> str:
    if frequency is None or math.isinf(frequency):
        return ""
    return f", at ω = {number(frequency, 3)}"


def _states(count: int) -> str:
    return {0: "no state", 1: "one state"}.get(count, f"{count} states")
