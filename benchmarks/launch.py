"""Starting what is timed, each in a process of its own."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

BIN, OUT = Path(sys.executable).parent, Path("results/benchmarks")
PROJECT = Path(__file__).resolve().parents[1]
SMALL, LARGE = 2**17, 2**20
CAP = 1800  # seconds

type Row = tuple[str, str, str, bool | None]
"""What, the figure, the target, and whether it is met."""


def table_line(cells: list[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def environment(project: Path) -> dict[str, str]:
    """One BLAS thread, and the rodlqg of `project`, which another version keeps under that name."""
    path = {} if project == PROJECT else {"PYTHONPATH": str(project.parent)}
    # An installed package has its bytecode at hand, so no version is timed while it compiles.
    cached = {"PYTHONDONTWRITEBYTECODE": ""}
    return os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"} | cached | path


def _launcher(ranks: int) -> list[str]:
    return [str(BIN / "mpiexec"), "-n", str(ranks)] if ranks > 1 else []


def task(
    *arguments: object,
    script: str = "tasks.py",
    project: Path = PROJECT,
    ranks: int = 1,
    cap: int = CAP,
) -> dict[str, Any]:
    path = project / "benchmarks" / script
    command = [*_launcher(ranks), sys.executable, str(path), *map(str, arguments)]
    variables = environment(project) | {"MPIEXEC_TIMEOUT": str(cap)}
    run = subprocess.run(command, env=variables, stdout=subprocess.PIPE, timeout=cap, check=True)
    return json.loads(run.stdout.splitlines()[-1])


def command_seconds(arguments: str, ranks: int = 1) -> float:
    command = [*_launcher(ranks), str(BIN / "rodlqg"), *arguments.split()]
    start = time.perf_counter()
    variables = environment(PROJECT) | {"MPIEXEC_TIMEOUT": str(CAP)}
    subprocess.run(command, env=variables, capture_output=True, cwd=OUT, timeout=CAP, check=True)
    return time.perf_counter() - start
