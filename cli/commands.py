"""Each command: from options to the library, and back as something to print."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import analytic, compare
from ..model import BUILT_IN, InputError, Solution, case_to_dict, load_case
from ..model.case import AnyCase
from ..model.casefile import built_in_case
from ..model.catalogue import case_text, describe
from ..model.results import FORMAT, jsonable
from ..model.values import number
from .controller_options import hardware_in
from .ranks import Ranks

_RESULTS = Path("results")


@dataclass(frozen=True)
class Outcome:
    """`data` is the JSON; `summary` prints `details`, or names the one in `summaries` that does."""

    data: dict[str, Any]
    summary: str | Callable[..., Any]
    details: tuple[Any, ...]
    passed: bool = True

    def show(self) -> None:
        from . import summaries

        summary = self.summary if callable(self.summary) else getattr(summaries, self.summary)
        summary(*self.details)


def cases(options: Namespace, _: Ranks) -> Outcome:
    if options.name:
        text = case_text(options.name)
        record = _built_in(options.name.lower()) | {"toml": text}
        return Outcome({"format": FORMAT} | record, sys.stdout.write, (text,))
    records = [_built_in(name) for name in BUILT_IN]
    return Outcome({"format": FORMAT, "cases": records}, "cases", (records,))


def reference(options: Namespace, _: Ranks) -> Outcome:
    case = load_case(options.case)
    return _solution(
        case, analytic.solve(case, count=options.count, at=_positions(case, options.at))
    )


def solve(options: Namespace, _: Ranks) -> Outcome:
    from .. import fem

    case = _solvable(options.case)
    solution = fem.solve(
        case,
        degree=options.degree,
        cells=options.cells,
        aligned=not options.unaligned,
        grading=options.grading,
        count=options.count,
        at=_positions(case, options.at),
        tolerance=options.tolerance,
    )
    return _solution(case, solution)


def export(options: Namespace, ranks: Ranks) -> Outcome:
    from .. import fem
    from ..compare.files import check_matrix_file
    from ..fem.cases import mesh_for_export

    case = _solvable(options.case)
    ranks.once(lambda: check_matrix_file(options.out))
    mesh = mesh_for_export(case, options.degree, options.cells, options.grading)
    data = fem.export(mesh)
    ranks.once(lambda: compare.write_matrices(options.out, data))
    record = {
        "format": FORMAT,
        "file": str(options.out),
        "mesh": {key: mesh.record[key] for key in ("degree", "cells", "unknowns")},
        "shapes": {
            key: list(value.shape) for key, value in data.items() if hasattr(value, "shape")
        },
        "conventions": data["conventions"],
    }
    return Outcome(record, "export", (record,))


def riccati(options: Namespace, ranks: Ranks) -> Outcome:
    from . import gains

    record = gains.compute(options, ranks)
    return Outcome(jsonable(record), gains.summary, (record,))


def verify(options: Namespace, ranks: Ranks) -> Outcome:
    from .progress import progress_bar

    if options.against:
        return _repeat(options, ranks)
    folder = _writable(options.out or _RESULTS, ranks)
    with progress_bar(ranks) as progress:
        result = compare.verify(
            options.cases,
            degrees=options.degrees or (1, 2, 3),
            cells=options.cells,
            aligned=not options.unaligned,
            ranks_per_solve=options.ranks_per_solve,
            progress=progress,
        )
        progress(1, 1, "the report")
        return _reported("verification", result, folder, ranks, result.passed)


def audit(options: Namespace, ranks: Ranks) -> Outcome:
    from .progress import progress_bar

    folder = _writable(options.out or _RESULTS, ranks)
    with progress_bar(ranks) as progress:
        result = compare.audit(progress=progress)
        return _reported("audit", result, folder, ranks, result.passed)


def grade(options: Namespace, ranks: Ranks) -> Outcome:
    folder = _writable(options.out or _RESULTS, ranks)
    table = sys.stdin.buffer if options.table == "-" else options.table
    demands = {key: _by_column(getattr(options, key)) for key in ("order", "tolerance", "accuracy")}
    result = compare.grade(options.case, table, erratic=options.erratic, **demands)
    return _reported("grading", result, folder, ranks, result.passed)


def simulate(options: Namespace, ranks: Ranks) -> Outcome:
    from ..design.plants import is_model_file

    folder = _writable(options.out or _RESULTS, ranks)
    settings = {
        key: getattr(options, key)
        for key in ("initial", "time", "noise", "seed", "controller", "setpoint", "load")
    } | hardware_in(options)
    is_model = is_model_file(options.case) or options.read or options.ignore
    result = compare.simulate(_plant(options) if is_model else options.case, **settings)
    return _reported("simulation", result, folder, ranks, result.passed)


def assess(options: Namespace, ranks: Ranks) -> Outcome:
    from ..design import assess

    folder = _writable(options.out or _RESULTS, ranks)
    plant = options.case if options.gain else _plant(options)
    settings = {key: getattr(options, key) for key in ("gain", "initial", "count")}
    result = assess(plant, options.controller, **settings, **hardware_in(options))
    return _reported("assessment", result, folder, ranks, bool(result.stable))


def design(options: Namespace, ranks: Ranks) -> Outcome:
    from ..design import design
    from .progress import progress_bar

    folder = _writable(options.out or _RESULTS, ranks)
    aims = {key: getattr(options, key) for key in ("order", "loss", "peak")}
    with progress_bar(ranks) as progress:
        result = design(_plant(options), progress=progress, **aims, **hardware_in(options))
        return _reported("design", result, folder, ranks, True)


def place(options: Namespace, ranks: Ranks) -> Outcome:
    from ..design import place
    from .progress import progress_bar

    folder = _writable(options.out or _RESULTS, ranks)
    settings: dict[str, Any] = {"move": options.move, "gap": number(options.gap, "gap")}
    if options.within:
        settings["within"] = tuple(number(end, "within") for end in options.within)
    with progress_bar(ranks) as progress:
        result = ranks.once(lambda: place(options.case, progress=progress, **settings))
        return _reported("placement", result, folder, ranks, result.confirmed)


def _repeat(options: Namespace, ranks: Ranks) -> Outcome:
    """A repeat writes a report only where it is told to, and never over what it repeats."""
    from .progress import progress_bar

    if options.cases or options.degrees or options.cells or options.unaligned:
        raise InputError("--against takes its cases and meshes from the file, so give no others")
    if options.out and (options.out / "results.json").resolve() == options.against.resolve():
        raise InputError(
            "--out: this would overwrite the results being repeated; name another folder"
        )
    folder = _writable(options.out, ranks) if options.out else None
    with progress_bar(ranks) as progress:
        result = compare.repeat(
            options.against, ranks_per_solve=options.ranks_per_solve, progress=progress
        )
        return _reported(
            "repetition", result, folder, ranks, result.agrees and result.verification.passed
        )


def _plant(options: Namespace) -> Any:
    from ..design.plants import plant_for
    from ..model.modelfile import chosen_sources

    return plant_for(options.case, options.command, chosen_sources(options.read), options.ignore)


def _built_in(name: str) -> dict[str, Any]:
    case = built_in_case(name)
    return {
        "name": name,
        "title": case.title,
        **describe(name)._asdict(),
        "case": case_to_dict(case),
    }


def _solvable(source: str) -> AnyCase:
    """On a mesh, an unreachable mode can come out barely reachable, so the series decides."""
    case = load_case(source)
    for problem in case.problems:
        analytic.check_solvable(problem)
    return case


def _positions(case: AnyCase, words: list[str] | None) -> list[Any] | None:
    if not words:
        return None
    axes = case.body.axes
    for word in words:
        if word.count(":") + 1 != len(axes):
            form = "X:Y, as in 0.5:0.25" if len(axes) > 1 else "one number"
            raise InputError(f"at: a position on a {case.kind} is {form}, but this is {word!r}")
    coordinates = [[number(text, "at") for text in word.split(":")] for word in words]
    return coordinates if len(axes) > 1 else [x for (x,) in coordinates]


def _by_column(words: list[str] | None) -> dict[str, Any]:
    """From words such as "2" and "gain=1.5"."""
    pairs = (word.rpartition("=") for word in words or ())
    return {column or "default": value for column, _, value in pairs}


def _solution(case: AnyCase, solution: Solution) -> Outcome:
    return Outcome(solution.to_json(), "solution", (case, solution))


def _writable(folder: Path, ranks: Ranks) -> Path:
    from ..compare.files import check_writable

    ranks.once(lambda: check_writable(folder))
    return folder


def _reported(
    summary: str, result: Any, folder: Path | None, ranks: Ranks, passed: bool
) -> Outcome:
    page = ranks.once(lambda: compare.write_report(result, folder)) if folder else None
    return Outcome(result.to_json(), summary, (result, page), passed)
