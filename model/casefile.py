"""Cases to and from TOML files and plain dictionaries."""

import re
import tomllib
from dataclasses import asdict, fields
from importlib import resources
from pathlib import Path
from typing import Any

from .case import Case, Cost, Disturbance
from .errors import InputError
from .rod import Actuator, Robin, Rod, Sensor
from .text import read_text
from .values import naming, suggestion

EXAMPLES = ("example1", "example2", "example3")

type CaseLike = Case | str | Path

_SECTIONS = ("title", "rod", "actuators", "sensors", "cost", "disturbance")
_UNKNOWN = "\ufffd"  # stands for bytes of an unknown code page


def load_case(source: CaseLike) -> Case:
    """The case in a TOML file, or the paper's "example1", "example2" or "example3"."""
    if isinstance(source, Case):
        return source
    with naming(str(source)):
        if isinstance(source, str) and (name := source.lower()) in EXAMPLES:
            text = (resources.files(__package__) / "examples" / f"{name}.toml").read_text("utf-8")
            return case_from_dict(_parse(text), name)
        path = Path(source)
        if re.fullmatch(r"\w{1,40}", str(source)) and not path.exists():
            raise InputError(f"no such file or example{suggestion(str(source), EXAMPLES)}")
        try:
            return case_from_dict(_parse(read_text(path, lossy=True)), path.stem)
        except InputError as error:
            if _UNKNOWN in str(error):
                # An unknown code page did harm. A strict reading says so, with the line.
                read_text(path)
            raise


def case_from_dict(data: dict[str, Any], name: str = "case") -> Case:
    """The case that `data` describes, with the keys of a case file."""
    top = _table(data, "", _SECTIONS)
    rod = _table(top.get("rod", {}), "rod", _keys(Rod))
    for side in ("left", "right"):
        if isinstance(rod.get(side), dict):
            end = _table(rod[side], f"rod.{side}", ("robin",))
            rod[side] = _build(Robin, {"h": end.get("robin")}, f"rod.{side}")
    return Case(
        name=name,
        title=top.get("title", ""),
        rod=_build(Rod, rod, "rod"),
        actuators=_devices(Actuator, top.get("actuators", []), "actuators"),
        sensors=_devices(Sensor, top.get("sensors", []), "sensors"),
        cost=_build(Cost, top.get("cost", {}), "cost"),
        disturbance=_build(Disturbance, top.get("disturbance", {}), "disturbance"),
    )


def case_to_dict(case: Case) -> dict[str, Any]:
    """Every key of `case`, defaults included. A callable cannot be stored and becomes None."""

    def plain(value: Any) -> Any:
        if isinstance(value, Robin):
            return {"robin": value.h}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return None if callable(value) else value

    def section(part: Any) -> dict[str, Any]:
        return {key: plain(getattr(part, key)) for key in _keys(type(part))}

    return {
        "title": case.title,
        "rod": section(case.rod),
        "actuators": [asdict(actuator) for actuator in case.actuators],
        "sensors": [asdict(sensor) for sensor in case.sensors],
        "cost": section(case.cost),
        "disturbance": section(case.disturbance),
    }


def _parse(text: str) -> dict[str, Any]:
    """Valid TOML is taken as it is, and any other text is tidied first."""
    try:
        return _toml(text)
    except InputError:
        return _toml(_tidied(text))


def _tidied(text: str) -> str:
    """`text` without what pasting from a page or a message adds. Its lines keep their numbers."""
    text = re.sub(r"[\u200b-\u200f\u2060\ufeff]", "", text)  # characters of no width
    text = re.sub(r"[^\S\n\t]", " ", text)  # no-break and other spaces
    text = re.sub(r"(?m)^[ \t]*(```|~~~)[`~]*[ \t]*\w*[ \t]*$", "", text)  # code fences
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
    return tuple(field.name for field in fields(kind))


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
        table[key] = value
    return table


def _build[T](kind: type[T], data: Any, where: str) -> T:
    table = _table(data, where, _keys(kind))
    if "position" in _keys(kind) and "position" not in table:
        raise InputError(f"{where}: the key 'position' is missing")
    try:
        return kind(**table)
    except InputError as error:
        raise InputError(f"{where}.{error}") from None


def _devices[T](kind: type[T], data: Any, where: str) -> list[T]:
    entries = data if isinstance(data, list) else [data]
    return [_build(kind, entry, f"{where}[{index}]") for index, entry in enumerate(entries, 1)]
