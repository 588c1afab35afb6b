"""The commands, their JSON and their exit statuses."""

from dataclasses import replace
from pathlib import Path

import pytest
from commands import rodlqg, rodlqg_json
from rods import complex_list, each_relative, reference, relative

from rodlqg.model import load_case

NO_STACK = "sys.modules.update(dolfinx=None, mpi4py=None, petsc4py=None, slepc4py=None)"
TABLE = "h,regulator_eigenvalue_1\n0.1,{}\n0.05,{}\n0.025,{}\n"


@pytest.mark.parametrize("command", ["reference", "solve"])
def test_json_has_the_fixed_keys(command):
    expected = reference("hotspot")
    data = rodlqg_json(command, "hotspot", "--count", 3, "--at", "1/4", 0.8)
    assert data["x"] == [0.25, 0.8]
    for part in ("regulator", "filter"):
        values = complex_list(expected[part]["eigenvalues"][:3])
        assert each_relative(complex_list(data[part]["eigenvalues"]), values) < 1e-8
        assert relative(data[part]["gain"], [expected[part]["gain"][0][1:4:2]]) < 1e-6
    assert data["lqg"]["eigenvalues"] == [
        *data["filter"]["eigenvalues"][:2],
        data["regulator"]["eigenvalues"][0],
    ]


@pytest.mark.slow
def test_summaries_show_the_numbers():
    assert "-1.412251134366" in rodlqg("reference", "example1", PYTHONIOENCODING="ascii").stdout
    run = rodlqg("verify", "example1", "--degrees", 2, "--cells", 16, 32)
    assert "The finite elements converge" in run.stdout and "%" in run.stderr
    assert Path("results/report.html").exists()
    assert "agrees with the stored" in rodlqg("verify", "--against", "results/results.json").stdout
    refusal = rodlqg("verify", "--against", "results/results.json", "--out", "results")
    assert refusal.returncode == 2 and "overwrite" in refusal.stderr
    run = rodlqg("simulate", "example3", "--initial", "-cos(pi*x)", "--noise", "--time", 2)
    assert "agrees with the series" in run.stdout and Path("results/simulation.png").exists()
    assert rodlqg("--version").stdout.startswith("rodlqg 0.")


def test_a_wrong_paper_exits_0():
    run = rodlqg("audit", "--out", "findings")
    assert run.returncode == 0 and "3 slips change its results" in run.stdout
    assert "example1-spectrum" in Path("findings/audit.html").read_text(encoding="utf-8")


def test_a_failed_check_exits_1():
    Path("table.csv").write_text(TABLE.format(-9.8796, -9.8721, -9.870225))
    run = rodlqg("grade", "example1", "table.csv")
    assert run.returncode == 1 and "the paper's printed value" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("reference missing.toml", 2, "missing.toml: cannot read the file"),
        ("reference example1 --at nan", 2, "at: 'nan' is not allowed"),
        ("reference example1 --count 0", 2, "count: must be from 1 to 200"),
        ("solve blind.toml --unaligned --cells 7", 2, "no actuator reaches mode 2"),
        ("verify blind.toml", 2, "no actuator reaches mode 2"),
        ("verify example1 --cells 8", 2, "two different numbers of cells"),
        ("verify example1 --cells 8 100000000000", 2, "too many unknowns"),
        ("export example1 --out rod.txt", 2, "must end in .mat or .npz"),
        ("simulate example1 --time -1", 2, "time: must be positive"),
        ("solve example1 -eps_type nonsense", 2, "nonsense"),
        ("solve example1 -eps_max_it 1 -eps_ncv 7", 1, "SLEPc did not converge"),
        ("solve example1 -ksp_type cg -pc_type none -ksp_max_it 1", 1, "linear solver failed"),
    ],
)
def test_one_message_and_no_traceback(arguments, status, message):
    Path("blind.toml").write_text("rod.reaction = 45\n[[actuators]]\nposition = 0.25")
    run = rodlqg(*arguments.split(), "--json")
    assert (run.returncode, run.stdout) == (status, "")
    (line,) = run.stderr.splitlines()
    assert message in line
    assert not Path("results").exists()


def test_petsc_options_pass_through_and_leave_the_json_clean():
    run = rodlqg("solve", "example1", "-eps_view", "-pc_type", "lu", "-log_view", "--json")
    assert run.stdout.count("\n") == 1 and run.stdout.startswith("{")
    assert "krylovschur" in run.stderr and "MatLUFactorNum" in run.stderr


@pytest.mark.slow
def test_without_dolfinx():
    assert "filter" not in rodlqg_json("reference", "example1", before=NO_STACK)
    Path("table.csv").write_text(TABLE.format(-1.42225113, -1.41475113, -1.41287613))
    assert rodlqg_json("grade", "example1", "table.csv", "--order", 2, before=NO_STACK)["passed"]
    for command in ("verify", "audit", "solve example1", "simulate example1"):
        run = rodlqg(*command.split(), before=NO_STACK)
        assert (
            run.returncode == 2
            and "python3-dolfinx" in run.stderr
            and "Traceback" not in run.stderr
        )


def test_a_complex_petsc_is_refused():
    complex_build = "import mpi4py.MPI, dolfinx, petsc4py; petsc4py.PETSc.ScalarType = complex"
    run = rodlqg("solve", "example1", before=complex_build)
    assert run.returncode == 2 and "complex128 scalars" in run.stderr


def test_a_missing_compiler_is_named(tmp_path):
    run = rodlqg("solve", "example1", CC="no-such-cc", XDG_CACHE_HOME=str(tmp_path))
    assert run.returncode == 2 and "the C compiler 'no-such-cc' was not found" in run.stderr


@pytest.mark.slow
def test_a_lock_left_in_the_form_cache_is_cleared(tmp_path):
    expected = rodlqg_json("solve", "example1", "--degree", 1, XDG_CACHE_HOME=str(tmp_path))
    interrupted, unlocked, _ = marks = sorted(tmp_path.glob("fenics/*.cached"))
    interrupted.unlink()
    unlocked.with_suffix("").unlink()
    assert rodlqg_json("solve", "example1", "--degree", 1, XDG_CACHE_HOME=str(tmp_path)) == expected
    assert all(mark.exists() and mark.with_suffix("").exists() for mark in marks)


def test_a_home_that_is_not_a_folder(tmp_path):
    (tmp_path / "home").touch()
    unset = "import os\nfor kind in 'CACHE', 'CONFIG': os.environ.pop(f'XDG_{kind}_HOME', None)"
    data = rodlqg_json("solve", "example1", "--degree", 2, before=unset, HOME=f"{tmp_path}/home")
    assert data["regulator"]["eigenvalues"][0] == pytest.approx([-1.412251, 0], abs=1e-6)


def test_a_listed_case_is_printed_as_a_file_to_start_from():
    listing, cases = rodlqg("cases").stdout, rodlqg_json("cases")["cases"]
    assert {"example3", "carex", "wall", "reactor", "offgrid"} < {case["name"] for case in cases}
    assert all(case[key] in listing for case in cases for key in ("name", "tests", "source"))
    Path("mine.toml").write_text(rodlqg("cases", "Wall").stdout, encoding="utf-8")
    assert replace(load_case("mine.toml"), name="wall") == load_case("wall")
    unknown = rodlqg("cases", "wal")
    assert unknown.returncode == 2 and "did you mean 'wall'" in unknown.stderr
