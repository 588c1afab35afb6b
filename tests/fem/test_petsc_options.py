"""PETSc's options may change the method. They never change the answer in silence."""

from contextlib import contextmanager

import pytest
from commands import rodlqg
from rods import complex_list, each_relative, reference

from rodlqg import compare, fem
from rodlqg.fem.runtime import PETSc, SLEPc
from rodlqg.model import RodError

EXPECTED = complex_list(reference("example2")["regulator"]["eigenvalues"])[:6]


@contextmanager
def database(options, prefix):
    """`options` are name=value or name, with spaces between."""
    entries = [option.partition("=") for option in options.split()]
    for name, _, value in entries:
        PETSc.Options().setValue(prefix + name, value or None)
    try:
        yield
    finally:
        for name, _, _ in entries:
            PETSc.Options().delValue(prefix + name)


def test_the_library_leaves_a_scripts_own_options_alone(capfd):
    options = (
        "eps_type=nonsense st_type=nonsense bv_type=nonsense ksp_type=nonsense pc_type=nonsense "
        "ts_type=nonsense snes_type=nonsense step_ksp_type=nonsense vec_type=nonsense "
        "mat_type=nonsense eps_view eps_view_values ksp_view ts_view ts_monitor"
    )
    with database(options, prefix=""):
        mesh = fem.Discretisation("example2")
        problem = mesh.case.regulator
        assert each_relative(fem.DiscreteRiccati(mesh, problem).eigenvalues(), EXPECTED) < 1e-8
        dense = fem.DenseRiccati(fem.Discretisation("example2", 4, 8), problem)
        gain = dense.gain(reference("example2")["x"])
        assert each_relative(gain, reference("example2")["regulator"]["gain"]) < 1e-5
        assert compare.simulate("example1").passed
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "options",
    [
        "eps_gen_hermitian",
        "eps_hermitian",
        "eps_target=0.001",
        "eps_smallest_magnitude",
        "eps_nev=8",
        "eps_nev=2",
        "eps_nev=40",
        "eps_ncv=3",
        "eps_tol=0.1",
        "eps_conv_abs",
        "eps_true_residual",
        "eps_balance=oneside",
        "eps_type=arnoldi",
        "eps_type=lapack",
        "st_type=sinvert",
        "st_shift=0.5",
        "pc_type=jacobi",
        "pc_type=ilu",
        "ksp_type=gmres",
    ],
)
def test_options_that_leave_the_answer(options):
    with database(options, prefix="rodlqg_"):
        assert each_relative(fem.solve("example2").regulator.eigenvalues, EXPECTED) < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("rg_type=interval rg_interval_endpoints=0,0.1,-1,1", "a region would hide"),
        ("pc_type=jacobi ksp_type=preonly", "the linear solver failed"),
        ("pc_type=sor ksp_rtol=0.01", "the linear solver failed"),
        ("ksp_reuse_preconditioner", "the linear solver failed"),
    ],
)
def test_options_that_would_spoil_it_are_named(options, message):
    with database(options, prefix="rodlqg_"), pytest.raises(RodError, match=message) as caught:
        fem.solve("example2")
    for option in options.split():
        assert "-rodlqg_" + option.replace("=", " ") in str(caught.value)


def test_an_eigenvalue_that_is_slightly_off_is_caught(monkeypatch):
    class Biased(SLEPc.EPS):
        def getEigenvalue(self, index):
            return super().getEigenvalue(index) * (1 + 1e-5 * (index == 3))

    monkeypatch.setattr(SLEPc, "EPS", Biased)
    with pytest.raises(RodError, match=r"relative residual 1\.0e-05"):
        fem.solve("example2")


@pytest.mark.slow
def test_options_do_not_move_the_time_steps():
    with database("ts_max_steps=100000 ts_max_time=0.1", prefix="rodlqg_"):
        assert compare.simulate("example1").cost.relative_error < 1e-4
    adaptive = database("ts_adapt_type=basic ts_rtol=1e-9 ts_atol=1e-9", prefix="rodlqg_")
    with adaptive, pytest.raises(RodError, match="-rodlqg_ts_adapt_type basic"):
        compare.simulate("example1")


@pytest.mark.slow
def test_the_command_line_takes_both_forms():
    arguments = "solve example2 -eps_gen_hermitian -eps_type nonsense -rodlqg_eps_type arnoldi"
    run = rodlqg(*arguments.split(), PETSC_OPTIONS="-eps_view -eps_target -0.001")
    assert run.returncode == 0 and "-2.44779367" in run.stdout and "type: arnoldi" in run.stdout
    run = rodlqg("solve", "example2", PETSC_OPTIONS="-pc_type jacobi -ksp_type preonly")
    assert run.returncode == 1 and "-pc_type jacobi" in run.stderr and "Riccati" not in run.stderr
