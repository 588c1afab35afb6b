"""A position on a plate in a column's name, as in regulator_gain_1(0.5:0.85)."""

import re
from contextlib import suppress

from ....model import InputError
from ....model.values import decimal_point

_GAIN_AT = re.compile(r"(?i)(gain[\\_ ]*\d+[_ ]*)\((\(?[^()\n]{1,80}\)?)\)")
_LABELLED = re.compile(r"([xy])=(.+?)[,;:]?(?!\1)([xy])=(.+)")
# MATLAB turns each bracket, point and separator into an underscore, and R into a point.
_MANGLED = re.compile(r"(.*gain[_.]?\d+)[_.]((?:\d+[_.]{1,2}){3,4})")
_MANGLED_LABELS = re.compile(r"(.*gain[_.]?\d+)[_.]x[_.]([\d_.]+?)[_.]+y[_.]([\d_.]+)[_.]")


def split_pair(argument: str) -> tuple[str, str]:
    """The texts of x and y, from what stands between the brackets."""
    text = re.sub(r"^\(([^()]*)\)$|^\[(.*)\]$", r"\1\2", argument)  # a tuple or a list, printed
    if labelled := _LABELLED.fullmatch(text):
        parts = [labelled[2], labelled[4]][:: 1 if labelled[1] == "x" else -1]
    elif re.search("[:;]", text):
        parts = re.split("[:;]", text)
    elif four := re.fullmatch(r"(\d+,\d+),(\d+,\d+)", text):
        parts = list(four.groups())
    elif three := re.fullmatch(r"(\d+),(\d+),(\d+)", text):
        first, middle, last = three.groups()
        raise InputError(
            f"it may mean ({first}.{middle}:{last}) or ({first}:{middle}.{last}). Write one of "
            "those, and give both numbers a decimal point if MATLAB or R rewrites the name"
        )
    else:
        parts = text.split(",")
    if len(parts) != 2 or not all(parts):
        raise InputError(
            "on a plate it is two numbers, X:Y, as in (0.5:0.25). "
            "Give both a decimal point if MATLAB or R rewrites the name"
        )
    return decimal_point(parts[0]), decimal_point(parts[1])


def with_colons(text: str) -> str:
    """A table's text with its pairs as X:Y, so that no delimiter cuts a name in two."""

    def respelt(match: re.Match[str]) -> str:
        with suppress(InputError):  # the name is then refused as it stands
            return f"{match[1]}({':'.join(split_pair(match[2].lower().replace(' ', '')))})"
        return match[0]

    return _GAIN_AT.sub(respelt, text)


def unmangled_pair(name: str) -> str:
    """`name` with the brackets of its pair put back, if another program took them away."""
    if labelled := _MANGLED_LABELS.fullmatch(name):
        x, y = (digits.replace("_", ".") for digits in labelled.groups()[1:])
        return f"{labelled[1]}({x}:{y})"
    if not (mangled := _MANGLED.fullmatch(name)):
        return name
    stem, digits = mangled[1], mangled[2].rstrip("_.")
    # R leaves two points for a comma and a space, which shows where x ends.
    argument = digits.replace("..", ":") if ".." in digits else re.sub("[_.]+", ",", digits)
    return f"{stem}({argument})"
