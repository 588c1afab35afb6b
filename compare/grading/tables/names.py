"""The names of columns, as people write them and as other programs rewrite them."""

import difflib
import re

from ....model import InputError, limits
from ....model.case import AnyCase
from ....model.values import naming, number, suggestion, whole
from ...bodies import body_of
from ...body import BodyChecks
from .columns import Quantity
from .pairs import split_pair, unmangled_pair

AXES = ("x", "y")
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
    r"(?P<part>regulator|filter)_?(?P<kind>eigenvalue|gain|velocity_?gain|cost)"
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
    name, bracket, argument = unmangled_pair(text).partition("(")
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
    return bool(match["number"]) and (match["kind"].endswith("gain") or not match["argument"])


def is_known(name: str, axes: tuple[str, ...] = AXES[:1]) -> bool:
    """`axes` name the columns of positions."""
    return name in axes or bool(mesh_kind(name)) or is_result(name)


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


def unknown_column(name: str, axes: tuple[str, ...]) -> InputError:
    examples = [example.replace("0.5", example_position(axes)) for example in _EXAMPLES]
    return InputError(f"unknown column {name!r}{suggestion(name, examples)}")


def example_position(axes: tuple[str, ...]) -> str:
    return ":".join("0.5" for _ in axes)


def parse_quantity(name: str, case: AnyCase) -> Quantity:
    """What `name` stands for, checked against `case`."""
    name, body = heading(name), body_of(case)
    match = _QUANTITY.fullmatch(name)
    if not match or not is_result(name):
        raise unknown_column(name, body.axes)
    part, argument = match["part"], match["argument"]
    kind = re.sub("(?<=velocity)_?", "_", match["kind"], count=1)
    with naming(f"column {name}"):
        problem = getattr(case, part)
        if kind == "cost":
            return _cost(argument, body)
        if kind not in ("eigenvalue", *body.gain_kinds):
            raise InputError(f"a {case.kind} has no {kind.replace('_', ' ')}")
        most = limits.EIGENVALUES if kind == "eigenvalue" else len(problem.positions)
        count = whole(int(match["number"]), "its number", most=most)
        stem = f"{part}_{kind}_{count}"
        if kind == "eigenvalue":
            return Quantity(stem, part, kind, count - 1)
        row = body.gain_kinds.index(kind) * most + count - 1
        if argument in (None, *(mark.join(body.axes) for mark in ",;:")):
            return Quantity(stem, part, "gain_function", row)
        key = "its position"
        with naming(key):
            texts = split_pair(argument) if "y" in body.axes else (argument.removeprefix("x="),)
        position = body.gain_position(problem, [number(text, key) for text in texts], key)
        return Quantity(f"{stem}({':'.join(texts)})", part, "gain", row, position)


def _cost(initial: str | None, body: BodyChecks) -> Quantity:
    if initial is None:
        return Quantity("regulator_cost", "regulator", "cost")
    body.function(initial, "its initial state")  # refuses a bad or unbounded formula
    return Quantity(f"regulator_cost({initial})", "regulator", "cost", initial=initial)


def _balanced(argument: str) -> bool:
    """Whether the opening bracket stays open to the end, as it does not in "gain_1(0),f(1)"."""
    depth = 0
    for character in argument:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return False
    return True
