"""The options of `assess`, `design` and `place`."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

CONTROLLER = "a .json, .mat or .npz file with A, B, C and perhaps D, or with D alone"


def add_commands(command: Callable[[str, str], ArgumentParser]) -> list[ArgumentParser]:
    assess = command("assess", "judge a controller on the exact rod: stability, cost and margins")
    assess.add_argument("controller", metavar="CONTROLLER", type=Path, help=CONTROLLER)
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
    return [assess, design, place]
