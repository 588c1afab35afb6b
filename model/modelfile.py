"""A linear model and its weights, from files. See docs/model-files.md."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import scipy.sparse

from .crossterms import cross_term_notes, take_cross_terms, weighs_outputs
from .entries import is_empty
from .errors import InputError
from .matrixfile import read_variables
from .meanings import MASS_NAMES, OF_ANY_SYSTEM
from .onematrix import read_matrix
from .secondorder import second_order_notes, take_damping
from .sizes import fitting, shape_of, state_lengths
from .values import naming
from .variables import Variables, listed

LETTERS = "EAMKBCDFQHRNWGVS"
_OF_THE_DESIGNS = "BCQHRWGV"  # besides the cross terms
# As small letters, these are as likely a width, a radius, gravity or a velocity, and a number or
# a vector shows nothing by its shape.
_DOUBTFUL = "HRGV"
_WAY_ON = ". If {0} is no part of the model, add --ignore {0}"
_NOISE_AS_INPUTS = "There is no W or G, so the noise enters as the inputs do."
_AS_A_SOURCE = "name its matrix, as in --read A={name}"


@dataclass(frozen=True)
class ModelFile:
    """The `matrices` that a gain depends on, and the source that each was `read` from.

    The model is of first order if A is among them. There is a regulator if B is, and a filter if W
    or G is. `files` has the path of each source that is no variable. `notes` are sentences on what
    was read and what stands in for the rest. `ignored` has the other variables.
    """

    matrices: dict[str, Any]
    read: dict[str, str]
    files: dict[str, Path]
    notes: list[str]
    ignored: list[str]


def read_model(
    path: Path | None, chosen: Mapping[str, str], ignore: Iterable[str], *, as_plant: bool = False
) -> ModelFile:
    """`chosen` has the source of some of `LETTERS`. The variables in `ignore` are passed over.

    A plant has both a regulator and a filter, and its feedthrough always counts.
    """
    with _in(path):
        variables = Variables(read_variables(path, _AS_A_SOURCE) if path else {}, _WAY_ON)
        for name in ignore:
            variables.ignore(name)
    files = {
        source: file
        for source in chosen.values()
        if not variables.has(source) and (file := _file(source, is_required=not path))
    }
    for source, file in files.items():
        with naming(source):
            variables.outside[source] = read_matrix(file)
    with _in(path):
        variables.choose(chosen)
        used, notes = _matrices(variables, chosen, as_plant)
    own = [each for each in used if each != "G" or _NOISE_AS_INPUTS not in notes]
    return ModelFile(
        used,
        {letter: variables.read[letter] for letter in used},
        files,
        [variables.sources(own), *notes],
        [name.removeprefix(variables.home) for name in variables.unread()],
    )


def chosen_sources(pairs: list[str]) -> dict[str, str]:
    """The source that --read gives for each matrix."""
    chosen: dict[str, str] = {}
    for pair in pairs:
        letter, equals, source = (part.strip() for part in pair.partition("="))
        if letter not in tuple(LETTERS) or not source:
            raise InputError(
                f"--read: expected NAME=SOURCE, where NAME is one of {', '.join(LETTERS)}; "
                f"got {pair!r}{'' if equals else '. If that is MODEL, put it before --read'}"
            )
        if chosen.setdefault(letter, source) != source:
            raise InputError(f"--read: {letter} is given twice")
    return chosen


@contextlib.contextmanager
def _in(path: Path | None) -> Iterator[None]:
    with naming(str(path)) if path else contextlib.nullcontext():
        yield


def _file(source: str, *, is_required: bool) -> Path | None:
    path = Path(source)
    with contextlib.suppress(RuntimeError):
        path = path.expanduser()  # not every shell does so after an equals sign
    with contextlib.suppress(OSError):
        if not path.exists() and not is_required:
            return None
    return path


def _matrices(
    variables: Variables, chosen: Mapping[str, str], as_plant: bool
) -> tuple[dict[str, Any], list[str]]:
    """Those that a gain depends on, and the notes on them."""
    matrices = _take_dynamics(variables, chosen)
    dynamics = "".join(matrices)
    variables.check_matrices(_OF_THE_DESIGNS)
    damping = variables.read.get("D") if "M" in dynamics else None
    for letter in _OF_THE_DESIGNS:
        fits = None if letter in _DOUBTFUL else fitting(letter, matrices)
        matrices[letter] = variables.take(letter, fits, beside=True, but=damping)
    gramians = [] if "R" in chosen else _gramian_notes(variables, matrices)
    variables.refuse(OF_ANY_SYSTEM)
    noise = _complete_a_plant(variables, matrices) if as_plant else []
    contested = [each for each in matrices if each not in chosen and each not in "MDK"]
    _refuse_rivals(variables, matrices, contested)

    needed = dynamics + _needed(matrices, variables)
    used = {
        letter: value
        for letter, value in matrices.items()
        if letter in "AMK" or (letter in needed and not is_empty(value))
    }
    crossing = take_cross_terms(variables, used, as_plant)
    used |= {letter: value for letter, value in crossing.items() if not is_empty(value)}
    for letter in [each for each in variables.read if each not in used]:
        # Calling a variable the feedthrough also says that it is no damping.
        if letter in chosen and (letter != "F" or chosen[letter] in variables.outside):
            raise InputError(f"--read {letter}={chosen[letter]}: no gain of this model uses it")
        if not is_empty(variables.take(letter, None)):
            del variables.read[letter]
    used = {letter: used[letter] for letter in LETTERS if letter in used}
    order = second_order_notes(used) if "M" in used else []
    return used, [*order, *_defaults(used), *noise, *cross_term_notes(variables, used), *gramians]


def _complete_a_plant(variables: Variables, matrices: dict[str, Any]) -> list[str]:
    for letter, kind in (("B", "actuator"), ("C", "sensor")):
        if is_empty(matrices[letter]):
            raise InputError(
                f"a controller needs actuators and sensors, and the model has no {kind}: "
                f"give it {letter}"
            )
    if not (is_empty(matrices["W"]) and is_empty(matrices["G"])):
        return []
    _refuse_rivals(variables, matrices, ["W", "G"])
    matrices["G"], variables.read["G"] = matrices["B"], variables.read["B"]
    return [_NOISE_AS_INPUTS]


def _take_dynamics(variables: Variables, chosen: Mapping[str, str]) -> dict[str, Any]:
    """A and E, or M, K and D."""
    if _find_model(variables, chosen) == "A":
        if "F" in chosen:
            raise InputError("--read: the feedthrough of a model of first order is D, and not F")
        variables.check_matrices("EA")
        matrices = {"A": variables.take("A", lambda shape: True)}
        return matrices | {"E": variables.take("E", fitting("E", matrices), beside=True)}

    if "A" in chosen or "E" in chosen:
        raise InputError(
            "--read: E and A make a model of first order, E z′ = A z + B u, and M and K one of "
            "second order, M w″ + D w′ + K w = B u. Use the names of one of them"
        )
    variables.check_matrices("MK")
    matrices = {letter: variables.take(letter, None, beside=True) for letter in "MK"}
    for letter, value in matrices.items():
        if is_empty(value):
            raise InputError(
                f"a model of second order needs {letter} too: add --read {letter}=SOURCE. "
                "One of first order has E and A"
            )
    return matrices | {"D": take_damping(variables, matrices)}


def _find_model(variables: Variables, chosen: Mapping[str, str]) -> str:
    """Settle on the model's struct, and return "A", or "MK" if it is of second order."""
    leading = "MK" if chosen.keys() & {"M", "K"} else "A"
    if named := [letter for letter in leading if letter in chosen]:
        if not any(map(variables.settle_beside, named)):
            any(map(variables.find_home, "ABC" if leading == "A" else "BC"))
        return leading

    has_a = variables.find_home("A")
    a = variables.values.get(f"{variables.home}A", variables.values.get(f"{variables.home}a"))
    homes = variables.structs_with("MK")
    if has_a:  # beside the matrices of a structure, the number A is an area
        is_number = shape_of(a) == (1, 1)
        homes = [h for h in homes if is_number and shape_of(variables.values[f"{h}K"]) != (1, 1)]
    if len(homes) > 1:
        names = [home.removesuffix(".") or "M" for home in homes]
        raise variables.refusal(f"it holds several models ({', '.join(names)})", names[-1])
    if homes:
        variables.home = homes[0]
        return "MK"
    if not has_a:
        variables.refuse(())
        raise InputError(
            f"it has no matrix A; it holds {variables.contents()}. If one of these is A, "
            "add --read A=VARIABLE. A model of second order needs M and K"
        )
    return "A"


