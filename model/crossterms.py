"""What couples the state with the input in the cost, or the two noises with each other.

N is the cross weight, and S the cross covariance. Files use either name for either.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .entries import Unreadable, is_zero, numbers_in, real_matrix, size_text
from .errors import InputError
from .sizes import either_way, fitting, inputs, outputs, shape_of, state_lengths
from .variables import Fits, Variables

_NAMES = r"N|S|Nn|Nxu|(?i:cross[_ ]?(weight|term)?)"
_ROLES = {"N": "the cost's cross weight", "S": "the covariance of the two noises"}


def weighs_outputs(letters: Iterable[str]) -> bool:
    return set(letters) & set("BQH") == {"B"}


def feedthrough_letter(letters: Iterable[str]) -> str:
    """At second order, D is the damping."""
    return "D" if "A" in letters else "F"


def take_cross_terms(
    variables: Variables, used: Mapping[str, Any], as_plant: bool
) -> dict[str, Any]:
    """Those of N, S and the feedthrough that a gain depends on."""
    letters = "N" * ("B" in used) + "S" * bool(used.keys() & {"W", "G"})
    roles = {letter: fitting(letter, used) for letter in letters if letter not in variables.read}
    for field in "NS":
        _take_by_shape(variables, field, roles, used)
    for letter, fits in roles.items():
        taken = variables.take(letter, None) if letter in variables.read else None
        for name in _not_zero(variables, _NAMES, fits, taken):
            options = [each for each in roles if name in _not_zero(variables, _NAMES, roles[each])]
            advice = (f". If it is {_ROLES[each]}, add --read {each}={name}" for each in options)
            raise variables.refusal(f"{name} may be a cross term{''.join(advice)}", name)
    if as_plant or weighs_outputs(used):
        letters += feedthrough_letter(used)
        _take_feedthrough(variables, used)
    return {letter: variables.take(letter, None) for letter in letters if letter in variables.read}


def _not_zero(variables: Variables, names: str, fits: Fits, used: Any = None) -> list[str]:
    found = variables.rivals(names, fits, used)
    return [name for name in found if not is_zero(variables.values[name])]


def _take_by_shape(
    variables: Variables, field: str, roles: Mapping[str, Fits], used: Mapping[str, Any]
) -> None:
    """Give the variable `field` its role, if only one is open to it. N prefers its own."""
    for name in filter(variables.is_near, _not_zero(variables, field, lambda shape: True)):
        if isinstance(value := variables.values[name], Unreadable):
            continue
        shape = shape_of(value)
        free = [each for each in roles if each not in variables.read and roles[each](shape)]
        if field == "N" and "N" in free:
            variables.read["N"] = name
        elif "S" in roles and "G" in used and _may_precede_g(shape, used):
            raise variables.refusal(
                f"{name} may be the covariance of w with the noise that G multiplies: "
                f"store G {name}, and give that by --read S=VARIABLE",
                name,
            )
        # MATLAB's lqr returns the Riccati solution as S.
        elif len(free) == 1 and not fitting("Q", used)(shape):
            variables.read[free[0]] = name


def _may_precede_g(shape: tuple[int, ...], used: Mapping[str, Any]) -> bool:
    """As the N of MATLAB's `lqe` does. One number shows nothing by its shape."""
    return shape != (1, 1) and either_way((inputs(used, "G"), outputs(used)))(shape)


def _take_feedthrough(variables: Variables, used: Mapping[str, Any]) -> None:
    """A D belongs to the B and the C beside it, and a d to a c."""
    letter = feedthrough_letter(used)
    if letter in variables.read:
        return
    b, c = (variables.read[each].removeprefix(variables.home) for each in "BC")
    own = {"C": "D", "c": "Dd"}.get(c, "") if b in ("B", "b") else ""
    fits, taken = either_way((outputs(used), inputs(used))), None
    for name in _not_zero(variables, "D|d", fits):
        if name in [variables.home + field for field in own]:
            variables.read[letter] = name
            taken = variables.take(letter, None)
            break
    for name in _not_zero(variables, "D|d", fits, taken):
        raise variables.refusal(
            f"{name} may be a feedthrough, which makes the cost |C z + {letter} u|². "
            f"If it is, add --read {letter}={name}",
            name,
        )


def cross_term_notes(variables: Variables, used: Mapping[str, Any]) -> list[str]:
    notes = ["The cost has the cross term 2 zᵀN u."] * ("N" in used)
    if (letter := feedthrough_letter(used)) in used and not weighs_outputs(used):
        notes.append(f"{letter} is a feedthrough, so y = C z + {letter} u.")
    elif letter in used:
        notes.append(
            f"{letter} is a feedthrough, so the cost has |C z + {letter} u|², besides uᵀR u."
        )
        if not variables.is_chosen(letter):
            notes.append(f"To weigh C z alone, add --ignore {variables.read[letter]}.")
    return notes + ["S is the covariance of the state's noise with the sensors'."] * ("S" in used)


def feedthrough_of(matrices: Mapping[str, Any]) -> np.ndarray:
    letter = feedthrough_letter(matrices)
    return _oriented(matrices[letter], letter, [(outputs(matrices), inputs(matrices))])


def with_feedthrough(matrices: Mapping[str, Any]) -> tuple[Any, Any]:
    """R + DᵀD and N + CᵀD, for the cost |C z + D u|². B and C must be sound.

    Only the sum need be definite, so R may be 0.
    """
    if feedthrough_letter(matrices) not in matrices or not weighs_outputs(matrices):
        return matrices.get("R"), matrices.get("N")
    m, lengths, direct = inputs(matrices), state_lengths(matrices), feedthrough_of(matrices)
    penalty = _oriented(matrices.get("R", 1), "R", [(m, m), (1, m), (1, 1)])
    if penalty.shape != (m, m):
        penalty = np.eye(m) * penalty

    sensors = numbers_in(matrices["C"])
    sensors = scipy.sparse.csr_array(sensors.reshape(shape_of(sensors))).real
    terms = [(sensors.T if sensors.shape[1] in lengths else sensors) @ direct]
    if "N" in matrices:
        terms.append(_oriented(matrices["N"], "N", [(length, m) for length in lengths]))
    cross = sum(np.pad(term, ((0, lengths[-1] - len(term)), (0, 0))) for term in terms)
    return penalty + direct.T @ direct, cross


def _oriented(value: Any, name: str, shapes: list[tuple[int, int]]) -> np.ndarray:
    """A dense matrix in one of `shapes`. It is transposed if only that fits."""
    matrix = np.atleast_2d(real_matrix(value, name, "the model"))
    for each in (matrix, matrix.T):
        if each.shape in shapes:
            return each
    wanted = " or ".join(dict.fromkeys(map(size_text, shapes)))
    raise InputError(f"{name} is {size_text(matrix.shape)}, but B and C call for {wanted}")
