"""`rodlqg riccati`: from a file of matrices to a file of gains, and its summary."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import fem
from ..compare.files import check_matrix_file, write_matrices
from ..compare.wording import number
from ..fem.domains import MatrixSystem
from ..model import InputError, limits
from ..model.matrixfile import MatrixFile, read_matrices
from ..model.results import FORMAT
from ..model.values import naming, positive, whole
from .ranks import Ranks

_NAMES = "EABCQHRWGV"
_DIGITS = 9  # of an eigenvalue, in the summary


def compute(options: Namespace, ranks: Ranks) -> dict[str, Any]:
    """Write the gains, and return what the JSON holds."""
    count = whole(options.count, "count")
    tolerance = positive(options.tolerance, "tolerance")
    ranks.once(lambda: _check_out(options.out, options.model))
    with naming(str(options.model)):
        model = ranks.once(lambda: read_matrices(options.model, _NAMES, "A"))
    has_regulator, has_filter = _parts(model)
    given = model.matrices.get

    system = MatrixSystem(given("E"), given("A"), given("B"), given("C") if has_filter else None)
    count = whole(min(count, system.unknowns), "count", most=limits.EIGENVALUES)
    gains, designs = {}, dict[str, fem.Regulator | fem.Estimator]()
    if has_regulator:
        name = "C" if given("Q") is None and given("H") is None else "H"
        system.read_loads(given(name), name, columns=False)  # so that an error has the file's name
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
        "ignored": model.ignored,
    }
    for name, design in designs.items():
        record[name] = {"eigenvalues": design.eigenvalues(count), "residual": design.residual}
    ranks.once(lambda: write_matrices(options.out, gains))
    return record


def summary(record: dict[str, Any]) -> None:
    from .summaries import say, table

    parts = {name: record[name] for name in ("regulator", "filter") if name in record}
    spectra = zip(*(part["eigenvalues"] for part in parts.values()), strict=True)
    rows = [[str(k), *(number(z, _DIGITS) for z in row)] for k, row in enumerate(spectra, start=1)]
    table(["eigenvalue", *parts], rows)
    say([f"{name}: residual {part['residual']:.0e}" for name, part in parts.items()])
    if record["ignored"]:
        say([f"Not used: {', '.join(record['ignored'])}."])
    shapes = ", ".join("{} {}×{}".format(name, *shape) for name, shape in record["shapes"].items())
    sign = " The control is u = K z; lqr and care return −K." if "regulator" in parts else ""
    say([f"Wrote {record['file']}: {shapes}.{sign}"])


def _check_out(out: Path, model: Path) -> None:
    check_matrix_file(out)
    if out.is_dir():
        raise InputError(f"cannot write to {out}: it is a folder")
    if out.exists() and model.exists() and out.samefile(model):
        raise InputError("--out: this would overwrite the model; name another file")


def _parts(model: MatrixFile) -> tuple[bool, bool]:
    """Whether the model has a regulator, and whether it has a filter."""
    names = model.matrices.keys()
    has_regulator = "B" in names
    has_filter = bool(names & {"W", "G"}) and "C" not in model.empty
    if has_filter and "C" not in names:
        raise InputError("the model has W or G, so it asks for a filter, but it has no C")
    if has_regulator and not names & {"Q", "H", "C"}:
        raise InputError("the model has B but no weight on the state: give Q, H or C")
    if not has_regulator and not has_filter:
        raise InputError("the model needs B for a regulator, or C and W or G for a filter")
    return has_regulator, has_filter
