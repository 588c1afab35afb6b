"""The sections on public models: their table, and the races against RADI."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import collection
from controllers import against_truncation
from launch import OUT, Row, table_line, task

ACCURACY = 1e-8
DENSE = 1000  # the dense peers get the models with fewer differential unknowns than this
PEERS = ("Slycot", "SciPy", "RADI")
SPEEDS = {"rail5177": 3, "rail79841": 6}  # the targets against RADI
PLATE_SIDE = 500


@dataclass
class Public:
    folder: str | None
    tolerance: float
    limit: int
    """Seconds for each solver of the table."""

    def public(self, *names: str) -> Iterator[Row]:
        """Yields the targets, and then prints the table and writes it to public.md."""
        if self.folder is None:
            yield "The public models", "not run: give --models", "", None
            return
        heads = ["Model", "Unknowns", "rodlqg", "Its `residual`", *PEERS]
        lines = [table_line(heads), "|---" * len(heads) + "|"]
        for name in names or collection.NAMES:
            model = collection.read(self.folder, name)
            size, states = len(model.B), len(collection.regular(model)[0].B)
            peers = ["Slycot", "SciPy"] * (states < DENSE) + ["RADI"] * (size >= DENSE)
            runs = {solver: self._run(name, solver) for solver in ("rodlqg", *peers)}
            ours = runs["rodlqg"]
            residual = f"{ours['residual']:.0e}" if "residual" in ours else ""
            theirs = (_cell(runs[peer]) if peer in runs else "" for peer in PEERS)
            lines.append(table_line([f"`{name}`", f"{size:,}", _cell(ours), residual, *theirs]))
            yield _target(name, size, runs)
        (OUT / "public.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
        print("", "Each solver's time, and the error of its gain:", "", *lines, "", sep="\n")

    def _run(self, name: str, solver: str) -> dict[str, Any]:
        arguments = "solve", self.folder, name, solver, self.tolerance
        try:
            return task(*arguments, script="models.py", cap=self.limit)
        except subprocess.TimeoutExpired:
            return {"failure": f"over {self.limit} s"}

    def rail(self, *names: str) -> Iterator[Row]:
        if self.folder is None:
            yield "The steel rail", "not run: give --models", "", None
            return
        for name in names or SPEEDS:
            yield from _race(f"`{name}`", self.folder, name, SPEEDS.get(name))

    def truncation(self) -> Iterator[Row]:
        if self.folder is None:
            yield "`design` on the steel rail", "not run: give --models", "", None
            return
        yield from against_truncation(self.folder)


def patches(side: int = PLATE_SIDE) -> Iterator[Row]:
    yield from _race("A plate", "-", side, 2)


def _cell(run: dict[str, Any]) -> str:
    if "failure" in run:
        return run["failure"]
    return f"{run['seconds']:.{3 if run['seconds'] < 0.1 else 2}f} s, {run['error']:.0e}"


def _target(name: str, size: int, runs: dict[str, dict[str, Any]]) -> Row:
    ours, target = runs["rodlqg"], f"{ACCURACY:.0e}"
    figure, met = _cell(ours), "failure" not in ours and ours["error"] <= ACCURACY
    if size < DENSE or name.startswith("flow"):
        peer, factor, extra, words = (
            ("Slycot", 2, 0.2, "twice Slycot's time, plus 0.2 s")
            if size < DENSE
            else ("RADI", 1, 0, "RADI's time")
        )
        figure += f"; {peer}: {_cell(runs[peer])}"
        if "seconds" in runs[peer]:
            target += f", in {words}"
            met = met and ours["seconds"] <= factor * runs[peer]["seconds"] + extra
    return f"`{name}`", figure, target, met


def _race(label: str, folder: str, name: str | int, target: int | None) -> Iterator[Row]:
    race = task("race", folder, name, script="models.py")
    ours, same, looser = race["runs"]
    yield f"{label}, {race['unknowns']} unknowns, at `tolerance=1e-8`", _cell(ours), "", None
    speed = same["seconds"] / ours["seconds"]
    aim = ("", None) if target is None else (f"≥ {target}", speed >= target)
    yield f"… speed against RADI at the same error ({_cell(same)})", f"{speed:.1f}", *aim
    speed = looser["seconds"] / ours["seconds"]
    yield f"… against RADI at an error of 1e-8 ({_cell(looser)})", f"{speed:.1f}", "", None
