"""Under mpiexec: the serial numbers, printed once, and no hang whatever goes wrong."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import ENVIRONMENT, TIMEOUT, launcher, python, rodlqg, rodlqg_json
from rods import complex_list, each_relative, named, relative

from rodlqg import compare, fem
from rodlqg.compare.schedule import Job, group_size
from rodlqg.fem.runtime import versions

STUDY = ("verify", "example3", "--degrees", 1, 2, "--cells", 8, 16, 32)


def on_rank_1(statement):
    """Make rank 1 alone run `statement` in the middle of a solve."""
    return f"""
import os, signal
from rodlqg import fem
from rodlqg.fem.runtime import MPI
def fault(*arguments):
    {statement}
if MPI.COMM_WORLD.rank == 1:
    fem.DiscreteRiccati.eigenvalues = fault
"""


@pytest.mark.slow_except("2-example3", "2-wall")
@pytest.mark.parametrize(
    ("ranks", "name", "degree", "cells", "aligned"),
    [
        (2, "example3", 1, 64, True),  # an actuator on the rank boundary
        (2, "hotspot", 2, 33, False),
        (2, "example2", 1, 2**16, True),
        (3, "unstable", 3, 20, True),
        (3, "copper", 4, 128, True),
        (3, "example2", 8, 2, True),  # more ranks than cells
        (3, "hotspot", 8, 1, True),
        (2, "wall", 2, 37, False),
        (3, "reactor", 3, 32, True),
    ],
)
def test_one_mesh_over_ranks_gives_the_serial_numbers(ranks, name, degree, cells, aligned):
    options = ["--degree", degree, "--cells", cells, *["--unaligned"] * (not aligned)]
    data = rodlqg_json("solve", name, *options, ranks=ranks)
    for key, part in fem.solve(
        named(name), degree=degree, cells=cells, aligned=aligned
    ).parts.items():
        assert each_relative(complex_list(data[key]["eigenvalues"]), part.eigenvalues) < 1e-9
        assert relative(data[key]["gain"], part.gain) < 1e-9


@pytest.mark.slow_except("2")
@pytest.mark.parametrize("ranks", [2, 3])
def test_a_point_on_a_rank_boundary_counts_once(ranks):
    program = """
import numpy as np
from rodlqg import fem
space = fem.Discretisation("example1", 3, 6).system
x = np.array([0, 1 / 3, 0.5, 2 / 3, 0.7, 1])
x = np.concatenate([x, np.nextafter(x, 0), np.nextafter(x, 1)])
assert len(space.space.cells) == 6 // space.comm.size
np.testing.assert_allclose(space.evaluate(1 + space.x[None] ** 3, x)[0], 1 + x**3, rtol=1e-13)
"""
    run = python("-c", program, ranks=ranks)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "options"), [(2, []), (3, []), (3, ["--ranks-per-solve", 2])])
def test_a_study_over_ranks_gives_the_serial_numbers(ranks, options):
    data = rodlqg_json(*STUDY, *options, ranks=ranks)
    assert data["passed"] and data["provenance"]["ranks"] == ranks
    repetition = compare.repeat("results/results.json")
    assert repetition.agrees and len(repetition.verification.studies) == len(data["studies"])


@pytest.mark.slow
def test_more_ranks_than_solves_on_a_cold_cache(tmp_path):
    arguments = ("verify", "example1", "--degrees", 1, "--cells", 16, 32, "--ranks-per-solve", 1)
    assert rodlqg_json(*arguments, ranks=3, XDG_CACHE_HOME=str(tmp_path / "cache"))["passed"]


def test_many_small_solves_get_a_rank_each_and_one_large_solve_gets_all():
    def size(*unknowns):
        return group_size([Job("", count, print) for count in unknowns], 4, None)

    assert (size(*[1000] * 20), size(1e7, 1000, 1000), size(1e7, 1e7)) == (1, 4, 2)


@pytest.mark.slow_except("arguments0")
@pytest.mark.parametrize("arguments", [("reference", "example1"), ("simulate", "example1")])
def test_other_commands_print_once(arguments):
    assert rodlqg_json(*arguments, ranks=2).keys() > {"format"}


@pytest.mark.slow_except("arguments1")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "nothing.toml"), "cannot read the file"),
        (("solve", "example1", "--degree", "x"), "invalid int value"),
        (("verify", "--out", "a-file/results"), "cannot write to a-file/results"),
    ],
)
def test_bad_input_is_reported_once(arguments, message):
    Path("a-file").touch()
    run = rodlqg(*arguments, ranks=3)
    assert run.returncode == 2 and run.stderr.count(message) == 1 and "Traceback" not in run.stderr


@pytest.mark.slow
def test_a_usage_error_is_reported_although_rank_0_starts_late():
    late = "import time, rodlqg.cli.ranks as r; time.sleep(r.launcher_rank() == 0)"
    run = rodlqg("solve", "example1", "--degree", "x", ranks=2, before=late)
    assert run.returncode == 2 and run.stderr.count("invalid int value") == 1


@pytest.mark.slow_except("arguments0")
@pytest.mark.parametrize("arguments", [("solve", "example1"), (*STUDY, "--ranks-per-solve", 2)])
def test_an_error_on_one_rank_ends_the_run(arguments):
    run = rodlqg(*arguments, ranks=2, before=on_rank_1("raise OSError('a bad node')"))
    assert run.returncode != 0 and "rodlqg (rank 1): an unexpected error: a bad node" in run.stderr


def test_a_rank_that_fails_its_own_solves_loses_only_those():
    data = rodlqg_json(*STUDY, ranks=2, status=1, before=on_rank_1("raise OSError('a bad node')"))
    assert len(data["failures"]) == 3 and data["studies"]


@pytest.mark.slow
def test_a_killed_rank_ends_the_run_and_spares_earlier_results():
    Path("results").mkdir()
    Path("results/results.json").write_text("earlier")
    run = rodlqg(*STUDY, ranks=2, before=on_rank_1("os.kill(os.getpid(), signal.SIGKILL)"))
    assert run.returncode != 0 and "signal 9" in run.stdout + run.stderr
    assert [path.read_text() for path in Path("results").iterdir()] == ["earlier"]


@pytest.mark.slow_except("None")
@pytest.mark.parametrize("ranks", [None, 2])
def test_ctrl_c(ranks):
    command = [*launcher(ranks), sys.executable, "-m", "rodlqg.cli", "verify"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command,
        env=ENVIRONMENT,
        text=True,
        # A shell that ran the tests in the background would have them ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        try:
            next(line for line in process.stderr if "%]" in line)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=TIMEOUT)[1]
        finally:
            process.kill()
    assert process.returncode != 0 and "Traceback" not in errors
    # Open MPI's launcher kills the ranks itself, and gives them no time to speak.
    assert "interrupted" in errors or (ranks and versions()["mpi"].startswith("Open MPI"))
    assert not Path("results").exists()


@pytest.mark.slow
def test_a_long_study_does_not_run_out_of_communicators():
    """MPICH has 2048, and each of these solves takes several."""
    program = """
from rodlqg import fem
for _ in range(700):
    fem.solve("example1", degree=1, cells=4, count=1)
"""
    run = python("-c", program, ranks=2)
    assert run.returncode == 0, run.stderr
