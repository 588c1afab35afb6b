"""Singular and unsymmetric E, second order and cross weights. Run as a script, on any ranks."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from commands import script
from hard_models import KINDS, hard_model
from hard_trials import trial
from model_parts import blocks, cantilever, even, identity, joined, line, staggered, units_at
from rods import relative

from rodlqg import fem
from rodlqg.fem.accurate import Extended
from rodlqg.model import InputError


@pytest.fixture(params=["default", "sparse"])
def route(request):
    if request.param == "sparse":
        request.getfixturevalue("without_dense_algebra")


def care(E, A, B, Q, R, N=None):
    """K and X, by SciPy, for a regular E."""
    a, b = np.linalg.solve(E, A), np.linalg.solve(E, B)
    X = scipy.linalg.solve_continuous_are(a, b, Q, R, s=N)
    return -np.linalg.solve(R, b.T @ X + (0 if N is None else N.T)), X


def test_an_extended_product_keeps_the_digits_that_cancel():
    random = np.random.default_rng(0)
    left = random.normal(size=(3, 40))
    right = scipy.linalg.null_space(left)[:, :2]
    exact = np.vectorize(Fraction)(left) @ np.vectorize(Fraction)(right)
    assert relative((Extended.of(left) @ Extended.of(right)).high, exact.astype(float)) < 1e-4


@pytest.mark.usefixtures("route")
def test_a_structure_takes_its_weights_on_w_or_on_the_whole_state():
    M, K = (matrix.toarray() for matrix in line(even(13))[:2])
    D, b, c = 0.3 * M + 0.01 * K, units_at(12, [3, 8]), units_at(12, 5).T
    system = fem.System.second_order(M, D, K, B=b, C=c)
    E, A, B, C = (m.toarray() if scipy.sparse.issparse(m) else m for m in system.matrices())
    assert np.array_equal(E, scipy.linalg.block_diag(np.eye(12), M))
    assert np.array_equal(A, np.block([[0 * M, np.eye(12)], [-K, -D]]))
    assert np.array_equal(B, np.vstack([0 * b, b])) and np.array_equal(C, np.hstack([c, 0 * c]))

    Q = scipy.linalg.block_diag(K, 0 * K)
    gain, X = care(E, A, B, Q + C.T @ C, np.eye(2))
    for regulator in (fem.lqr(system, Q=K, outputs=c), fem.lqr(system, Q=Q, outputs=C)):
        assert relative(regulator.K, gain) < 1e-9
        assert regulator.cost(np.ones(12)) == pytest.approx(X[:12, :12].sum(), rel=1e-9)

    noise = np.linalg.solve(E, scipy.linalg.block_diag(0 * M, M + b @ b.T)) @ np.linalg.inv(E).T
    gain, P = care(np.eye(24), np.linalg.solve(E, A).T, C.T, (noise + noise.T) / 2, np.eye(1))
    estimator = fem.kalman(system, W=M, G=b)
    assert relative(estimator.L, -gain.T) < 1e-9
    assert relative(estimator.variance(np.eye(12)[:3]), np.diag(P)[:3]) < 1e-9


@pytest.mark.usefixtures("route")
def test_a_free_structure_with_no_damping():
    M, K = (matrix.toarray() for matrix in line(even(8), ends=True)[:2])
    system = fem.System.second_order(M, None, K, B=units_at(9, 0))
    E, A, B, _ = system.matrices()
    Q = scipy.linalg.block_diag(K + M, M)
    assert (
        relative(fem.lqr(system, Q=Q).K, care(E.toarray(), A.toarray(), B, Q, np.eye(1))[0]) < 1e-9
    )


@pytest.mark.usefixtures("route")
def test_noise_that_is_correlated_with_the_sensors():
    mass, stiffness, convection = (matrix.toarray() for matrix in line(even(21)))
    E, A, C, G = (
        mass + 0.002 * convection,
        -stiffness - 4 * convection,
        units_at(20, 7).T,
        mass[:, 3:5],
    )
    N, inverse = G @ [[0.5], [0.2]], np.linalg.inv(E)
    noise = inverse @ G @ G.T @ inverse.T
    gain, _ = care(np.eye(20), (inverse @ A).T, C.T, noise, np.eye(1), inverse @ N)
    assert relative(fem.kalman(fem.System(E, A, C=C), G=G, N=N).L, -gain.T) < 1e-9


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("disguise", ["rows permuted", "rows added", "mixed"])
def test_a_model_of_index_one_in_any_form(disguise):
    """z′ = −z + a + u and 0 = z − 4a + u, for each of six such pairs, coupled along a line."""
    random, one = np.random.default_rng(0), np.eye(6)
    coupling = -line(even(7))[1].toarray() - one
    E, A = scipy.linalg.block_diag(one, 0 * one), np.block([[coupling, one], [one, -4 * one]])
    B = np.vstack([one[:, :1]] * 2)
    left, right = {
        "rows permuted": (np.eye(12)[random.permutation(12)], np.eye(12)),
        "rows added": (np.eye(12) - 3 * np.eye(12, k=-2), np.eye(12)),
        "mixed": (np.linalg.qr(random.normal(size=(2, 12, 12)))[0]),
    }[disguise]
    b = one[:, :1]
    gain, _ = care(one, coupling + one / 4, 1.25 * b, one * 17 / 16, np.eye(1) * 17 / 16, b / 16)
    system = fem.System(left @ E @ right, left @ A @ right, B=left @ B)
    regulator = fem.lqr(system, Q=np.eye(12))
    assert system.order == len(regulator.eigenvalues()) == 6
    assert relative(regulator.K @ right.T, np.hstack([gain, 0 * gain])) < 1e-9


def test_an_algebraic_unknown_that_holds_white_noise_has_no_finite_variance():
    system = fem.System(np.diag([1, 0]), [[-1, 0], [1, -1]], C=[1, 0])
    variances = fem.kalman(system, W=np.eye(2)).variance(np.eye(2))
    assert variances == pytest.approx([np.sqrt(2) - 1, np.inf], rel=1e-12)


def stokes(pinned=True, twist=0.0):
    """E, A, and a basis of the velocities that are free of divergence."""
    laplacian, _, divergence = (scipy.sparse.csr_array(each).toarray() for each in staggered(5))
    if not pinned:
        divergence = np.vstack([divergence, -divergence.sum(axis=0)])
    pressures, velocities = divergence.shape
    gradient = divergence.T * (1 + twist * np.linspace(0, 1, velocities))[:, None]
    E = scipy.linalg.block_diag(np.eye(velocities), np.zeros((pressures,) * 2))
    A = np.block([[laplacian, gradient], [divergence, np.zeros((pressures,) * 2)]])
    return E, A, scipy.linalg.null_space(divergence)


def eliminated(E, A, basis):
    """The states with their pressures for a basis of velocities, and the map from a force to the
    coordinates' rate and the pressure."""
    size, count = basis.shape
    rates = np.linalg.inv(np.hstack([basis, -A[:size, size:]]))
    states = np.vstack([basis, rates[count:] @ A[:size, :size] @ basis])
    return states, rates[:count], np.vstack([0 * rates[:1].repeat(size, 0), rates[count:]])


