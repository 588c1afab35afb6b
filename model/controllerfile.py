"""A controller from a file, another library's system or plain arrays. See docs/controllers.md."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .case import AnyCase
from .controller import Controller, ControllerLike, require_devices, shapes
from .entries import is_empty, is_same, numbers_in, real_matrix, shown, size_text
from .errors import InputError
from .matrixfile import is_matrix_file, read_variables
from .meanings import (
    MASS_NAMES,
    OF_A_CONTINUOUS_CONTROLLER,
    OF_A_CONTROLLER,
    OF_A_STATIC_GAIN,
    of_sampled_time,
)
from .plant import Plant
from .polynomials import from_polynomials
from .sampletime import take_sample_time
from .text import read_text, without_paste_marks
from .values import naming
from .variables import Fits, Variables, unique, words_of

_IN_A_WORKSPACE = ". If {} belongs to something else, save the controller alone"
_SECOND_STATE_MATRIX = r"A|A_?(?i:k|c|ctrl)"
_QUOTED = 80  # characters of a bad line
_LIBRARIES = ("control", "scipy")  # whose systems hold labels and caches beside their matrices


def load_controller(
    source: ControllerLike, case: AnyCase | Plant, *, sample_time: float | None = None
) -> Controller:
    """`source` as a controller from the sensors of `case`, or of a plant, to its actuators.

    Whatever else in it could change its meaning is refused. Its `notes` say what was read.
    If it is sampled and does not say how often, that is `sample_time`, by default the case's.
    """
    if isinstance(case, Plant):
        devices = case.feedthrough.shape[1], len(case.feedthrough)
    else:
        require_devices(case, "a controller")
        devices = len(case.actuators), len(case.sensors)
    sample_time = case.hardware.sample_time if sample_time is None else sample_time
    is_file = isinstance(source, str | os.PathLike)
    with naming(str(source) if is_file else "controller"):
        if isinstance(getattr(source, "controller", None), Controller):  # a design
            source = source.controller
        if isinstance(source, Controller):
            matrices = {name: getattr(source, name) for name in "ABCD"}
            return replace(source, **_fitted(matrices, source.order, *devices))
        way_on = _IN_A_WORKSPACE if is_file and is_matrix_file(Path(source)) else ""
        if way_on:
            content: Mapping[Any, Any] = read_variables(Path(source))
        else:
            content = _read_json(Path(source)) if is_file else _content(source, devices)
        content, more = _without_hardware(content)
        realised = _realised(content, sample_time)
        variables = Variables(realised or content, *filter(None, [way_on]))
        controller = _controller(variables, *devices, sample_time)
    first, *notes = controller.notes
    if realised:
        step = f" Its dt is {controller.dt:g}." if controller.dt else ""
        first = f"Read num and den, which need {controller.order} state(s).{step}"
    return replace(controller, notes=(first, *notes, *more))


def _without_hardware(content: Mapping[Any, Any]) -> tuple[Mapping[Any, Any], list[str]]:
    """A design's own file also describes its hardware, and a rival. With a note on that."""
    if not {"format", "controller", "tuning"} <= content.keys():
        return content, []
    note = "Only the controller of this design was read, and not the hardware that it was made for."
    return {"controller": content["controller"]}, [note]


def _realised(content: Mapping[Any, Any], sample_time: float) -> dict[Any, Any] | None:
    """With A, B, C and D in place of `num` and `den`, if it has those and no matrices."""
    names = {str(name).lower(): name for name in content}
    if not {"num", "den"} <= names.keys() or names.keys() & set("abcd"):
        return None
    if names.keys() & {"br", "dr"}:
        raise InputError("Br and Dr go with A, B, C and D, and not with num and den")
    rest = dict(content)
    polynomials = rest.pop(names["num"]), rest.pop(names["den"])
    is_sampled = bool(take_sample_time(Variables(rest), sample_time))
    return rest | dict(
        zip("ABCD", from_polynomials(*polynomials, is_sampled=is_sampled), strict=True)
    )


def _read_json(path: Path) -> Mapping[str, Any]:
    text = without_paste_marks(read_text(path, lossy=True, limit=limits.TABLE_BYTES))
    try:
        data = json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        line = text.split("\n")[getattr(error, "lineno", 1) - 1].strip()[:_QUOTED]
        raise InputError(
            f"it is no .mat or .npz file, and not valid JSON: {error}: {line!r}"
        ) from None
    if not isinstance(data, dict):
        raise InputError('expected an object with the keys "A", "B", "C" and perhaps "D"')
    return data


