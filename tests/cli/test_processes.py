"""Launchers, pipes and pools: every process does its work, and ends as it should."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from commands import ENVIRONMENT, TIMEOUT, launcher, python, rodlqg, rodlqg_json

WRONG_TABLE = "h,regulator_eigenvalue_1\n0.1,-9.8796\n0.05,-9.8721\n0.025,-9.870225\n"


def run_with(arguments, stdout, stderr=subprocess.PIPE, **variables):
    return subprocess.run(
        [sys.executable, "-m", "rodlqg.cli", *arguments.split()],
        env=ENVIRONMENT | variables,
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=stderr,
        text=True,
        timeout=TIMEOUT,
    )


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.slow
def test_every_rank_grades_and_exits_with_its_verdict():
    Path("bad.csv").write_text(WRONG_TABLE)
    script = (
        "rank=${PMI_RANK:-$OMPI_COMM_WORLD_RANK}; "
        '"$0" -m rodlqg.cli grade example1 bad.csv --json --out g_$rank; echo $? > status_$rank'
    )
    run = subprocess.run(
        [*launcher(2), "sh", "-c", script, sys.executable],
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert [Path(f"status_{rank}").read_text() for rank in (0, 1)] == ["1\n", "1\n"]
    assert json.loads(run.stdout)["passed"] is False and "(rank 1): a check failed" in run.stderr
    assert json.loads(Path("g_1/grade.json").read_text())["passed"] is False


@pytest.mark.slow
def test_slurm_tasks_without_mpi_print_once():
    assert "regulator" in rodlqg_json("reference", "example1", SLURM_PROCID="0")
    for command in ("reference", "solve"):
        run = rodlqg(command, "example1", SLURM_PROCID="1")
        assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    run = rodlqg("reference", "missing.toml", SLURM_PROCID="1")
    assert run.returncode == 2 and "cannot read the file" in run.stderr


@pytest.mark.slow
def test_independent_slurm_tasks_get_their_results():
    with Path("own.json").open("w") as file:
        run_with("reference example1 --json", file, SLURM_PROCID="1")
    script = {"SLURM_PROCID": "1", "SLURM_TASK_PID": str(os.getpid())}
    piped = rodlqg_json("reference", "example1", **script)
    assert json.loads(Path("own.json").read_text()) == piped
    assert piped["regulator"]["eigenvalues"][0][0] == pytest.approx(-1.412251, abs=1e-6)


@pytest.mark.slow_except("reference", "--help")
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("--help", 0),
        ("reference example1", 0),
        ("reference example1 --json", 0),
        ("reference missing.toml", 2),
        ("solve example1 -eps_monitor -log_view", 0),
    ],
)
def test_closed_pipes_leave_the_status(closed_pipe, arguments, status):
    assert run_with(arguments, closed_pipe, closed_pipe).returncode == status


@pytest.mark.slow
def test_closed_pipes_leave_the_report(closed_pipe):
    run = run_with("verify example1 --degrees 2 --cells 16 32", closed_pipe, closed_pipe)
    assert run.returncode == 0 and json.loads(Path("results/results.json").read_text())["passed"]


@pytest.mark.slow
def test_a_function_that_fails_on_one_rank_fails_on_all():
    program = """
import numpy as np, pytest
from rodlqg import compare, fem
from rodlqg.model import Actuator, Case, Cost, InputError

hole = "1+x+0*sqrt(abs(x-0.70012)-2e-6)"
case = Case(actuators=[Actuator(0.3)], cost=Cost(hole))
study = compare.verify(case, degrees=[1], cells=[8, 16, 150000], ranks_per_solve=2)
assert [f.message[:35] for f in study.failures] == ["cost.state: not finite at x = 0.700"]

mesh = fem.Discretisation("example1", 1, 8)
riccati = fem.DiscreteRiccati(mesh, mesh.case.regulator)
with pytest.raises(InputError, match="gain: not finite at x = 0.9"):
    fem.closed_loop_spectrum(mesh, riccati.problem, lambda x: [np.where(x > 0.97, np.nan, x)] * 2)

class Unsendable(Exception):
    def __init__(self, what, why):
        super().__init__(f"{what} {why}")

def broken(x):
    if mesh.system.comm.rank == 1:
        raise Unsendable("no", "table")
    return [x, x]

with pytest.raises(Exception, match="no table"):
    fem.closed_loop_spectrum(mesh, riccati.problem, broken)
with pytest.raises(ZeroDivisionError):
    compare.audit(progress=lambda *_: 1 / 0)
"""
    run = python("-m", "mpi4py", "-c", program, ranks=2)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
def test_live_meshes_hold_no_communicators():
    """MPICH has 2048 of them. With no garbage collector, a reference cycle would show too."""
    program = """
import gc
from rodlqg import fem
gc.disable()
meshes = [fem.Discretisation("example1", 1, 2) for _ in range(2100)]
print(round(sum(mesh.load(lambda x: 2 * x).sum() for mesh in meshes[:700])))
"""
    run = python("-c", program)
    assert run.stdout == "700\n", run.stderr


def test_a_pool_ends_its_workers_in_silence():
    Path("pool.py").write_text("""
import multiprocessing, time

def slowest(name):
    from rodlqg import fem
    return fem.solve(name).regulator.eigenvalues[0].real

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(f"{pool.apply(slowest, ['example1']):.6f}")
        pool.apply_async(time.sleep, [60])  # so that the worker is still there to be ended
""")
    run = python("pool.py")
    assert (run.returncode, run.stdout, run.stderr) == (0, "-1.412251\n", "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("arguments", ["--help", "cases", "cases wall --json"])
def test_a_full_standard_output_is_one_error(arguments):
    with Path("/dev/full").open("w") as full:
        run = run_with(arguments, full)
    message = "rodlqg: cannot write to standard output: No space left on device\n"
    assert (run.returncode, run.stderr) == (2, message)


@pytest.mark.parametrize(
    ("module", "command"),
    [("argparse", "cases"), ("numpy", "cases"), ("dolfinx", "solve example1")],
)
def test_ctrl_c_during_an_import(module, command):
    """The import turns it into another error, as those of compiled modules do."""
    interrupt = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path.remove(self)
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("initialisation failed") from None
sys.meta_path.insert(0, Interrupter())
"""
    run = rodlqg(*command.split(), before=interrupt)
    assert (run.returncode, run.stderr) == (130, "rodlqg: interrupted\n")


def limited(kind, megabytes):
    return f"import resource as r; r.setrlimit(r.RLIMIT_{kind}, ({megabytes} * 10**6,) * 2)"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(
    ("kind", "megabytes", "arguments", "message"),
    [
        ("AS", 150, "reference example1", "`ulimit -v` allows each process 150 MB"),
        ("DATA", 150, "reference example1", "`ulimit -d` allows each process 150 MB"),
        ("AS", 500, "solve example1", "too little memory to load the libraries"),
        ("AS", 3000, "solve example1 --degree 2 --cells 1500000", "limit that ulimit sets"),
    ],
)
def test_ulimit_is_a_limit_like_any_other(kind, megabytes, arguments, message):
    run = rodlqg(*arguments.split(), before=limited(kind, megabytes))
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2 and message in line


def test_what_fits_under_ulimit_is_solved():
    data = rodlqg_json("solve", "example1", before=limited("AS", 3000))
    assert data["regulator"]["eigenvalues"][0][0] == pytest.approx(-1.412251, abs=1e-6)
