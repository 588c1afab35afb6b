"""Seeded random models, and SciPy's dense answer for them."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

KINDS = ("diffusion", "flow", "oscillators", "dense")
WEIGHTS = ("mass", "sparse", "outputs", "both")


@dataclass
class Model:
    E: scipy.sparse.csr_array
    A: scipy.sparse.csr_array
    B: np.ndarray
    Q: scipy.sparse.csr_array | None
    H: np.ndarray | None
    R: np.ndarray


def grid(side, random):
    """Mass, stiffness and convection of bilinear elements on a square with uneven cells."""
    widths = random.uniform(0.5, 1.5, side - 1)
    widths /= widths.sum()
    steps = scipy.sparse.csr_array(np.diff(np.eye(side), axis=0))
    means = abs(steps) / 2
    stiffness = steps.T @ (steps / widths[:, None])
    mass = means.T @ (means * widths[:, None]) + steps.T @ (steps * widths[:, None]) / 12
    kron = scipy.sparse.kron
    return (
        kron(mass, mass),
        kron(stiffness, mass) + kron(mass, stiffness),
        kron(means.T @ steps, mass),
    )


def random_model(seed, side=12):
    """It has side² unknowns, up to three modes that grow, and any units."""
    random = np.random.default_rng(seed)
    kind, weight, size = KINDS[seed % 4], WEIGHTS[seed // 4 % 4], side**2
    mass, stiffness, convection = grid(side, random)
    operator = random.choice([0, -3, 4, 14]) * mass - stiffness
    if kind == "flow":
        operator -= random.uniform(2, 20) * convection
    if kind == "oscillators":
        # Pairs of unknowns are cut loose and made to swing, far from the real axis.
        mass, operator = mass.tolil(), operator.tolil()
        for first in (0, size - 2):
            pair = slice(first, first + 2)
            mass[pair, :] = mass[:, pair] = operator[pair, :] = operator[:, pair] = 0
            rate, frequency = random.uniform(-1, 1), 10 ** random.uniform(0, 3)
            mass[pair, pair] = np.eye(2) / size
            operator[pair, pair] = np.array([[rate, frequency], [-frequency, rate]]) / size
    if kind == "dense":
        operator = mass @ (random.normal(size=(size, size)) / side - 0.93 * np.eye(size))
    units, rate = 10 ** random.uniform(-3, 3, 2)
    inputs = random.integers(2, 5)
    B = mass @ random.normal(size=(size, inputs)) * side * random.uniform(0.1, 1)
    if kind == "diffusion":
        B = np.eye(size)[:, random.choice(size, inputs, replace=False)]
    strength = 10 ** random.uniform(-2, 3)
    patch = scipy.sparse.csr_array(scipy.sparse.diags(random.uniform(0.1, 1, size)))
    Q = {"mass": mass, "outputs": None}.get(weight, patch @ mass @ patch)
    H = random.normal(size=(random.integers(1, 4), size)) @ mass * side
    mixing = random.normal(size=(inputs, inputs))
    return Model(
        scipy.sparse.csr_array(units * mass),
        scipy.sparse.csr_array(units * rate * operator),
        units * rate * B,
        None if Q is None else scipy.sparse.csr_array(strength * Q),
        np.sqrt(strength) * H if weight in ("outputs", "both") else None,
        mixing @ mixing.T + np.eye(inputs),
    )


def dense_answer(model):
    """K, and the closed loop's eigenvalues from the slowest on."""
    root = np.linalg.cholesky(model.E.toarray())
    inverse = np.linalg.inv(root)
    weight = np.zeros(root.shape) if model.Q is None else model.Q.toarray()
    weight = weight if model.H is None else weight + model.H.T @ model.H
    a, b, q = inverse @ model.A @ inverse.T, inverse @ model.B, inverse @ weight @ inverse.T
    # Time and state are scaled to order one, and Newton steps restore SciPy's last digits.
    time, state = np.abs(np.linalg.eigvals(a)).mean(), np.abs(b).max()
    a, b, q = a / time, b / state, (q + q.T) / 2 * (state / time) ** 2
    x = scipy.linalg.solve_continuous_are(a, b, q, model.R, balanced=False)
    for _ in range(2):
        k = np.linalg.solve(model.R, b.T @ x)
        defect = a.T @ x + x @ a - k.T @ model.R @ k + q
        x = x + scipy.linalg.solve_continuous_lyapunov((a - b @ k).T, -defect)
    k = np.linalg.solve(model.R, b.T @ x)
    values = time * np.linalg.eigvals(a - b @ k)
    return -time / state * k @ root.T, values[np.lexsort((-values.imag, -values.real))]
