"""The damping of M w″ + D w′ + K w = B u, which files call D, E or C.

The Oberwolfach collection and M-M.E.S.S. call it E, and MATLAB's `mechss` calls it C. In those, D
is the feedthrough.
"""

from typing import Any

from .entries import is_empty, is_zero, size_text
from .meanings import OF_AN_UNDAMPED_MODEL
from .sizes import fitting, shape_of
from .variables import Variables

_DAMPING_NAMES = r"[DdEe]|Cd|(?i:damp(ing)?[_ ]?(mat|matrix)?)"
_VELOCITY_OUTPUTS = r"C_?(?i:v|vel)"


def take_damping(variables: Variables, matrices: dict[str, Any]) -> Any:
    """The damping, or None. It must be taken before C and G, which it may rule out."""
    square, is_chosen = fitting("M", matrices), "D" in variables.read
    if not is_chosen:
        own = [name for name in variables.rivals("D|E", square, None) if variables.is_inside(name)]
        if own:
            variables.read["D"] = min(own)
    damping = variables.take("D", None) if "D" in variables.read else None
    if not is_chosen:
        for name in variables.rivals(_DAMPING_NAMES, square, damping):
            raise variables.rivalry("D", name, f". If {name} is the damping, add --read D={name}")
    if "D" not in variables.read:
        _refuse_hidden_damping(variables, matrices)
    _refuse_velocity_terms(variables, matrices)
    return damping


def _refuse_hidden_damping(variables: Variables, matrices: dict[str, Any]) -> None:
    if "C" not in variables.read:
        for name in variables.rivals("C|c", fitting("M", matrices), None):
            raise variables.refusal(
                f"{name} is as large as M, so it may be the damping or the outputs: "
                f"add --read D={name} or --read C={name}",
                name,
            )
    for name in variables.rivals("D", lambda shape: True, None):
        if not is_zero(value := variables.values[name]):
            raise variables.refusal(
                f"{name} is {size_text(shape_of(value))}, but a damping is as large as M, "
                f"{size_text(shape_of(matrices['M']))}. If {name} is a feedthrough, "
                f"add --read F={name}",
                name,
            )
    variables.refuse(OF_AN_UNDAMPED_MODEL)


def _refuse_velocity_terms(variables: Variables, matrices: dict[str, Any]) -> None:
    """Refuse what may multiply w′ besides the damping."""
    on_states = fitting("C", matrices)
    is_mechss = not is_empty(variables.values.get(f"{variables.home}F"))
    for name in variables.rivals(_VELOCITY_OUTPUTS, on_states, None):
        if not is_zero(variables.values[name]):
            raise variables.refusal(
                f"{name} may be the outputs of w′: store one C with the columns for w, "
                "and then those for w′",
                name,
            )
    if "G" not in variables.read:
        for name in variables.rivals("G", on_states if is_mechss else fitting("M", matrices), None):
            raise variables.refusal(
                f"{name} may be a gyroscopic term, which belongs in D, or the outputs of w′, which "
                f"belong in C. If the noise enters by it, add --read G={name}",
                name,
            )


def second_order_notes(matrices: dict[str, Any]) -> list[str]:
    state = "and its state is z = (w, w′)."
    if "D" in matrices:
        return [f"The model is M w″ + D w′ + K w = B u, {state}"]
    return [
        f"The model is M w″ + K w = B u, with no damping, {state}",
        "If it is M z′ = −K z + B u instead, store E = M and A = −K.",
    ]
