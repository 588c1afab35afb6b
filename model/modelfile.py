"""A linear model and its weights, from a .mat or .npz file. See docs/model-files.md."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import scipy.sparse

from .entries import is_empty, is_zero, numbers_in
from .errors import InputError
from .matrixfile import read_variables
from .meanings import MASS_NAMES, OF_ANY_SYSTEM
from .variables import Fits, Variables, listed

LETTERS = "EABCQHRWGV"
# As small letters, these are as likely a width, a radius, gravity or a velocity, and a number or
# a vector shows nothing by its shape.
_DOUBTFUL = "HRGV"
_CROSS_WEIGHTS = r"N|S|Nn|Nxu|(?i:cross[_ ]?(weight|term)?)"
_WAY_ON = ". If {0} is no part of the model, add --ignore {0}"


@dataclass(frozen=True)
class ModelFile:
    """The `matrices` that a gain depends on, and the variable that each was `read` from.

    There is a regulator if B is among them, and a filter if W or G is. `notes` are sentences on
    what was read and what stands in for the rest. `ignored` has the file's other names.
    """

    matrices: dict[str, Any]
    read: dict[str, str]
    notes: list[str]
    ignored: list[str]


def read_model(path: Path, chosen: Mapping[str, str], ignore: Iterable[str]) -> ModelFile:
    """`chosen` names the variable for some of `LETTERS`, and those in `ignore` are passed over."""
    variables = Variables(read_variables(path), _WAY_ON)
    for name in ignore:
        variables.ignore(name)
    variables.choose(chosen)
    if "A" not in chosen and not variables.find_home("A"):
        variables.refuse(())
        raise _no_state_matrix(variables)

    variables.check_matrices(LETTERS)
    matrices = {"A": variables.take("A", lambda shape: True)}
    for letter in "EBCQHRWGV":
        fits = None if letter in _DOUBTFUL else _fitting(letter, matrices)
        matrices[letter] = variables.take(letter, fits, beside=True)
    gramians = [] if "R" in chosen else _gramian_notes(variables, matrices)
    variables.refuse(OF_ANY_SYSTEM)
    _refuse_rivals(variables, matrices, [letter for letter in LETTERS if letter not in chosen])

    used = {letter: matrices[letter] for letter in _needed(matrices, variables)}
    for letter in set(variables.read) - set(used):
        if letter in chosen:
            raise InputError(f"--read {letter}={chosen[letter]}: no gain of this model uses it")
        if not is_empty(matrices[letter]):
            del variables.read[letter]
    _refuse_cross_terms(variables, used)
    return ModelFile(
        used,
        {letter: variables.read[letter] for letter in used},
        [variables.sources(used), *_defaults(used), *gramians],
        [name.removeprefix(variables.home) for name in variables.unread()],
    )


def _no_state_matrix(variables: Variables) -> InputError:
    if {"M", "K"} <= {name.rpartition(".")[2] for name in variables.values}:
        return InputError(
            "it has M and K but no A, so it is of second order, which is not supported: "
            "store the E and A of its first-order form. If it is M z′ = −K z + B u, "
            "store E = M and A = −K"
        )
    return InputError(
        f"it has no matrix A; it holds {variables.contents()}. "
        "If one of these is A, add --read A=VARIABLE"
    )


def _shape(value: Any) -> tuple[int, ...]:
    """With two axes at least, as in a .mat file. Anything but numbers has no entries."""
    numbers = numbers_in(value)
    return (0, 0) if numbers is None else _padded(numbers.shape)


def _padded(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, 1, *shape)[-max(len(shape), 2) :]


def _devices(letter: str, matrices: Mapping[str, Any]) -> int:
    """How many columns B has, or how many rows C. Either may be transposed."""
    unknowns, shape = _shape(matrices["A"])[0], _shape(matrices.get(letter))
    return shape[1] if shape[0] == unknowns else shape[0]


def _fitting(letter: str, matrices: Mapping[str, Any]) -> Fits:
    unknowns = _shape(matrices["A"])[0]
    if letter in "EAQW":
        return _either_way(unknowns, unknowns)
    if letter in "BCHG":
        return lambda shape: unknowns in _padded(shape)
    count = _devices("B" if letter == "R" else "C", matrices)
    return lambda shape: _padded(shape) in ((1, 1), (1, count), (count, 1), (count, count))


def _either_way(rows: int, columns: int) -> Fits:
    return lambda shape: _padded(shape) in ((rows, columns), (columns, rows))


def _gramian_notes(variables: Variables, matrices: dict[str, Any]) -> list[str]:
    """Set aside the R of a file from SLICOT's collection, which its Hankel singular values mark."""
    square = _shape(matrices["A"])
    factors = [matrices["R"], variables.values.get(f"{variables.home}S")]
    is_marked = f"{variables.home}hsv" in variables.values
    if not is_marked or any(each is None or _shape(each) != square for each in factors):
        return []
    variables.ignore(variables.read.pop("R"))
    variables.ignore(f"{variables.home}S")
    matrices["R"] = None
    return ["Beside hsv, the file's R and S are factors of Gramians, as in SLICOT, and no weights."]


