"""A user's regulator or filter as a Riccati equation on the prepared pencil."""

import numpy as np

from ...model import InputError
from ..pencil import can_be_dense
from ..riccati import Equation, LinearMap, Weight
from .constrained import ConstrainedSystem
from .given import GivenSystem
from .prepared import Prepared


def pose(
    name: str,
    system: GivenSystem,
    penalty: np.ndarray,
    weight: Weight,
    cross: np.ndarray,
) -> tuple[Prepared, Equation]:
    """`name` is "regulator" or "filter". `weight` and `cross` are in the user's coordinates."""
    reported: LinearMap
    prepared, sources, reported = system.prepared, system.inputs, system.feedback
    if name == "filter":
        prepared, sources, reported = prepared.transposed, system.outputs, system.whole
    unit_inputs = prepared.left.times(sources) / np.sqrt(np.diag(penalty))[:, None]
    prepared = prepared.balanced_for(unit_inputs, prepared.weight(weight, system.mass_times))
    pencil, weight = prepared.pencil, prepared.weight(weight, system.mass_times)
    sources, cross = prepared.left.times(sources), prepared.right.transpose(cross)
    if isinstance(pencil, ConstrainedSystem):
        at_once, sources, jumps = pencil.feedthrough(sources)
        pushed = weight.times(pencil, at_once)
        direct = pencil.pair(cross + pushed / 2, at_once)
        penalty, cross = penalty + direct + direct.T, cross + pushed
        _check_constraints(name, pencil, weight, jumps)
        if pencil.largest(cross):
            cross = pencil.transposed.feedthrough(cross)[1]
    if np.linalg.eigvalsh(penalty)[0] <= 0:
        raise InputError("N is too large: with it, an input can make the cost negative at once")
    offset = pencil.transposed.mass_solve(cross) if pencil.largest(cross) else None
    return prepared, Equation(
        name,
        pencil,
        sources,
        penalty,
        weight,
        offset,
        lambda gain: reported(prepared.tests(gain)),
        is_projectable=not isinstance(pencil, ConstrainedSystem) or pencil.has_adjoint_constraints,
        is_rounded=prepared.is_rounded,
    )


def _check_constraints(
    name: str, pencil: ConstrainedSystem, weight: Weight, jumps: np.ndarray
) -> None:
    if name == "regulator" and jumps.any():
        raise InputError(
            f"input {jumps.argmax()} acts on the constraint of a flow, so the pressure would "
            "depend on the input's rate: B must be 0 in the rows of the constraint"
        )
    if jumps.any():
        noise = weight.times(pencil, np.ones((1, pencil.size)) * pencil.multipliers)
        if pencil.largest(noise):
            raise InputError(
                f"sensor {jumps.argmax()} reads the pressure, and the noise acts on the flow's "
                "constraint, so the reading would hold the noise's derivative"
            )
    if not (pencil.has_adjoint_constraints or can_be_dense(pencil)):
        raise InputError(
            "the flow's gradient must be a multiple of the transpose of its divergence, unless the "
            "model is small enough for dense algebra: leave the pressure out of any stabilisation"
        )