@pytest.mark.parametrize("twist", [0, 0.5])
@pytest.mark.parametrize("middling", [0, 2000])
def test_a_weight_on_the_pressure(twist, middling, monkeypatch):
    """With a twist the gradient is not the divergence's transpose, which needs dense algebra."""
    monkeypatch.setattr(fem.pencil, "MIDDLING", middling)
    E, A, basis = stokes(twist=twist)
    states, rates, direct = eliminated(E, A, basis)
    size, B, Q = len(basis), units_at(len(E), 3), np.eye(len(E))
    D, a = direct @ B[:size], rates @ A[:size, :size] @ basis
    gain, _ = care(
        np.eye(len(a)), a, rates @ B[:size], states.T @ states, 1 + D.T @ D, states.T @ D
    )
    if twist and not middling:
        with pytest.raises(InputError, match="transpose of its divergence"):
            fem.lqr(fem.System(E, A, B=B), Q=Q)
    else:
        regulator = fem.lqr(fem.System(E, A, B=B), Q=Q)
        assert relative(regulator.K @ states, gain) < 1e-9 and not regulator.K[:, size:].any()


@pytest.mark.usefixtures("route")
def test_a_sensor_of_the_pressure():
    E, A, basis = stokes()
    states, rates, direct = eliminated(E, A, basis)
    size, C, G = len(basis), units_at(len(E), -2).T, units_at(len(E), [3, 11])
    g, d, a = rates @ G[:size], C @ direct @ G[:size], rates @ A[:size, :size] @ basis
    gain, _ = care(np.eye(len(a)), a.T, (C @ states).T, g @ g.T, 1 + d @ d.T, g @ d.T)
    assert relative(fem.kalman(fem.System(E, A, C=C), G=G).L[:size], -basis @ gain.T) < 1e-9