def _needed(matrices: Mapping[str, Any], variables: Variables) -> list[str]:
    """The letters that the regulator or the filter depends on."""
    names = {letter for letter in LETTERS if not is_empty(matrices[letter])}
    has_sensors = matrices["C"] is None or "C" in names
    has_regulator, has_filter = "B" in names, bool(names & {"W", "G"}) and has_sensors
    others = f"; not read: {variables.contents()}" if variables.unread() else ""
    if has_filter and "C" not in names:
        raise InputError(f"the model has W or G, so it asks for a filter, but it has no C{others}")
    if has_regulator and not names & {"Q", "H", "C"}:
        raise InputError(f"the model has B but no weight on the state: give Q, H or C{others}")
    if not has_regulator and not has_filter:
        raise InputError(f"the model needs B for a regulator, or C and W or G for a filter{others}")
    needed = "E" + "BQHR" * has_regulator + "CWGV" * has_filter + "C" * _weighs_outputs(names)
    return [letter for letter in LETTERS if letter == "A" or letter in names & set(needed)]


def _weighs_outputs(letters: Iterable[str]) -> bool:
    return set(letters) & set("BQH") == {"B"}


def _refuse_rivals(variables: Variables, matrices: Mapping[str, Any], letters: list[str]) -> None:
    """Refuse an unread variable that could as well be one of `letters`."""
    if "A" in letters:
        for name in variables.rivals("A", lambda shape: True, matrices["A"]):
            raise variables.refusal(
                f"it holds several models ({variables.read['A']}, {name})", name
            )
    has_noise = not (is_empty(matrices["W"]) and is_empty(matrices["G"]))
    for letter in letters:
        if (letter == "V" and not has_noise) or (letter == "R" and is_empty(matrices["B"])):
            continue
        is_settled = letter in variables.read and letter in _DOUBTFUL
        names = letter if is_settled else f"{letter}|{letter.lower()}"
        names += f"|{MASS_NAMES}" * (letter == "E")
        used = _default(letter, matrices) if is_empty(matrices[letter]) else matrices[letter]
        for name in variables.rivals(names, _fitting(letter, matrices), used):
            raise variables.rivalry(
                letter, name, f". If {name} is {letter}, add --read {letter}={name}"
            )


def _default(letter: str, matrices: Mapping[str, Any]) -> Any:
    if letter == "E":
        return scipy.sparse.identity(_shape(matrices["A"])[0], format="csc")
    return 1 if letter in "RV" else None


def _refuse_cross_terms(variables: Variables, used: Mapping[str, Any]) -> None:
    """Refuse what would couple the state with the input in the cost, or the two noises."""
    unknowns, inputs, outputs = _shape(used["A"])[0], _devices("B", used), _devices("C", used)
    terms = []
    if "B" in used:
        cause = "may be a cross weight, 2 zᵀN u in the cost, which is not supported"
        terms.append((_CROSS_WEIGHTS, _either_way(unknowns, inputs), cause))
    if used.keys() & {"W", "G"}:
        cause = "may be a covariance of the two noises, which is not supported"
        terms.append((_CROSS_WEIGHTS, _either_way(unknowns, outputs), cause))
    if _weighs_outputs(used):
        cause = (
            "may be a feedthrough, and the cost |C z + D u|² has a cross weight, which is not "
            "supported. To weigh C z alone, add --read H=" + variables.read["C"]
        )
        terms.append(("D|d", _either_way(outputs, inputs), cause))
    for names, fits, cause in terms:
        for name in variables.rivals(names, fits, None):
            if not is_zero(variables.values[name]):
                raise variables.refusal(f"{name} {cause}", name)


def _defaults(used: Mapping[str, Any]) -> list[str]:
    """What stands in for the matrices that the file lacks."""
    wanted = "E" + "R" * ("B" in used) + "V" * bool(used.keys() & {"W", "G"})
    notes = ["The weight on the state is CᵀC."] * _weighs_outputs(used)
    if absent := [letter for letter in wanted if letter not in used]:
        notes.append(f"{listed(absent)} {'are' if absent[1:] else 'is'} the identity.")
    return notes