def _content(source: Any, devices: tuple[int, int]) -> Mapping[Any, Any]:
    """The variables of an object in memory."""
    if isinstance(source, Mapping):
        return source
    if hasattr(source, "_asdict"):
        return source._asdict()
    if all(hasattr(source, name) for name in "ABC") or all(hasattr(source, name) for name in "abc"):
        return _attributes(source)
    if hasattr(source, "to_tf") and hasattr(source, "gain"):  # SciPy's zeros, poles and gain
        source = source.to_tf()
    if hasattr(source, "num") and hasattr(source, "den"):
        return {"num": source.num, "den": source.den, "dt": getattr(source, "dt", None) or 0}
    if hasattr(source, "dt"):
        raise InputError("it is no state-space model and no transfer function: fit one to it first")
    if isinstance(source, tuple):
        return _items(source, devices)
    return {"D": source}


def _attributes(system: Any) -> dict[str, Any]:
    """Those that it stores, and any property whose name means something."""
    is_known = type(system).__module__.partition(".")[0] in _LIBRARIES
    stored = () if is_known else getattr(system, "__dict__", ())
    meanings = *OF_A_CONTINUOUS_CONTROLLER, *OF_A_CONTROLLER
    telling = "|".join(["^([a-em]|[bd] ?r)$", *(meaning.names for meaning in meanings)])
    names = [
        name
        for name in dir(system)
        if name[0] != "_" and (name in stored or re.search(telling, words_of(name)))
    ]
    values = {name: getattr(system, name, None) for name in names}
    return {name: value for name, value in values.items() if not callable(value)}


def _items(source: tuple[Any, ...], devices: tuple[int, int]) -> dict[str, Any]:
    """SciPy's tuples end in dt if they are sampled, and may hold polynomials or their roots."""
    whole = numbers_in(source)
    if len(source) not in (3, 4) and whole is not None and _fits(devices)(whole.shape):
        return {"D": source}
    if len(source) in (2, 3, 4) and _starts_with_polynomials(source):
        raise InputError(
            "it looks like SciPy's (num, den) or (zeros, poles, gain), perhaps with the dt of "
            "cont2discrete: give (A, B, C, D) or (A, B, C, D, dt), as from tf2ss or zpk2ss"
        )
    if len(source) in (3, 4, 5):
        return dict(zip(("A", "B", "C", "D", "dt"), source, strict=False))
    return {"D": source}


def _starts_with_polynomials(source: tuple[Any, ...]) -> bool:
    first, second, *others = map(numbers_in, source)
    if first is None or second is None or any(np.shape(other) for other in others):
        return False
    are_vectors = all(isinstance(item, np.ndarray) and item.ndim == 1 for item in source[:2])
    is_square = first.shape == (int(np.prod(first.shape) ** 0.5),) * 2 or first.shape in ((), (1,))
    return second.ndim == 1 and (are_vectors or not is_square or not others)


def _controller(
    variables: Variables, actuators: int, sensors: int, sample_time: float
) -> Controller:
    if not variables.find_home("A"):
        variables.find_home("D")
    variables.check_matrices("ABCDE")
    state, read = variables.take("A", lambda shape: True), variables.read
    order = 0 if is_empty(state) else (*_shape(state), 1)[0]
    if order > limits.CONTROLLER_ORDER:
        raise InputError(f"it has {order} states; the limit is {limits.CONTROLLER_ORDER}")
    wanted = shapes(order, actuators, sensors) | {"E": (order, order)}
    given = {"A": state}
    for letter in "BCDE":
        # The controller is whole without d and e, so among capitals they may be anything.
        is_doubtful = order and letter in "DE" and all(name[-1].isupper() for name in read.values())
        given[letter] = variables.take(letter, None if is_doubtful else _fits(wanted[letter]))
    given = {letter: value for letter, value in given.items() if not is_empty(value)}

    dt, on_setpoints = take_sample_time(variables, sample_time), _on_setpoints(variables)
    variables.refuse(
        (*(of_sampled_time(dt) if dt else OF_A_CONTINUOUS_CONTROLLER), *OF_A_CONTROLLER)
    )
    if not order:
        variables.refuse(OF_A_STATIC_GAIN)
    _check_complete(given, variables)
    matrices = _fitted(given, order, actuators, sensors, read)
    if not is_same(given.get("E", np.eye(order)), np.eye(order)):
        raise InputError(f"it has a matrix E: divide A and B by {read['E']} first")
    _refuse_rivals(variables, matrices)

    notes = [variables.sources([*given, *on_setpoints, *["dt"] * bool(dt)])]
    if "D" not in given:
        notes.append("There is no D, so it is 0.")
    if harmless := [name + shown(value) for name, value in variables.harmless.items()]:
        notes.append(f"Without effect: {', '.join(harmless)}.")
    if unread := variables.unread(but=variables.harmless):
        notes.append(f"Not read: {', '.join(unread)}.")
    return Controller(**matrices, notes=tuple(notes), dt=dt, **on_setpoints)


