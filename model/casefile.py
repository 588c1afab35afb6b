"""Cases to and from TOML files and plain dictionaries."""

import os
import re
import tomllib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from .bodies import CASES
from .body import Conductor, Robin
from .case import AnyCase, BaseCase, Disturbance
from .catalogue import BUILT_IN, EXAMPLES, case_text
from .devices import Actuator, Output, Sensor
from .errors import InputError
from .hardware import Hardware
from .rod.body import Layer
from .sections import build, checked_table, entries, keys_of
from .text import read_text, without_paste_marks
from .values import naming, suggestion

type CaseLike = AnyCase | str | Path

_SECTIONS = ("title", *CASES, "layers", "actuators", "sensors", "cost", "disturbance", "hardware")
_UNKNOWN = "\ufffd"  # stands for bytes of an unknown code page
# These keys are stored only where a case uses them, so that older releases can read the others.
_STORED_IF_USED = {
    "capacity": 1.0,
    "velocity": 0.0,
    "layers": (),
    "outputs": (),
    "hardware": Hardware(),
}


def load_case(source: CaseLike) -> AnyCase:
    """The case in a TOML file, or the one of `BUILT_IN` that has this name.

    A file wins over a built-in case, but for the paper's `EXAMPLES`.
    """
    if isinstance(source, BaseCase):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "case: expected a Case or one on another body, the path of a case file or the "
            f"name of a built-in case, but it is {_described(source)}"
        )
    with naming(str(source)):
        path, name = Path(source), source.lower() if isinstance(source, str) else ""
        if name in EXAMPLES or (name in BUILT_IN and not path.is_file()):
            return built_in_case(name)
        if re.fullmatch(r"\w{1,40}", str(source)) and not path.exists():
            raise InputError(f"no such file or example{suggestion(str(source), BUILT_IN)}")
        try:
            return case_from_dict(_parse(read_text(path, lossy=True)), path.stem)
        except InputError as error:
            if _UNKNOWN in str(error):
                # An unknown code page did harm. A strict reading says so, with the line.
                read_text(path)
            raise


def load_case_of[C: AnyCase](kind: type[C], source: CaseLike, user: str) -> C:
    """As `load_case`, for the command or function `user`, which takes one kind of body."""
    if not isinstance(case := load_case(source), kind):
        raise InputError(f"{user} takes {kind.kind}s only, and {case.name!r} is a {case.kind}")
    return case


def built_in_case(name: str) -> AnyCase:
    return case_from_dict(_parse(case_text(name)), name)


def case_from_dict(data: dict[str, Any], name: str = "case") -> AnyCase:
    """The case that `data` describes, with the keys of a case file."""
    top = checked_table(data, "", _SECTIONS)
    first, *others = [kind for kind in CASES if kind in top] or CASES
    if others and first in top:
        raise InputError(f"a case has a [{first}] or a [{others[0]}], not both")
    body = CASES[first].read_body(top)
    cost = checked_table(top.get("cost", {}), "cost", keys_of(CASES[first].cost_type))
    if "outputs" in cost:
        cost["outputs"] = entries(Output, cost["outputs"], "cost.outputs")
    return CASES[first](
        **{first: body},
        name=name,
        title=top.get("title", ""),
        actuators=entries(Actuator, top.get("actuators", []), "actuators"),
        sensors=entries(Sensor, top.get("sensors", []), "sensors"),
        cost=build(CASES[first].cost_type, cost, "cost"),
        disturbance=build(Disturbance, top.get("disturbance", {}), "disturbance"),
        hardware=build(Hardware, top.get("hardware", {}), "hardware"),
    )


def case_to_dict(case: AnyCase) -> dict[str, Any]:
    """`case` with the keys of a case file, defaults included. A callable becomes None.

    κ is always `diffusivity`. Capacity, velocity, layers, spans, shapes, outputs and hardware
    appear only where the case has them.
    """
    return _sections(_stored(case, as_written=False))


def case_as_written(case: AnyCase) -> dict[str, Any]:
    """As `case_to_dict`, for people to read: κ has the name that the user gave it."""
    return _sections(_stored(case, as_written=True))


def _described(source: Any) -> str:
    """By its classes' names, since `fem` is not imported here."""
    advice = {
        "System": "a System, whose gains fem.lqr and fem.kalman give; a plant is fem.LQG(system)",
        "dict": "a dict: pass it through case_from_dict",
    }
    for kind, case in CASES.items():
        advice[kind.title()] = (
            f"a {kind.title()}: put it in {case.__name__}({kind}=..., actuators=...)"
        )
    kinds = [kind.__name__ for kind in type(source).__mro__]
    return next((advice[kind] for kind in kinds if kind in advice), kinds[0])


def _sections(data: dict[str, Any]) -> dict[str, Any]:
    del data["name"]
    for body in (data[kind] for kind in CASES if "layers" in data.get(kind, ())):
        data["layers"] = body.pop("layers")
    return {key: data[key] for key in _SECTIONS if key in data}


def _stored(value: Any, as_written: bool) -> Any:
    if isinstance(value, Robin):
        return {"robin": value.h}
    if isinstance(value, Hardware):
        return value.to_json()
    if isinstance(value, tuple):
        return [_stored(item, as_written) for item in value]
    if is_dataclass(value) and not callable(value):
        defaults = {} if isinstance(value, Layer) else _STORED_IF_USED
        items = {field.name: getattr(value, field.name) for field in fields(value)}
        names = {}
        if as_written and isinstance(value, Conductor):
            names["diffusivity"] = value.conductivity_key
        return {
            names.get(key, key): _stored(item, as_written)
            for key, item in items.items()
            if item != defaults.get(key)
        }
    return None if callable(value) else value


def _parse(text: str) -> dict[str, Any]:
    """Valid TOML is taken as it is, and any other text is tidied first."""
    try:
        return _toml(text)
    except InputError:
        return _toml(_tidied(text))


def _tidied(text: str) -> str:
    """`text` without the marks of pasting, or of an unknown code page."""
    text = without_paste_marks(text)
    if _UNKNOWN in text:
        # In Shift JIS, GBK and Big5, a character's second byte may be a backslash's.
        text = re.sub(r"(?<=[^\x00-\x7f])\\", "", text)
    return text


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        hint = ""
        if where := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(where[1]) - 1].strip()[:80]
            hint = f": {line!r}"
            if "=" in line and "overwrite" not in str(error):
                hint += '. Write a number as 0.25, and anything else in straight quotes: "1/3"'
        raise InputError(f"not valid TOML: {error}{hint}") from None
