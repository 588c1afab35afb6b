"""`make bench`: every performance target as a ratio within this run.

Name some sections to run only those. After a colon, some take the models or the size to run:
public:iss,beam rail:rail5177 patches:SIDE cube:SIDE large_cube:SIDE inputs:6,60 varying:CELLS
released_rod:CELLS released_plate:CELLS model_design:SIDE.
Results go to results/benchmarks.
"""

import argparse
import subprocess
from collections.abc import Iterator
from typing import Any

from controllers import model_design
from grids import cube, inputs, large_cube
from launch import LARGE, OUT, SMALL, Row, command_seconds, table_line, task
from peers import PEERS
from plates import plate
from public import Public, patches
from released import released_plate, released_rod

from rodlqg.compare.report.canvas import COLOURS, legend, panels, render, styled

PEER_CAP = 90  # seconds


def peers() -> Iterator[Row]:
    sizes = {
        "rodlqg": [2**k for k in (4, 6, 9, 11, 14, 17, 20)],
        **{name: [2**k for k in range(4, 10)] for name in PEERS},
    }
    curves: dict[str, dict[int, dict[str, Any]]] = {name: {} for name in sizes}
    for name, meshes in sizes.items():
        for cells in meshes:
            try:
                curves[name][cells + 1] = task("riccati", name, cells, cap=PEER_CAP)
            except subprocess.TimeoutExpired:
                yield f"{name} at {cells + 1} unknowns", f"over {PEER_CAP} s", "", None
                break
    ours = curves["rodlqg"][513]["seconds"]
    yield "rodlqg's Riccati solve at 513 unknowns", f"{1e3 * ours:.1f} ms", "", None
    for name in list(curves)[1:]:
        unknowns, last = max(curves[name].items())
        figure = f"{last['seconds']:.1f} s, gain differs by {last['difference']:.0e}"
        figure += f"; {last['seconds'] / ours:.0f} times ours" if unknowns == 513 else ""
        met = last["seconds"] >= 500 * ours and last["difference"] <= 1e-9
        target = ("≥ 500 times, 1e-9", met) if name.startswith("python-control") else ("", None)
        yield f"{name} at {unknowns} unknowns", figure, *target
    plot(curves)


@styled
def plot(curves: dict[str, dict[int, dict[str, Any]]]) -> None:
    figure, (ax,) = panels(1, width=8)
    for colour, (name, curve) in zip(COLOURS, curves.items(), strict=False):
        ax.loglog(
            list(curve),
            [point["seconds"] for point in curve.values()],
            "o-",
            color=colour,
            label=name,
        )
    ax.set(xlabel="unknowns", ylabel="seconds", title="Example 2's Riccati equation, degree 1")
    (OUT / "riccati-time.svg").write_bytes(render(legend(figure), "svg"))


def million() -> Iterator[Row]:
    unit, one, two = (
        task("against_cholesky", LARGE),
        task("solve", "example2", LARGE, 3),
        task("solve", "example2", LARGE, 3, ranks=2),
    )
    yield "Whole solve at 2²⁰ cells", f"{(whole := unit.pop('solve')):.2f} s", "", None
    for ordering, seconds in unit.items():
        ratio = whole / seconds
        yield (
            f"… over Cholesky, {ordering} ordering ({seconds:.3f} s)",
            f"{ratio:.1f}",
            "≤ 30",
            ratio <= 30,
        )
    yield "… peak memory", f"{one['peak'] / 1e9:.2f} GB", "≤ 1.5 GB", one["peak"] <= 1.5e9
    errors = one["eigenvalue_error"], one["gain_error"]
    yield (
        "… error of eigenvalues, gains",
        "{:.0e}, {:.0e}".format(*errors),
        "≤ 1e-9",
        max(errors) <= 1e-9,
    )
    speed, share = one["seconds"] / two["seconds"], two["data"] / one["data"]
    yield "… speed on 2 ranks against 1", f"{speed:.2f}", "≥ 1.3", speed >= 1.3
    yield "… data on each of the 2 ranks", f"{share:.2f}", "about ½", share <= 0.6


def varying(cells: int = LARGE) -> Iterator[Row]:
    constant, varied = task("solve", "example2", cells, 3), task("solve", "varying", cells, 2)
    ratio = varied["seconds"] / constant["seconds"]
    what = f"A varying Q at {cells} cells ({varied['seconds']:.1f} s) over a constant one"
    yield what, f"{ratio:.1f}", "≤ 4", ratio <= 4


def growth() -> Iterator[Row]:
    for name, label, repeats in (
        ("example2", "Example 2", 3),
        ("varying", "a varying Q", 1),
        ("sixteen", "16 actuators", 2),
    ):
        yield eightfold(name, label, repeats)


