"""The mean cost behind hardware, as its excess over the ideal optimum.

The state's covariance is the optimal filter's Σ, plus a rest that L V Lᵀ drives. So the rest needs
only the transfer function from B and L to C and K, whatever the ranks of the weight and the noise.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from ...model.fitting import fit
from ...model.hardware import Hardware
from ...model.plant import Plant
from ...model.realisation import Realisation, unit_scales
from .lags import AT_ONCE, lagged
from .standard import StandardForm, continuous, held, with_errors

# How far a fit reaches past the rates that matter. A controller rolls off only as 1/ω.
_BELOW, _ABOVE = 30.0, 1e3
_OF_THE_SAMPLES, _FARTHEST = 30.0, 1e6  # it also passes the sampling rate, but within reason
CORRELATED = (
    "the sensors' noise is correlated with the disturbance, which has no meaning for a reading "
    "that is sampled or lagged"
)
ROUGH = (
    "What a sensor feels of the disturbance has an infinite variance, and so has each sample of "
    "it. So the mean cost is infinite. Any sensor_lag makes it finite."
)

type Model = tuple[Callable[[np.ndarray], np.ndarray], np.ndarray, np.ndarray, np.ndarray]


def regulated(
    plant: Plant, rows: np.ndarray, columns: np.ndarray, accuracy: float, dt: float = 0.0
) -> Model:
    """The transfer function, A, B and C of the plant under its optimal gain, from (u − K ẑ, ν) to
    (C ẑ, K ẑ), between the factors `rows` and `columns`. It is stable even where the plant is not.

    A model that the plant has at hand is cut to this relative `accuracy`.
    """
    if (model := plant.solved().regulated) is not None:
        cut = truncated(model.scaled(rows, columns), accuracy)
        return cut, cut.A, cut.B, cut.C
    slowest, fastest = plant.rates
    top = np.clip(_OF_THE_SAMPLES / dt if dt else 0, _ABOVE * fastest, _FARTHEST * fastest)
    fitted = fit(partial(_under_the_gain, plant, rows, columns), slowest / _BELOW, float(top))
    return fitted, *fitted.matrices()


def _under_the_gain(
    plant: Plant, rows: np.ndarray, columns: np.ndarray, s: np.ndarray
) -> np.ndarray:
    G, (p, m) = rows @ plant.solved().transfer(s) @ columns, plant.feedthrough.shape
    return G + G[:, :, :m] @ np.linalg.solve(np.eye(m) - G[:, p:, :m], G[:, p:])


def truncated(model: Realisation, accuracy: float) -> Realisation:
    """Balanced in units in which each input and each output is of one size."""
    sizes = np.abs(model.poles)
    s = 1j * np.append(np.geomspace(sizes.min(), sizes.max()), model.poles.imag)
    rows, columns = (each.ravel() for each in unit_scales(np.abs(model(s)).max(axis=0)))
    balanced = model.scaled(np.diag(1 / rows), np.diag(1 / columns)).balanced
    order = max(int((balanced.sizes > accuracy).sum()), 1)
    return balanced.truncated(order).scaled(np.diag(rows), np.diag(columns))


def innovations_model(plant: Plant, accuracy: float, dt: float) -> Realisation:
    """From (u, ν) to (y − ν, K ẑ), with no feedback."""
    p, m = plant.feedthrough.shape
    effort, noise = np.sqrt(np.diag(plant.penalty)), np.sqrt(np.diag(plant.noise))
    rows, columns = np.append(1 / noise, effort), np.append(1 / effort, noise)
    _, A, B, C = regulated(plant, np.diag(rows), np.diag(columns), accuracy, dt)
    direct = scipy.linalg.block_diag(plant.feedthrough, np.zeros((m, p)))
    return Realisation.of(A - B[:, :m] @ C[p:], B / columns, C / rows[:, None], direct)


def has_a_cost(plant: Plant, hardware: Hardware) -> bool:
    """Or else `CORRELATED` says why not."""
    return plant.has_independent_noises or not (hardware.sample_time or hardware.sensor_lag)


def has_rough_samples(plant: Plant, hardware: Hardware) -> bool:
    """As `ROUGH` says."""
    prompt = hardware.lags(*plant.feedthrough.shape[::-1])[1] == 0
    return bool(hardware.sample_time) and not np.isfinite(_unseen(plant, prompt)).all()


def excess_form(plant: Plant, model: Realisation, hardware: Hardware) -> StandardForm:
    """Its mean cost is the excess. The `model` is `innovations_model`'s. The delay is left out, but
    for its part that is less than a sample."""
    dt, V = hardware.sample_time, plant.noise
    fastest = AT_ONCE * (1 / dt if dt else plant.rates[1])
    own = lagged(model, plant.feedthrough.shape, hardware, fastest)
    error, price = own.applied - own.others, plant.price
    weight = error.T @ plant.penalty @ error + own.held.T @ price @ own.held
    weight -= own.applied.T @ price @ own.applied
    # Σ Cᵀ is L V. It passes to a prompt reading, or drives the state's covariance with a lag.
    shared, prompt = own.loads @ V, own.is_prompt
    noise = shared @ own.loads.T + shared @ own.into_lags.T + own.into_lags @ shared.T
    if not dt:
        cross = shared * prompt
        return continuous(own, np.block([[noise, cross], [cross.T, V]]), weight)
    form = held(own, hardware, noise, weight)
    return with_errors(form, V / dt + _unseen(plant, prompt), shared * prompt)


def _unseen(plant: Plant, prompt: np.ndarray) -> np.ndarray:
    return np.where(np.outer(prompt, prompt), plant.unseen_variance if prompt.any() else 0, 0)
