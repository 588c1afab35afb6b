"""`rodlqg riccati`: from files of matrices to a file of gains, and its summary."""

import warnings
from argparse import Namespace
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import fem
from ..compare.files import check_matrix_file, write_matrices
from ..compare.wording import number
from ..fem.plant import problem_of
from ..model import InputError, limits
from ..model.modelfile import chosen_sources, read_model
from ..model.results import FORMAT
from ..model.values import positive, whole
from .ranks import Ranks

_DIGITS = 9  # of an eigenvalue, in the summary


def compute(options: Namespace, ranks: Ranks) -> dict[str, Any]:
    """Write the gains, and return what the JSON holds."""
    count = whole(options.count, "count")
    tolerance = positive(options.tolerance, "tolerance")
    chosen = chosen_sources(options.read)
    if options.model is None:
        _check_without_model(chosen, options.ignore)
    ranks.once(lambda: _check_out(options.out, [options.model] if options.model else []))
    model = ranks.once(lambda: read_model(options.model, chosen, options.ignore))
    ranks.once(lambda: _check_out(options.out, model.files.values()))

    problem = problem_of(model, tolerance=tolerance)
    system, gains, designs = problem.system, {}, dict[str, fem.Regulator | fem.Estimator]()
    count = whole(min(count, system.order), "count", most=limits.EIGENVALUES)
    if "B" in model.matrices:
        gains["K"], designs["regulator"] = problem.regulator.K, problem.regulator
    if model.matrices.keys() & {"W", "G"}:
        gains["L"], designs["filter"] = problem.estimator.L, problem.estimator
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fem.EigenvalueWarning)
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