def eightfold(name: str, label: str, repeats: int) -> Row:
    small, large = (task("solve", name, cells, repeats) for cells in (SMALL, LARGE))
    ratios = [large[key] / small[key] for key in ("seconds", "data")]
    figure = "{:.1f} times the time, {:.1f} the memory".format(*ratios)
    figure += f" (to {large['seconds']:.1f} s, {large['peak'] / 1e9:.1f} GB)"
    return f"2¹⁷ to 2²⁰ cells, {label}", figure, "≤ 10", max(ratios) <= 10


def general() -> Iterator[Row]:
    for name in ("carex", "wall", "reactor"):
        seconds = min(command_seconds(f"reference {name}") for _ in range(3))
        yield f"`rodlqg reference {name}`", f"{seconds:.2f} s", "about 2 s", seconds <= 2.5
    for name in ("wall", "reactor"):
        yield eightfold(name, f"the {name}'s regulator", 1)


def controllers() -> Iterator[Row]:
    for name in ("example3", "copper", "wall", "reactor"):
        for arguments in (f"design {name}", f"assess {name} results/controller.json"):
            seconds = min(command_seconds(arguments) for _ in range(2))
            yield (
                f"`rodlqg {' '.join(arguments.split()[:2])}`",
                f"{seconds:.1f} s",
                "≤ 5 s",
                seconds <= 5,
            )
    seconds = min(command_seconds("design rig") for _ in range(2))
    yield "`rodlqg design rig`", f"{seconds:.1f} s", "≤ 10 s", seconds <= 10
    for arguments in ("place example2", "place wall"):
        seconds = command_seconds(arguments)
        yield f"`rodlqg {arguments}`", f"{seconds:.0f} s", "≤ 30 s for three devices", seconds <= 30


def ten_million() -> Iterator[Row]:
    run = task("solve", "example2", 10**7, 1)
    figure = f"{run['seconds']:.0f} s, {run['peak'] / 1e9:.1f} GB, errors "
    yield (
        "10⁷ cells, once",
        figure + f"{run['eigenvalue_error']:.0e}, {run['gain_error']:.0e}",
        "",
        None,
    )


def study() -> Iterator[Row]:
    one, two = task("study"), task("study", ranks=2)
    speed = one["seconds"] / two["seconds"]
    met = speed >= 1.6 and one["passed"] and two["passed"]
    yield (
        f"A study of 54 solves ({one['seconds']:.1f} s), 2 ranks against 1",
        f"{speed:.2f}",
        "≥ 1.6",
        met,
    )


def endurance() -> Iterator[Row]:
    for ranks in (1, 2):
        run = task("endurance", 3000, ranks=ranks)
        ratio = run["late"] / run["early"]
        yield (
            f"Memory after 3000 solves over 300, {ranks} rank(s)",
            f"{ratio:.3f}",
            "no growth",
            ratio < 1.02,
        )


def commands() -> Iterator[Row]:
    for arguments, limit in (("reference example2", 1), ("verify", 20), ("audit", 30)):
        seconds = min(command_seconds(arguments) for _ in range(3))
        yield f"`rodlqg {arguments}`", f"{seconds:.2f} s", f"≤ {limit} s", seconds <= limit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION[:ARGUMENTS]")
    add = parser.add_argument
    add("--models", metavar="FOLDER", help="holds models/ and reference/, for public and rail")
    add("--tolerance", type=float, default=1e-10, help="rodlqg's, in the section public")
    add("--limit", type=int, default=300, metavar="SECONDS", help="for each solver there")
    options = parser.parse_intermixed_args()
    models = Public(options.models, options.tolerance, options.limit)

    of_the_rod = peers, million, varying, growth, ten_million, study, endurance, commands, general
    of_matrices = patches, inputs, cube, large_cube, models.rail, models.public
    of_matrices += model_design, models.truncation
    everything = *of_the_rod, controllers, plate, released_rod, released_plate, *of_matrices
    sections = {section.__name__: section for section in everything}
    chosen = [word.replace(":", ",").split(",") for word in options.sections or sections]
    if unknown := {name for name, *_ in chosen} - set(sections):
        parser.error(f"unknown section {unknown.pop()!r}; the sections are {', '.join(sections)}")
    OUT.mkdir(parents=True, exist_ok=True)
    lines = ["| What | Figure | Target | Met |", "|---|---|---|---|"]
    print(*lines, sep="\n")
    for name, *words in chosen:
        for *cells, met in sections[name](*(int(w) if w.isdigit() else w for w in words)):
            lines.append(table_line([*cells, "" if met is None else "yes" if met else "**no**"]))
            print(lines[-1], flush=True)
    (OUT / "table.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
