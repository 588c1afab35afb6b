"""The command line. It imports nothing heavy, so that --help answers at once."""

import argparse
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from .controller_options import CONTROLLER, add_commands, add_hardware, add_sources

_CASE = "a case file, or the name of a built-in case (see: rodlqg cases)"
_PETSC = "PETSc and SLEPc options, such as -eps_monitor or -log_view, go after the other arguments."
_PETSC_OPTION = re.compile(r"-([a-z]+_\w+|info|help|objects_dump)")
# Numbers that argparse takes for options, unless a space comes first.
_NEGATIVE = re.compile(r"-([\d.]+(e[+-]?|/)\d+|\d+\.|inf)", re.IGNORECASE)
FINITE_ELEMENT_COMMANDS = ("verify", "audit", "solve", "export", "simulate", "riccati", "place")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options, with PETSc's own in `petsc`."""
    own: list[str] = []
    petsc: list[str] = []
    theirs = False
    for word in arguments:
        theirs = bool(_PETSC_OPTION.fullmatch(word)) or (theirs and not word.startswith("--"))
        last, is_value = own[-1] if own else "", not word.startswith("--")
        if is_value and last in ("--initial", "--gain"):
            own[-1] += f"={word}"  # a formula may start with a minus
        elif is_value and last.startswith("--gain="):
            own.append(f"--gain={word}")
        elif not theirs and _NEGATIVE.fullmatch(word):
            own.append(f" {word}")
        else:
            (petsc if theirs else own).append(word)
    parser = _parser()
    options = parser.parse_args(own)
    if petsc and options.command not in FINITE_ELEMENT_COMMANDS:
        parser.error(f"{options.command} does not use PETSc, so it takes no {petsc[0]}")
    options.petsc = petsc
    return options


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rodlqg",
        description="Series and finite-element solutions for LQG control of a heated rod or plate.",
        epilog="Exit status: 0 done; 1 a check failed or a solver did not converge; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"rodlqg {version('rodlqg')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str, *, case: bool = True) -> argparse.ArgumentParser:
        epilog = _PETSC if name in FINITE_ELEMENT_COMMANDS else None
        sub = commands.add_parser(
            name, help=job, description=job, epilog=epilog, allow_abbrev=False
        )
        if case:
            also = ", or a model file" if name in ("assess", "design", "simulate") else ""
            sub.add_argument("case", metavar="CASE", help=_CASE + also)
        sub.add_argument(
            "--json", action="store_true", help="print one JSON object and nothing else"
        )
        return sub

    verify = command("verify", "show the finite elements converging to the series", case=False)
    verify.add_argument(
        "cases",
        metavar="CASE",
        nargs="*",
        help=f"{_CASE} (default: the paper's three, and the audit)",
    )
    verify.add_argument("--degrees", metavar="P", type=int, nargs="+", help="default: 1 2 3")
    verify.add_argument(
        "--cells", metavar="N", type=int, nargs="+", help="default: to suit each case"
    )
    verify.add_argument(
        "--against", metavar="RESULTS.json", type=Path, help="repeat a stored study and compare"
    )
    verify.add_argument(
        "--ranks-per-solve", metavar="N", type=int, help="under MPI (default: whichever is fastest)"
    )
    audit = command("audit", "give a verdict on each statement of the paper", case=False)
    cases = command("cases", "list the built-in cases, or print one to start from", case=False)
    cases.add_argument("name", metavar="NAME", nargs="?", help="the case to print, as TOML")
    reference = command("reference", "compute the series solution")
    solve = command("solve", "compute the finite-element solution on one mesh")
    grade = command("grade", "judge another solver's results against the series")
    grade.add_argument("table", metavar="TABLE", help="a file with a row for each mesh, or -")
    for name, value, meaning in (
        ("order", "P", "the least order of convergence to accept, or 'spectral'"),
        ("tolerance", "TOL", "pass if the finest relative error is within this"),
        ("accuracy", "TOL", "the solver's own relative accuracy (default: about 1e-9)"),
    ):
        grade.add_argument(f"--{name}", metavar=f"[COLUMN=]{value}", action="append", help=meaning)
    grade.add_argument(
        "--erratic", action="store_true", help="points lie inside cells; use it with --order"
    )
    export = command("export", "write the matrices and gains for other software")
    export.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="a .mat or .npz file"
    )
    riccati = command("riccati", "compute the gains of any model from its matrices", case=False)
    riccati.add_argument(
        "model",
        metavar="MODEL",
        type=Path,
        nargs="?",
        help="a .mat or .npz file with A and perhaps E, or with M, K and perhaps D; and with any "
        "of B, C, Q, H, R, N, W, G, V and S. Leave it out if --read names a file for each matrix",
    )
    riccati.add_argument(
        "--out", metavar="GAINS", type=Path, required=True, help="a .mat or .npz file for K and L"
    )
    simulate = command("simulate", "run the closed loop in time")
    simulate.add_argument(
        "--initial",
        metavar="FORMULA",
        help="z at t = 0; for a model, a number (on a rod by default 1, bent to 0 at a cold end)",
    )
    simulate.add_argument(
        "--time", metavar="T", type=float, help="default: long enough for the checks"
    )
    simulate.add_argument(
        "--noise", action="store_true", help="turn on the disturbance and the sensors' noise"
    )
    simulate.add_argument(
        "--seed", metavar="S", type=int, default=0, help="of the noise (default: 0)"
    )
    simulate.add_argument(
        "--controller", metavar="FILE", type=Path, help=f"run this one: {CONTROLLER}"
    )
    for name, value, meaning in (
        (
            "setpoint",
            "R",
            "step the tracked readings from rest: one value for all, or one for each",
        ),
        ("load", "U", "add a constant to what the actuators apply: likewise"),
    ):
        simulate.add_argument(f"--{name}", metavar=value, nargs="+", help=meaning)
    add_hardware(simulate)
    for_controllers = add_commands(command)
    add_sources(riccati)
    add_sources(simulate)

    solve.add_argument(
        "--tolerance",
        metavar="TOL",
        type=float,
        help="for the Riccati residual (default: 1e-10 on a rod with no driven end, and else "
        "1e-8, or as a fine beam's rounding allows)",
    )
    riccati.add_argument(
        "--tolerance",
        metavar="TOL",
        type=float,
        default=1e-10,
        help="for the error of a gain, relative to its largest entry (default: 1e-10)",
    )
    for sub in (solve, export):
        sub.add_argument(
            "--degree", metavar="P", type=int, default=4, help="from 1 to 8 (default: 4)"
        )
        sub.add_argument(
            "--cells",
            metavar="N",
            type=int,
            help="on a plate, along the longer side (default: to suit the case)",
        )
        sub.add_argument(
            "--grading",
            metavar="G",
            type=float,
            help="the power by which a plate's mesh closes in on the devices: 1 is even "
            "(default: to suit the degree)",
        )
    for sub in (verify, solve):
        sub.add_argument(
            "--unaligned", action="store_true", help="equal cells, wherever points and edges fall"
        )
    for sub in (reference, solve, riccati):
        sub.add_argument(
            "--count", metavar="K", type=int, default=6, help="eigenvalues (default: 6)"
        )
    for sub in (reference, solve):
        sub.add_argument(
            "--at",
            metavar="X",
            nargs="+",
            help="where to give the gains; on a plate, X:Y (default: five points)",
        )
    for sub in (verify, audit, grade, simulate, *for_controllers):
        sub.add_argument(
            "--out", metavar="DIR", type=Path, help="where the report goes (default: results)"
        )
    return parser