def test_what_a_singular_e_cannot_be():
    E, A, _ = stokes()
    pressure = units_at(len(E), -1)
    with pytest.raises(InputError, match="input 0 acts on the constraint"):
        fem.lqr(fem.System(E, A, B=pressure), Q=E)
    with pytest.raises(InputError, match="sensor 0 reads the pressure, and the noise acts"):
        fem.kalman(fem.System(E, A, C=pressure), G=pressure)
    with pytest.raises(InputError, match="fix the pressure at one dof"):
        fem.System(*stokes(pinned=False)[:2])
    M, K = cantilever(3)
    held = units_at(6, 4)
    with pytest.raises(InputError, match="index is above 2"):
        fem.System.second_order(blocks(M, [[0]]), None, joined([[K, held], [held.T, None]]))
    with pytest.raises(InputError, match="its constraints fix every state"):
        fem.System(np.diag([1, 0]), [[-1, 1], [1, 0]])


def test_what_a_structure_cannot_be():
    one = identity(3)
    with pytest.raises(InputError, match="D is 2×2, but K is 3×3"):
        fem.System.second_order(one, np.eye(2), one)
    with pytest.raises(InputError, match="B is 1×4, but K is 3×3"):
        fem.System.second_order(one, None, one, B=np.ones(4))
    with pytest.raises(InputError, match="M must be positive definite"):
        fem.System.second_order(-one, None, one)
    with pytest.warns(fem.ModelWarning, match="K has entries on one side"):
        fem.System.second_order(one, None, np.triu(line(even(4))[1].toarray()))


def test_a_boundary_value_set_through_a_penalty_is_refused():
    mass, stiffness, _ = (matrix.toarray() for matrix in line(even(10), ends=True))
    stiffness[0, 0] = 1e30
    with pytest.raises(InputError, match="through a penalty"):
        fem.System(mass, -stiffness, B=1e30 * units_at(11, 0))


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_on_several_ranks(ranks):
    run = script(__file__, ranks=ranks)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    for limit in (fem.pencil.MIDDLING, 0):
        fem.pencil.MIDDLING = limit
        test_a_structure_takes_its_weights_on_w_or_on_the_whole_state()
        test_noise_that_is_correlated_with_the_sensors()
        test_a_model_of_index_one_in_any_form("mixed")
        test_a_sensor_of_the_pressure()
    test_what_a_singular_e_cannot_be()
    # The second round of the kinds is small. Three ranks are slow on two cores, so they take few.
    for seed in range(len(KINDS), 2 * len(KINDS), 1 if fem.runtime.MPI.COMM_WORLD.size < 3 else 7):
        result = trial(hard_model(seed), of_filter=seed % 3 == 0)
        assert result.verdict in ("right", "warned"), (seed, result)