def _on_setpoints(variables: Variables) -> dict[str, Any]:
    """Br and Dr, where it has them."""
    for name, value in variables.values.items():
        field = name.removeprefix(variables.home)
        is_one = variables.is_inside(name) and re.fullmatch("(?i)[bd]_?r", field)
        key = field[:1].upper() + "r"
        if is_one and not is_empty(value) and variables.read.setdefault(key, name) != name:
            raise variables.rivalry(key, name)
    return {key: variables.take(key, None) for key in ("Br", "Dr") if key in variables.read}


def _check_complete(given: Mapping[str, Any], variables: Variables) -> None:
    dynamic = [letter for letter in "ABC" if letter in given]
    if not (dynamic or "D" in given):
        raise InputError(f"it needs A, B and C, or D alone; it has {variables.contents()}")
    if missing := [letter for letter in "ABC" if dynamic and letter not in given]:
        raise InputError(f"it has {' and '.join(dynamic)}, but no {' and no '.join(missing)}")


def _refuse_rivals(variables: Variables, matrices: Mapping[str, np.ndarray]) -> None:
    """Refuse an unread variable that could as well be one of the controller's matrices."""
    state = matrices["A"]
    for name in variables.rivals(_SECOND_STATE_MATRIX, lambda shape: True, state):
        own = variables.read.get("A") or variables.read["D"]
        raise variables.refusal(f"it holds several models ({own}, {name})", name)
    for name in variables.rivals(f"E|e|{MASS_NAMES}", _fits(state.shape), np.eye(len(state))):
        if variables.is_inside(name) or name[-1] != "e":
            raise variables.refusal(f"{name} may be a matrix E: divide A and B by it first", name)
    for letter, matrix in matrices.items():
        for name in variables.rivals(f"(?i){letter}", _fits(matrix.shape), matrix):
            # A small letter outside the controller's struct is any variable of a workspace.
            if variables.is_inside(name) or name[-1] == letter:
                raise variables.rivalry(letter, name, f". Call it {letter}, or leave it out")


def _shape(value: Any) -> tuple[int, ...]:
    """Without making a sparse matrix dense, since it may be far above the limit."""
    return value.shape if hasattr(value, "shape") else real_matrix(value, "A").shape


def _fits(wanted: tuple[int, int]) -> Fits:
    """A number or a vector has no orientation, so it is whichever row or column fits."""
    return lambda shape: (
        shape == wanted
        or (len(shape) < 2 and min(wanted) <= 1 and np.prod(shape) == np.prod(wanted))
    )


def _fitted(
    given: Mapping[str, Any],
    order: int,
    actuators: int,
    sensors: int,
    names: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """A, B, C and D in their shapes. An error calls them by their `names`."""
    matrices = {}
    for letter, shape in shapes(order, actuators, sensors).items():
        name = (names or {}).get(letter, letter)
        matrix = real_matrix(given.get(letter, np.zeros(shape)), name)
        if letter == "D" and matrix.size == 1 and not matrix.any():  # as MATLAB lets one write it
            matrix = np.zeros(shape)
        if matrix.size + np.prod(shape) and not _fits(shape)(matrix.shape):
            raise InputError(
                f"{name} is {size_text(matrix.shape)}, but with {order} state(s), "
                f"{sensors} sensor(s) and {actuators} actuator(s) it must be {size_text(shape)}"
            )
        matrices[letter] = matrix.reshape(shape)
    return matrices
