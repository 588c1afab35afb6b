"""Cases to and from TOML files and plain dictionaries."""

import inspect
import os
import re
import tomllib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from .case import Case, Cost, Disturbance
from .catalogue import BUILT_IN, EXAMPLES, case_text
from .devices import Actuator, Output, Sensor
from .errors import InputError
from .plate import EDGES, Plate
from .plate_case import PlateCase
from .rod import Conductor, Layer, Robin, Rod
from .text import read_text, without_paste_marks
from .values import naming, suggestion

type AnyCase = Case | PlateCase
type CaseLike = AnyCase | str | Path

_SECTIONS = ("title", "rod", "plate", "layers", "actuators", "sensors", "cost", "disturbance")
_UNKNOWN = "\ufffd"  # stands for bytes of an unknown code page
# These keys are stored only where a case uses them, so that older releases can read the others.
_STORED_IF_USED = {"capacity": 1.0, "velocity": 0.0, "layers": (), "outputs": ()}


def load_case(source: CaseLike) -> AnyCase:
    """The case in a TOML file, or the one of `BUILT_IN` that has this name.

    A file wins over a built-in case, but for the paper's `EXAMPLES`.
    """
    if isinstance(source, Case | PlateCase):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "case: expected a Case, a PlateCase, the path of a case file or the name of a "
            f"built-in case, but it is {_described(source)}"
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


def load_rod_case(source: CaseLike, user: str) -> Case:
    """As `load_case`, for the command or function `user`, which has no meaning on a plate."""
    case = load_case(source)
    if isinstance(case, PlateCase):
        raise InputError(
            f"{user} takes rods only, and {case.name!r} is a plate. "
            "Plates work with reference, solve, verify, grade and export"
        )
    return case


def built_in_case(name: str) -> AnyCase:
    return case_from_dict(_parse(case_text(name)), name)


def case_from_dict(data: dict[str, Any], name: str = "case") -> AnyCase:
    """The case that `data` describes, with the keys of a case file."""
    top = _table(data, "", _SECTIONS)
    body: dict[str, Any]
    if "plate" in top:
        body = {"plate": _plate(top)}
    else:
        body = {"rod": _rod(top.get("rod", {}), _entries(Layer, top.get("layers", []), "layers"))}
    cost = _table(top.get("cost", {}), "cost", _keys(Cost))
    cost["outputs"] = _entries(Output, cost.get("outputs", []), "cost.outputs")
    return (PlateCase if "plate" in body else Case)(
        **body,
        name=name,
        title=top.get("title", ""),
        actuators=_entries(Actuator, top.get("actuators", []), "actuators"),
        sensors=_entries(Sensor, top.get("sensors", []), "sensors"),
        cost=_build(Cost, cost, "cost"),
        disturbance=_build(Disturbance, top.get("disturbance", {}), "disturbance"),
    )


def case_to_dict(case: AnyCase) -> dict[str, Any]:
    """`case` with the keys of a case file, defaults included. A callable becomes None.

    κ is always `diffusivity`. Capacity, velocity, layers, spans, shapes and outputs appear only
    where the case has them.
    """
    return _sections(_stored(case, as_written=False))


def case_as_written(case: AnyCase) -> dict[str, Any]:
    """As `case_to_dict`, for people to read: κ has the name that the user gave it."""
    return _sections(_stored(case, as_written=True))


def _described(source: Any) -> str:
    """By its classes' names, since `fem` is not imported here."""
    advice = {
        "System": "a System, whose gains fem.lqr and fem.kalman give",
        "Rod": "a Rod: put it in Case(rod=..., actuators=...)",
        "Plate": "a Plate: put it in PlateCase(plate=..., actuators=...)",
        "dict": "a dict: pass it through case_from_dict",
    }
    kinds = [kind.__name__ for kind in type(source).__mro__]
    return next((advice[kind] for kind in kinds if kind in advice), kinds[0])


def _sections(data: dict[str, Any]) -> dict[str, Any]:
    del data["name"]
    if "layers" in data.get("rod", ()):
        data["layers"] = data["rod"].pop("layers")
    return {key: data[key] for key in _SECTIONS if key in data}


def _stored(value: Any, as_written: bool) -> Any:
    if isinstance(value, Robin):
        return {"robin": value.h}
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


def _rod(data: Any, layers: list[Layer]) -> Rod:
    rod = _table(data, "rod", tuple(key for key in _keys(Rod) if key != "layers"))
    rod |= _robin_ends(rod, "rod", EDGES[0])
    try:
        return Rod(**rod, layers=layers)
    except InputError as error:
        # In a file, the layers are a section of their own.
        raise InputError(f"{'' if str(error).startswith('layers') else 'rod.'}{error}") from None


def _plate(top: dict[str, Any]) -> Plate:
    if "rod" in top:
        raise InputError("a case has a [rod] or a [plate], not both")
    if "layers" in top:
        raise InputError("layers: a plate has none; they are for rods only")
    plate = _table(top["plate"], "plate", _keys(Plate))
    return _build(Plate, plate | _robin_ends(plate, "plate", (*EDGES[0], *EDGES[1])), "plate")


def _robin_ends(table: dict[str, Any], where: str, sides: tuple[str, ...]) -> dict[str, Robin]:
    ends = {}
    for side in sides:
        if isinstance(table.get(side), dict):
            end = _table(table[side], f"{where}.{side}", ("robin",))
            ends[side] = _build(Robin, {"h": end.get("robin")}, f"{where}.{side}")
    return ends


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


def _keys(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _table(data: Any, where: str, known: tuple[str, ...]) -> dict[str, Any]:
    """`data` with its keys in lower case, each known and given once."""
    if not isinstance(data, dict):
        raise InputError(f"{where or 'the case'}: expected a table of keys, got {data!r}")
    table: dict[str, Any] = {}
    for given, value in data.items():
        key, place = str(given).strip().lower(), f" in {where}" if where else ""
        if key not in known:
            raise InputError(f"unknown key {given!r}{place}{suggestion(key, known)}")
        if key in table:
            raise InputError(f"the key {key!r}{place} is given twice, in different letter cases")
        if value is None and key != "robin":
            raise InputError(f"the key {key!r}{place} has no value; a callable cannot be stored")
        table[key] = value
    return table


def _build[T](kind: type[T], data: Any, where: str) -> T:
    table = _table(data, where, _keys(kind))
    if kind is Layer and "span" not in table:
        raise InputError(f"{where}: the key 'span' is missing")
    if "position" in _keys(kind) and not table.keys() & {"position", "span", "shape"}:
        raise InputError(f"{where}: the key 'position' is missing, or else 'span' or 'shape'")
    try:
        return kind(**table)
    except InputError as error:
        raise InputError(f"{where}.{error}") from None


def _entries[T](kind: type[T], data: Any, where: str) -> list[T]:
    entries = data if isinstance(data, list) else [data]
    return [_build(kind, entry, f"{where}[{index}]") for index, entry in enumerate(entries, 1)]
