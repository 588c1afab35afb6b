"""The built-in cases. Each file opens with two comments: what it tests, and its data's source."""

from importlib import resources
from typing import NamedTuple

from .errors import InputError
from .values import suggestion

EXAMPLES = ("example1", "example2", "example3")
BUILT_IN = (
    *EXAMPLES,
    "offgrid",
    "hotspot",
    "unstable",
    "copper",
    "carex",
    "ramp",
    "wall",
    "reactor",
    "backstepping",
    "rig",
    "plate",
    "string",
    "cantilever",
)


class Description(NamedTuple):
    tests: str
    source: str


def case_text(name: str) -> str:
    """The case file."""
    if (key := name.lower()) not in BUILT_IN:
        raise InputError(f"there is no built-in case {name!r}{suggestion(key, BUILT_IN)}")
    return (resources.files(__package__) / "examples" / f"{key}.toml").read_text("utf-8")


def describe(name: str) -> Description:
    tests, source, *_ = case_text(name).splitlines()
    return Description(tests.removeprefix("# Tests: "), source.removeprefix("# Source: "))
