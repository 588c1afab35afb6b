"""The Green's function of 𝓛 − μ in closed form, and from it the response at the rate s."""

import numpy as np

from ...model.structure.body import Structure

# Near μ = 0 the waves cancel, so there the function is its mean on a circle. These are in units of
# modulus/ℓ^2r, in which the first eigenvalue is at least 2.4.
_NEAR_ZERO, _RADIUS = 0.1, 0.6
_CIRCLE = np.exp(2j * np.pi * (np.arange(28) + 0.5) / 28)


def green(body: Structure, mu: np.ndarray, x: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Entry [i, j, k] is at μ[i] and x[j], from δ at sources[k], or for the last k the load 1."""
    unit = body.modulus / body.length ** (2 * body.order)
    y, starts, m = x / body.length, sources / body.length, np.asarray(mu / unit, dtype=complex)
    small = np.abs(m) < _NEAR_ZERO
    values = np.empty((len(m), len(y), len(starts) + 1), dtype=complex)
    values[~small] = _by_waves(body, m[~small], y, starts)
    around = _by_waves(body, np.add.outer(m[small], _RADIUS * _CIRCLE).ravel(), y, starts)
    values[small] = around.reshape(-1, len(_CIRCLE), *values.shape[1:]).mean(axis=1)
    values[..., :-1] /= body.length
    return values / unit


def shifted(body: Structure, s: np.ndarray) -> np.ndarray:
    """The μ at which 𝓛 − μ, times 1 + β s, is the body's operator at the rate s."""
    return -body.density * s * (s + body.damping.mass) / (1 + body.damping.stiffness * s)


def response(body: Structure, s: np.ndarray, x: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Of w to forces, indexed as `green`."""
    return (
        green(body, shifted(body, s), x, sources) / (1 + body.damping.stiffness * s)[:, None, None]
    )


def divided(
    body: Structure, first: np.ndarray, second: np.ndarray, x: np.ndarray, spectrum: np.ndarray
) -> np.ndarray:
    """(g(μ₁) − g(μ₂))/(μ₁ − μ₂) between the points `x`. The `spectrum` has the eigenvalues of 𝓛.

    Light damping puts the two μ so near that they would cancel. Cauchy's integral then takes over.
    """
    middles, halves = (first + second) / 2, (first - second) / 2
    after = np.searchsorted(spectrum, middles.real).clip(1, len(spectrum) - 1)
    radii = np.minimum(np.abs(middles - spectrum[after - 1]), np.abs(middles - spectrum[after])) / 4
    near = np.abs(halves) < radii / 16
    values = np.empty((len(first), len(x), len(x) + 1), dtype=complex)
    ends = [green(body, mu[~near], x, x) for mu in (first, second)]
    values[~near] = (ends[0] - ends[1]) / (2 * halves[~near, None, None])
    steps = np.outer(radii[near], _CIRCLE)
    around = green(body, (middles[near, None] + steps).ravel(), x, x)
    weights = steps / (steps**2 - halves[near, None] ** 2) / len(_CIRCLE)
    values[near] = np.einsum(
        "ic,icjk->ijk", weights, around.reshape(*steps.shape, *values.shape[1:])
    )
    return values[..., :-1]


def _by_waves(body: Structure, m: np.ndarray, y: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The waves exp(−κ|y − start|) of an endless body, and those that its ends send back."""
    r = body.order
    squares = -m[:, None] if r == 1 else np.sqrt(m)[:, None] * [1, -1]
    kappa = np.sqrt(squares)
    sizes = 1 / (2 * r * kappa * (-squares) ** (r - 1))
    turns, across = kappa / np.abs(kappa), np.exp(-kappa)
    rows, loads = [], []
    for inward, distances, end in zip((1, -1), (starts, 1 - starts), body.ends, strict=True):
        arriving = sizes[..., None] * np.exp(-kappa[..., None] * distances)
        for k in end:
            own, other = (-turns) ** k, turns**k * across
            rows.append(np.hstack([own, other][::inward]))
            direct = (turns[..., None] ** k * arriving).sum(axis=1)
            loads.append(np.column_stack([direct, (k == 0) * -1 / m]))
    echoes = -np.linalg.solve(np.stack(rows, axis=1), np.stack(loads, axis=1))
    waves = np.concatenate([np.exp(-kappa[:, None] * z[:, None]) for z in (y, 1 - y)], axis=2)
    values = waves @ echoes
    for rate, size in zip(kappa.T, sizes.T, strict=True):
        values[..., :-1] += size[:, None, None] * np.exp(
            -rate[:, None, None] * np.abs(y[:, None] - starts)
        )
    values[..., -1] -= 1 / m[:, None]
    return values
