"""The two proofs of stability, on loops whose eigenvalues are known. Neither may pass a bad one."""

import numpy as np
import pytest
import scipy.linalg
from model_parts import blocks, cantilever, differences, even, in_energy_form, jordan, line, pair

from rodlqg import fem
from rodlqg.fem.spectrum import energy_decays, open_loop, probe, state_feedback
from rodlqg.model import ConvergenceError

pytestmark = pytest.mark.usefixtures("without_dense_algebra")


def hidden(block):
    """Beside a rod and twenty damped resonances."""
    crowd = [pair(-0.01 * w, w) for w in 300.0 * np.arange(1, 21)]
    return open_loop(fem.System(None, blocks(differences(150), *crowd, block)))


@pytest.mark.parametrize("value", [1e-3 + 2150j, 1e-3 + 1e6j, 4 + 1j, 3e-4 + 0j, 2e7 + 0j], ids=str)
def test_the_probe_finds_a_growing_mode_wherever_it_lies(value):
    block = pair(value.real, value.imag) if value.imag else [[value.real]]
    found = probe(hidden(block), -0.01, 3.0)
    assert len(found.eigenvalues) == len(found.states) == 1 + bool(value.imag)
    assert np.abs(found.eigenvalues - value).min() < 1e-9 * max(abs(value), 1)


@pytest.mark.parametrize("value", [1e-3 + 300j, 0.1 + 2e4j, 0.01 + 3e6j], ids=str)
def test_the_probe_finds_a_growing_mode_beside_a_beam(value):
    """Its overdamped modes gather at a point, and make the Krylov space very ill-conditioned."""
    M, K = cantilever(40, length=1.0, bending=0.93, density=0.108)
    beam = in_energy_form(M, M + 1e-5 * K, K, np.zeros((M.shape[0], 1)))
    system = fem.System(blocks(beam.E, np.eye(2)), blocks(beam.A, pair(value.real, value.imag)))
    found = probe(open_loop(system.prepared.pencil), -0.005, 10.0)
    assert np.abs(found.eigenvalues - value).min() < 1e-9 * abs(value)


def fine_beam_beside(value):
    beam = fem.StructureDiscretisation("cantilever", 1, 200).matrices
    system = fem.System(
        blocks(beam["E"], np.eye(2)), blocks(beam["A"], pair(value.real, value.imag))
    )
    return probe(open_loop(system.prepared.pencil), -0.001, 10.0)


def test_the_probe_clears_a_fine_beam_with_few_vectors():
    """Under the diagonal of its E, it would need all 802."""
    found = fine_beam_beside(-0.1 + 300j)
    assert not len(found.eigenvalues) and found.vectors < 300


@pytest.mark.slow
@pytest.mark.parametrize("value", [0.01 + 300j, 1e-3 + 7j, 40 + 1e4j, 0.1 + 3e6j], ids=str)
def test_the_probe_does_not_clear_a_fine_beam_beside_a_growing_mode(value):
    assert np.abs(fine_beam_beside(value).eigenvalues - value).min() < 1e-6 * abs(value)


def test_the_probe_finds_nothing_in_a_loop_that_only_gains_energy_for_a_while():
    assert not len(probe(hidden(jordan(8, -1.0, 3.0)), -0.01, 3.0).eigenvalues)


def test_a_probe_that_runs_out_of_room_proves_nothing(monkeypatch):
    monkeypatch.setattr("rodlqg.fem.pencil._MOST_VECTORS", 20)
    with pytest.raises(ConvergenceError, match="cannot show that no eigenvalue is missed"):
        probe(hidden([[-2.0]]), -0.01, 3.0)


def random_loop(seed):
    """A rod, which may grow, under feedback of any sign and size; and its dense matrices."""
    random = np.random.default_rng(seed)
    mass, stiffness, _ = line(even(61))
    operator = random.choice([0, 14]) * mass - stiffness
    inputs = np.eye(60)[random.choice(60, 2, replace=False)]
    shapes = random.normal(-0.7, 1, (2, 3)) @ np.sin(np.outer([1, 2, 9], np.linspace(0, np.pi, 60)))
    outputs = 10 ** random.uniform(0, 2.5) * shapes @ mass
    loop = state_feedback(fem.System(mass, operator), inputs, outputs)
    return loop, mass.toarray(), operator.toarray() + inputs.T @ outputs


def test_the_energy_is_said_to_fall_exactly_where_it_does():
    verdicts = []
    for seed in range(30):
        loop, mass, closed = random_loop(seed)
        falls = scipy.linalg.eigvalsh((closed + closed.T) / 2, mass)[-1] < -0.1
        verdicts.append(falls)
        assert energy_decays(loop, -0.1) == falls
    assert 5 < sum(verdicts) < 25


def test_a_symmetric_pencils_probe_misses_nothing_outside_its_radius():
    unstable = 0
    for seed in range(30):
        loop, mass, closed = random_loop(seed)
        values = scipy.linalg.eigvals(closed, mass)
        right = np.sort_complex(values[values.real > -0.1].round(5))
        unstable += bool(len(right))
        assert np.isfinite(loop.radius(-0.1, 3.0))
        found = probe(loop, -0.1, 3.0).eigenvalues
        assert np.sort_complex(found.round(5)) == pytest.approx(right, abs=2e-5)
    assert unstable > 5


@pytest.mark.parametrize(
    ("cost", "flow", "words"),
    [(1, 0, "inertia"), (1e-8, 0, "random probe"), (1, 5, "random probe")],
)
def test_the_design_says_how_its_loop_was_shown_stable(cost, flow, words):
    mass, stiffness, convection = line(even(61))
    system = fem.System(mass, -stiffness - flow * convection, B=np.eye(60)[20])
    assert words in fem.lqr(system, outputs=np.eye(60)[50], R=cost).stability