def _gramian_notes(variables: Variables, matrices: dict[str, Any]) -> list[str]:
    """Set aside the R of a file from SLICOT's collection, which its Hankel singular values mark."""
    square = (state_lengths(matrices)[-1],) * 2
    factors = [matrices["R"], variables.values.get(f"{variables.home}S")]
    is_marked = f"{variables.home}hsv" in variables.values
    if not is_marked or any(each is None or shape_of(each) != square for each in factors):
        return []
    variables.ignore(variables.read.pop("R"))
    variables.ignore(f"{variables.home}S")
    matrices["R"] = None
    return ["Beside hsv, the file's R and S are factors of Gramians, as in SLICOT, and no weights."]


def _needed(matrices: Mapping[str, Any], variables: Variables) -> str:
    """Which of the designs' letters the regulator or the filter depends on."""
    names = {letter for letter in _OF_THE_DESIGNS if not is_empty(matrices[letter])}
    has_sensors = matrices["C"] is None or "C" in names
    has_regulator, has_filter = "B" in names, bool(names & {"W", "G"}) and has_sensors
    others = f"; not read: {variables.contents()}" if variables.unread() else ""
    if has_filter and "C" not in names:
        raise InputError(f"the model has W or G, so it asks for a filter, but it has no C{others}")
    if has_regulator and not names & {"Q", "H", "C"}:
        raise InputError(f"the model has B but no weight on the state: give Q, H or C{others}")
    if not has_regulator and not has_filter:
        raise InputError(f"the model needs B for a regulator, or C and W or G for a filter{others}")
    return "BQHR" * has_regulator + "CWGV" * has_filter + "C" * weighs_outputs(names)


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
        for name in variables.rivals(names, fitting(letter, matrices), used):
            raise variables.rivalry(
                letter, name, f". If {name} is {letter}, add --read {letter}={name}"
            )


def _default(letter: str, matrices: Mapping[str, Any]) -> Any:
    if letter == "E":
        return scipy.sparse.identity(shape_of(matrices["A"])[0], format="csc")
    return 1 if letter in "RV" else None


def _defaults(used: Mapping[str, Any]) -> list[str]:
    """What stands in for the matrices that the file lacks."""
    wanted = "E" * ("A" in used) + "R" * ("B" in used) + "V" * bool(used.keys() & {"W", "G"})
    notes = ["The weight on the state is CᵀC."] * weighs_outputs(used)
    if absent := [letter for letter in wanted if letter not in used]:
        notes.append(f"{listed(absent)} {'are' if absent[1:] else 'is'} the identity.")
    return notes
