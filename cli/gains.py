"""`rodlqg riccati`: from files of matrices to a file of gains, and its summary."""

import re
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import fem
from ..compare.files import check_matrix_file, write_matrices
from ..compare.wording import number
from ..model import InputError, RodError, limits
from ..model.crossterms import feedthrough_letter, with_feedthrough
from ..model.modelfile import LETTERS, ModelFile, read_model
from ..model.results import FORMAT
from ..model.values import positive, whole
from .ranks import Ranks

_DIGITS = 9  # of an eigenvalue, in the summary


def compute(options: Namespace, ranks: Ranks) -> dict[str, Any]:
    """Write the gains, and return what the JSON holds."""
    count = whole(options.count, "count")
    tolerance = positive(options.tolerance, "tolerance")
    chosen = _chosen(options.read)
    if options.model is None:
        _check_without_model(chosen, options.ignore)
    ranks.once(lambda: _check_out(options.out, [options.model] if options.model else []))
    model = ranks.once(lambda: read_model(options.model, chosen, options.ignore))
    ranks.once(lambda: _check_out(options.out, model.files.values()))

    # The system's warnings are among its notes, which the summary gives.
    with (
        _naming_sources(model),
        warnings.catch_warnings(action="ignore", category=fem.ModelWarning),
    ):
        system = _system(model.matrices)
        count = whole(min(count, system.order), "count", most=limits.EIGENVALUES)
        with _with_notes(system), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fem.EigenvalueWarning)
            gains, designs = _designs(system, model.matrices, tolerance)
            parts = {
                name: {
                    "eigenvalues": design.eigenvalues(count),
                    "residual": design.residual,
                    "stability": design.stability,
                }
                for name, design in designs.items()
            }
    ranks.once(lambda: write_matrices(options.out, gains))
    return {
        "format": FORMAT,
        "file": str(options.out),
        "unknowns": system.unknowns,
        "shapes": {name: gain.shape for name, gain in gains.items()},
        "read": model.read,
        "ignored": model.ignored,
        "notes": [*model.notes, *system.notes, *(str(each.message) for each in caught)],
        **parts,
    }


def summary(record: dict[str, Any]) -> None:
    from .summaries import say, table

    say(record["notes"])
    if record["ignored"]:
        say([f"Not used: {', '.join(record['ignored'])}."])
    parts = {name: record[name] for name in ("regulator", "filter") if name in record}
    spectra = zip(*(part["eigenvalues"] for part in parts.values()), strict=True)
    rows = [[str(k), *(number(z, _DIGITS) for z in row)] for k, row in enumerate(spectra, start=1)]
    table(["eigenvalue", *parts], rows)
    for name, part in parts.items():
        say([f"{name}: residual {part['residual']:.0e}. {part['stability']}"])
    shapes = ", ".join("{} {}×{}".format(name, *shape) for name, shape in record["shapes"].items())
    sign = " The control is u = K z; lqr and care return −K." if "regulator" in parts else ""
    say([f"Wrote {record['file']}: {shapes}.{sign}"])


def _system(matrices: Mapping[str, Any]) -> Any:
    given = matrices.get
    devices = {"B": given("B"), "C": given("C") if matrices.keys() & {"W", "G"} else None}
    if "A" in matrices:
        return fem.System(given("E"), given("A"), **devices)
    return fem.System.second_order(given("M"), given("D"), given("K"), **devices)


def _designs(
    system: Any, matrices: Mapping[str, Any], tolerance: float
) -> tuple[dict[str, Any], dict[str, fem.Regulator | fem.Estimator]]:
    """The gains, and the designs that they are from."""
    given = matrices.get
    gains, designs = {}, dict[str, fem.Regulator | fem.Estimator]()
    if "B" in matrices:
        name = "C" if given("Q") is None and given("H") is None else "H"
        outputs = system.widened(given(name), name)
        system.read_loads(outputs, name, columns=False)  # so that an error has this name
        penalty, cross = with_feedthrough(matrices)
        letter = feedthrough_letter(matrices)
        with _calling("R", f"(R + {letter}ᵀ{letter})" if letter in matrices else "R"):
            regulator = fem.lqr(system, given("Q"), outputs, penalty, tolerance, N=cross)
        gains["K"], designs["regulator"] = regulator.K, regulator
    if matrices.keys() & {"W", "G"}:
        with _calling("N", "S"):
            estimator = fem.kalman(
                system, given("W"), given("G"), given("V"), tolerance, N=given("S")
            )
        gains["L"], designs["filter"] = estimator.L, estimator
    return gains, designs


def _check_without_model(chosen: Mapping[str, str], ignore: list[str]) -> None:
    if not chosen.keys() & {"A", "M", "K"}:
        raise InputError(
            "there is no model: give MODEL, before any --read or --ignore, or name a file for "
            "each matrix, as in --read A=A.mtx B=B.mtx C=C.mtx"
        )
    if ignore:
        raise InputError("--ignore is for the variables of MODEL, and there is none")


def _check_out(out: Path, sources: Iterable[Path]) -> None:
    check_matrix_file(out)
    if out.is_dir():
        raise InputError(f"cannot write to {out}: it is a folder")
    if out.exists() and any(source.exists() and out.samefile(source) for source in sources):
        raise InputError("--out: this would overwrite the model; name another file")


def _chosen(pairs: list[str]) -> dict[str, str]:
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


@contextmanager
def _calling(letter: str, name: str) -> Iterator[None]:
    """In an error, put the file's `name` for the solver's `letter`."""
    try:
        yield
    except InputError as error:
        raise type(error)(re.sub(rf"\b{letter}(?![A-Za-z])", name, str(error))) from None


@contextmanager
def _with_notes(system: Any) -> Iterator[None]:
    """What is odd about a model may be why it fails, and then no summary follows."""
    try:
        yield
    except RodError as error:
        raise type(error)("\n".join([str(error), *system.notes])) from None


@contextmanager
def _naming_sources(model: ModelFile) -> Iterator[None]:
    """An error about H is a riddle to someone whose file has only h."""
    try:
        yield
    except InputError as error:
        cause, *notes = str(error).split("\n")
        words = re.findall(r"[A-Za-z]+", cause)
        sources = [
            f"{letter} is from {source}"
            if source in model.files
            else f"{letter} is the file's {source}"
            for letter, source in model.read.items()
            if letter != source and letter in words
        ]
        if not sources:
            raise
        raise type(error)("\n".join([f"{cause} ({', '.join(sources)})", *notes])) from None
