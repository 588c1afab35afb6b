"""`rodlqg riccati`: from a file of matrices to a file of gains, and its summary."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import fem
from ..compare.files import check_matrix_file, write_matrices
from ..compare.wording import number
from ..fem.domains import MatrixSystem
from ..model import InputError, limits
from ..model.modelfile import LETTERS, ModelFile, read_model
from ..model.results import FORMAT
from ..model.values import naming, positive, whole
from .ranks import Ranks

_DIGITS = 9  # of an eigenvalue, in the summary


def compute(options: Namespace, ranks: Ranks) -> dict[str, Any]:
    """Write the gains, and return what the JSON holds."""
    count = whole(options.count, "count")
    tolerance = positive(options.tolerance, "tolerance")
    chosen = _chosen(options.read)
    ranks.once(lambda: _check_out(options.out, options.model))
    with naming(str(options.model)):
        model = ranks.once(lambda: read_model(options.model, chosen, options.ignore))
    given = model.matrices.get
    has_filter = bool(model.matrices.keys() & {"W", "G"})

    gains, designs = {}, dict[str, fem.Regulator | fem.Estimator]()
    with _naming_sources(model):
        sensors = given("C") if has_filter else None
        system = MatrixSystem(given("E"), given("A"), given("B"), sensors)
        count = whole(min(count, system.unknowns), "count", most=limits.EIGENVALUES)
        if "B" in model.matrices:
            name = "C" if given("Q") is None and given("H") is None else "H"
            system.read_loads(given(name), name, columns=False)  # so that an error has this name
            regulator = fem.lqr(system, given("Q"), given(name), given("R"), tolerance)
            gains["K"], designs["regulator"] = regulator.K, regulator
        if has_filter:
            estimator = fem.kalman(system, given("W"), given("G"), given("V"), tolerance)
            gains["L"], designs["filter"] = estimator.L, estimator

    record = {
        "format": FORMAT,
        "file": str(options.out),
        "unknowns": system.unknowns,
        "shapes": {name: gain.shape for name, gain in gains.items()},
        "read": model.read,
        "ignored": model.ignored,
        "notes": model.notes,
    }
    for name, design in designs.items():
        record[name] = {"eigenvalues": design.eigenvalues(count), "residual": design.residual}
    ranks.once(lambda: write_matrices(options.out, gains))
    return record


def summary(record: dict[str, Any]) -> None:
    from .summaries import say, table

    say([" ".join(record["notes"])])
    if record["ignored"]:
        say([f"Not used: {', '.join(record['ignored'])}."])
    parts = {name: record[name] for name in ("regulator", "filter") if name in record}
    spectra = zip(*(part["eigenvalues"] for part in parts.values()), strict=True)
    rows = [[str(k), *(number(z, _DIGITS) for z in row)] for k, row in enumerate(spectra, start=1)]
    table(["eigenvalue", *parts], rows)
    say([f"{name}: residual {part['residual']:.0e}" for name, part in parts.items()])
    shapes = ", ".join("{} {}×{}".format(name, *shape) for name, shape in record["shapes"].items())
    sign = " The control is u = K z; lqr and care return −K." if "regulator" in parts else ""
    say([f"Wrote {record['file']}: {shapes}.{sign}"])


def _check_out(out: Path, model: Path) -> None:
    check_matrix_file(out)
    if out.is_dir():
        raise InputError(f"cannot write to {out}: it is a folder")
    if out.exists() and model.exists() and out.samefile(model):
        raise InputError("--out: this would overwrite the model; name another file")


def _chosen(pairs: list[str]) -> dict[str, str]:
    """The variable that --read gives for each matrix."""
    chosen: dict[str, str] = {}
    for pair in pairs:
        letter, _, variable = (part.strip() for part in pair.partition("="))
        if letter not in tuple(LETTERS) or not variable:
            raise InputError(
                f"--read: expected NAME=VARIABLE, where NAME is one of {', '.join(LETTERS)}; "
                f"got {pair!r}"
            )
        if chosen.setdefault(letter, variable) != variable:
            raise InputError(f"--read: {letter} is given twice")
    return chosen


@contextmanager
def _naming_sources(model: ModelFile) -> Iterator[None]:
    """An error about H is a riddle to someone whose file has only h."""
    try:
        yield
    except InputError as error:
        words = re.findall(r"\w+", str(error))
        sources = [f"{a} is the file's {b}" for a, b in model.read.items() if a != b and a in words]
        if not sources:
            raise
        raise type(error)(f"{error} ({', '.join(sources)})") from None
