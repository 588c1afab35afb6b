"""The options of `assess`, `design` and `place`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

CONTROLLER = "a .json, .mat or .npz file with A, B, C and perhaps D, dt, Br and Dr; or num and den"
HARDWARE = ("sample_time", "delay", "actuator_lag", "sensor_lag", "limits", "track")


def add_commands(command: Callable[[str, str], ArgumentParser]) -> list[ArgumentParser]:
    assess = command("assess", "judge a controller on its plant: stability, cost and margins")
    assess.add_argument("controller", metavar="CONTROLLER", type=Path, nargs="?", help=CONTROLLER)
    assess.add_argument(
        "--gain",
        metavar="K",
        nargs="+",
        action="extend",
        help="on a rod, judge u = integral of K z instead: a formula for each actuator, or a table",
    )
    assess.add_argument(
        "--initial", metavar="FORMULA", help="with --gain: the costs from this state, not the mean"
    )
    assess.add_argument(
        "--count", metavar="K", type=int, default=6, help="eigenvalues (default: 6)"
    )

    design = command("design", "find a small controller that is nearly optimal")
    aim = design.add_mutually_exclusive_group()
    aim.add_argument("--order", metavar="N", type=int, help="the best found with so many states")
    aim.add_argument(
        "--loss",
        metavar="F",
        type=float,
        help="the least order found that costs at most 1 + F times the optimum (default: 0.01)",
    )

    design.add_argument(
        "--peak",
        metavar="S",
        help="the most that the sensitivity may be (default: 2 with --track, and else no bound)",
    )
    add_hardware(assess)
    add_hardware(design)

    place = command("place", "move the actuators and sensors to where the mean cost is least")
    kinds = ("actuators", "sensors", "both")
    place.add_argument("--move", choices=kinds, default="both", help="default: both")
    place.add_argument("--within", metavar=("A", "B"), nargs=2, help="default: the whole rod")
    place.add_argument(
        "--gap",
        metavar="G",
        default=0.0,
        help="the least distance between two of a kind (default: 0)",
    )
    add_sources(assess)
    add_sources(design)
    return [assess, design, place]


def add_hardware(command: ArgumentParser) -> None:
    group = command.add_argument_group("hardware", "each takes the place of the case's own")
    meanings = (
        ("DT", None, "the time between samples; 0 is continuous time"),
        ("T", None, "from a reading to its command"),
        ("T", "+", "a first-order lag's time constant: one for all actuators, or one for each"),
        ("T", "+", "likewise for the sensors"),
        ("U", "*", "the least and the most u: a pair for all actuators, a pair for each, or none"),
        ("N", "*", "the sensors, from 1, whose readings follow setpoints; or none"),
    )
    for key, (value, count, meaning) in zip(HARDWARE, meanings, strict=True):
        group.add_argument(f"--{key.replace('_', '-')}", metavar=value, nargs=count, help=meaning)


def hardware_in(options: Namespace) -> dict[str, Any]:
    given = {key: getattr(options, key) for key in HARDWARE}
    if len(ends := given["limits"] or ()) > 2:
        given["limits"] = [ends[k : k + 2] for k in range(0, len(ends), 2)]
    return given


def add_sources(command: ArgumentParser) -> None:
    """The options that say how to read a model file."""
    for name, value, meaning in (
        (
            "read",
            "NAME=SOURCE",
            "take a matrix from a variable of the model, as in E=M, or from a file of its own, as "
            "in A=A.mtx: Matrix Market, .npy, SciPy's save_npz or PETSc's binary form",
        ),
        ("ignore", "VARIABLE", "pass over a variable that is no part of the model"),
    ):
        command.add_argument(
            f"--{name}", metavar=value, nargs="+", action="extend", default=[], help=meaning
        )
