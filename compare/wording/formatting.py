"""Numbers and names as a reader wants them, for every kind of report."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..convergence import Study

KINDS = {
    "eigenvalue": "eigenvalues",
    "gain_l2": "gain, L² norm",
    "gain_max": "gain, maximum norm",
    "gain_away": "gain, away from the points",
    "gain_moments": "gain, moments",
    "gain_lifted": "gain by the usual lifting, L² norm",
    "gain_size": "gain, its size",
    "velocity_gain_l2": "velocity gain, L² norm",
    "cost": "optimal cost",
    "kernel": "kernel, L² norm",
    "kernel_moment": "kernel, moment",
}
_EVIDENCE_DECIMALS = 12  # further ones are rounding, and would differ between machines
LEAST_PERCENT = 1e-4  # a smaller share reads better as a power of ten
_WORST_FIRST = ("stalls", "too-slow", "inconclusive", "converges", "exact")


def number(value: Any, digits: int = 7) -> str:
    """A number, a list of numbers or None."""
    if value is None:
        return "–"
    if np.ndim(value) > 1:
        return ", ".join(f"({number(row, digits)})" for row in value)
    if np.ndim(value):
        return ", ".join(number(item, digits) for item in value)
    value = complex(value)
    text = f"{value.real + 0.0:.{digits}g}" + (f" {value.imag:+.{digits}g}i" if value.imag else "")
    return re.sub(r"(?<!e)-", "−", text)


def share(value: float) -> str:
    if value >= LEAST_PERCENT:
        return f"{float(f'{100 * value:.3g}'):g}%"
    return f"{value:.1e}".replace("e-0", "e-").replace(".0e", "e")


def evidence(value: Any) -> str:
    """A claim's numbers, of which those at rounding level are 0."""
    return number(None if value is None else np.round(value, _EVIDENCE_DECIMALS))


def order(value: float | None) -> str:
    return "–" if value is None else f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def printable(text: str) -> str:
    """`text` without the control characters that a terminal or a typesetter would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def family(quantity: str) -> str:
    """The quantity without an eigenvalue's number."""
    return re.sub(r"(?<=eigenvalue)_\d+$", "", quantity)


def label(quantity: str) -> str:
    part, _, kind = quantity.partition("_")
    words = (
        f"{part} {KINDS[kind]}" if kind in KINDS and part != "mean" else quantity.replace("_", " ")
    )
    return words.replace("lqg", "LQG").replace("delta", "δ problem,")


def by_family(studies: Sequence[Study]) -> dict[str, list[Study]]:
    groups: dict[str, list[Study]] = {}
    for study in studies:
        groups.setdefault(family(study.quantity), []).append(study)
    return groups


def worst(studies: Sequence[Study]) -> str:
    return min((study.verdict for study in studies), key=_WORST_FIRST.index)


def order_range(studies: Sequence[Study]) -> str:
    """The observed orders of several studies, in a few characters."""
    orders = [study.observed_order for study in studies if study.observed_order is not None]
    if not orders:
        return "exact" if worst(studies) == "exact" else "–"
    return " to ".join(dict.fromkeys(order(value) for value in (min(orders), max(orders))))
