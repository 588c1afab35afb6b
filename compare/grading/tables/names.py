"""The names of columns, as people write them and as other programs rewrite them."""

import difflib
import re

from ....model import Case, InputError, limits
from ....model.profile import Profile
from ....model.values import naming, number, suggestion, whole
from .columns import Quantity

POSITION = "x"
SPECTRA = ("regulator_eigenvalues", "filter_eigenvalues")

_COUNTED = "(cells?|elements?|elems?|intervals|modes)"
# Where a table has several of these, the first wins. N comes last, since it may count unknowns.
_MESHES = (
    ("h", "width"),
    ("cells", "count"),
    ("dx|δ_?x|delta_?x|h_?max|(mesh|cell|element|grid)_?(size|width|spacing)", "width"),
    (f"((n|no|nb|num|number|#)_?(of_?)?)?{_COUNTED}|{_COUNTED}_?count|n_?(x|e|el|els)", "count"),
    ("n", "count"),
)
_QUANTITY = re.compile(
    r"(?P<part>regulator|filter)_?(?P<kind>eigenvalue|gain|cost)"
    r"(?:_?(?P<number>\d{1,6}))?_?(?:\((?P<argument>.+)\))?"
)
# MATLAB turns the brackets and the point of gain_1(0.25) into underscores, and R into points.
_MANGLED = re.compile(r"(.*gain[_.]?\d+)([_.])(\d+)(?:\2(\d+))?(?:e\2(\d+))?\2")
_EXAMPLES = (
    "regulator_eigenvalue_1",
    "regulator_gain_1(0.5)",
    "regulator_cost",
    "filter_eigenvalue_1",
    "filter_gain_1(0.5)",
    "cells",
    "h",
)
_STEMS = tuple(
    part + kind for part in ("regulator", "filter") for kind in ("eigenvalue", "gain", "cost")
)
_RESULT_WORDS = {"eig", "eigs", "eigval", "eigvals", "gain", "gains"}
# A name with one of these words is about a result, and is no slip for the result's own name.
_ABOUT_A_RESULT = re.compile(
    r"errors?|err|order|rate|eoc|diff|change|exact|ref|reference|residual|time|seconds|iterations"
)
_SIMILAR = 0.82  # difflib's ratio: "cels" is this near to "cells", and "calls" is not


def heading(cell: object) -> str:
    """A name in its one spelling: lower case, with underscores, and its brackets put back."""
    text = str(cell).strip().strip("'`*\u200b\ufeff").lower().replace("\\_", "_")
    if mangled := _MANGLED.fullmatch(text):
        stem, _, units, decimals, exponent = mangled.groups()
        position = units + (f".{decimals}" if decimals else "")
        position += f"e-{exponent}" if exponent else ""
        text = f"{stem}({position})"
    name, bracket, argument = text.partition("(")
    name = re.sub(r"[\s_.-]+", "_", name.strip())
    return name + bracket + argument.replace(" ", "")


def mesh_kind(name: str) -> str | None:
    """Whether the heading `name` gives the mesh by its "width" or its "count", if at all."""
    return next((kind for pattern, kind in _MESHES if re.fullmatch(pattern, name)), None)


def mesh_names(names: list[str]) -> list[str]:
    """Those of `names` that give the mesh, the most trusted first."""
    found = [name for pattern, _ in _MESHES for name in names if re.fullmatch(pattern, name)]
    return list(dict.fromkeys(found))


def is_result(name: str) -> bool:
    if name in SPECTRA:
        return True
    match = _QUANTITY.fullmatch(name)
    if not match:
        return False
    if match["argument"] and not _balanced(match["argument"]):
        return False
    if match["kind"] == "cost":
        return match["part"] == "regulator" and not match["number"]
    return bool(match["number"]) and (match["kind"] == "gain" or not match["argument"])


def is_known(name: str) -> bool:
    return name == POSITION or bool(mesh_kind(name)) or is_result(name)


def is_near_miss(name: str) -> bool:
    """Whether an unknown heading is likely a slip for a known one."""
    words = re.findall("[a-z]+", name)
    if any(_ABOUT_A_RESULT.fullmatch(word) for word in words):
        return False
    stem = re.sub("[^a-z]", "", name.partition("(")[0])
    if _RESULT_WORDS.intersection(words) or stem.startswith(_STEMS):
        return True
    if difflib.get_close_matches("eigenvalue", words, cutoff=_SIMILAR):
        return True
    return bool(difflib.get_close_matches(stem, (*_STEMS, "cells"), cutoff=_SIMILAR))


def unknown_column(name: str) -> InputError:
    return InputError(f"unknown column {name!r}{suggestion(name, _EXAMPLES)}")


def parse_quantity(name: str, case: Case) -> Quantity:
    """What `name` stands for, checked against `case`."""
    name = heading(name)
    match = _QUANTITY.fullmatch(name)
    if not match or not is_result(name):
        raise unknown_column(name)
    part, kind, argument = match["part"], match["kind"], match["argument"]
    with naming(f"column {name}"):
        devices = len(getattr(case, part).positions)
        if kind == "cost":
            return _cost(argument, case)
        most = devices if kind == "gain" else limits.EIGENVALUES
        count = whole(int(match["number"]), "its number", most=most)
        stem = f"{part}_{kind}_{count}"
        if kind == "eigenvalue":
            return Quantity(stem, part, kind, count - 1)
        if argument in (None, POSITION):
            return Quantity(stem, part, "gain_function", count - 1)
        argument = argument.removeprefix("x=")
        (position,) = case.rod.positions(number(argument, "its position"), "its position")
        return Quantity(f"{stem}({argument})", part, kind, count - 1, float(position))


def _cost(initial: str | None, case: Case) -> Quantity:
    if initial is None:
        return Quantity("regulator_cost", "regulator", "cost")
    Profile(initial, case.rod.length, "its initial state")  # refuses a bad or unbounded formula
    return Quantity(f"regulator_cost({initial})", "regulator", "cost", initial=initial)


def _balanced(argument: str) -> bool:
    """Whether the opening bracket stays open to the end, as it does not in "gain_1(0),f(1)"."""
    depth = 0
    for character in argument:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return False
    return True
