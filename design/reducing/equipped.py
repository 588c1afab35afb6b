"""The surrogate of a plant with its hardware, from that hardware's own regulator and filter."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ...model import ConvergenceError
from ...model.fitting import Rational
from ...model.frequencies import decades
from ...model.hardware import Hardware
from ...model.plant import Plant
from ...model.realisation import Realisation, unit_scales
from ..hardware.delays import for_each, in_samples, ladder, queue, sampled_by_tustin
from ..hardware.innovations import excess_form, innovations_model
from ..hardware.reach import static_gain
from ..hardware.riccati import optimal
from ..hardware.standard import StandardForm
from .balancing import balancing
from .surrogate import Pace, Surrogate

_ACCURACY = 1e-7  # of the surrogate: an error in it costs about its square
_LADDER = 12  # states for a longer delay, which follow it through some three turns of its phase
# Shares of the load's rate: at which it forgets its past, and at which integral action is too slow.
# Without the second, other sensors could answer the load and leave the integrators idle.
_LEAK, _TOO_SLOW = 0.01, 0.05
_CHANGED, _IN_A_DECADE, _BELOW = 0.5, 40, 1e3


@dataclass(frozen=True, eq=False)
class Equipped:
    """No linear controller costs less than the ideal optimum plus `floor`. Any costs that, plus its
    excess on the `model`."""

    model: Surrogate
    floor: float
    form: StandardForm


def equipped(plant: Plant, hardware: Hardware) -> Equipped:
    dt = hardware.sample_time
    form = excess_form(plant, innovations_model(plant, _ACCURACY, dt), hardware)
    samples = in_samples(hardware.delay, dt)[0] if dt else np.inf
    if samples <= _LADDER:
        line = queue(int(samples), dt)
    else:
        line = sampled_by_tustin(*ladder(samples * dt if dt else hardware.delay, _LADDER), dt)
    return _solved(form.behind(for_each(line, len(plant.penalty))), plant, hardware)


def with_load(bare: Equipped, plant: Plant, hardware: Hardware) -> tuple[Equipped, float]:
    """With a load that drifts at the actuators, and the frequency below which that is what most
    moves the readings. The cost alone would take the integrators' gain to 0."""
    model, count = bare.model, len(hardware.track)
    rate = _bandwidth(model, count)
    gain = static_gain(plant, hardware)
    directions = np.linalg.qr(np.linalg.solve(plant.penalty, gain.T))[0]
    # What a load adds to the innovations, which are white and of unit size.
    resolvent = np.linalg.inv(
        model.argument(np.array(1j * rate)) * np.eye(len(model.A)) - model.A + model.L @ model.C
    )
    seen = (
        (model.C @ resolvent @ (model.B - model.L @ model.F) + model.F) @ model.effort @ directions
    )
    directions = (
        rate * directions @ np.linalg.inv(np.linalg.cholesky((seen.conj().T @ seen).real)).T
    )
    m = len(directions)
    drift = -_LEAK * rate * np.eye(count), np.zeros((count, m)), directions, np.eye(m)
    loaded = _solved(bare.form.behind(drift, np.eye(count)), plant, hardware)
    pace = Pace(_TOO_SLOW * rate, plant.solved().base + loaded.floor)
    model = replace(loaded.model, integrators=count, pace=pace, slowest=min(model.slowest, rate))
    return replace(loaded, model=model), rate


def _bandwidth(model: Surrogate, count: int) -> float:
    """Where the optimal loop's response in the first `count` readings has changed by half."""
    end = np.pi / model.dt if model.dt else _BELOW * model.fastest
    frequencies = decades(min(model.slowest, end) / _BELOW, end, _IN_A_DECADE)
    gains = model.transfer(model.argument(1j * frequencies))[:, :count, : model.actuators]
    changes = np.linalg.norm(gains @ np.linalg.pinv(gains[0]) - np.eye(count), 2, axis=(1, 2))
    return float(frequencies[changes > _CHANGED].min(initial=min(end / 2, model.fastest)))


def _solved(form: StandardForm, plant: Plant, hardware: Hardware) -> Equipped:
    dt, size = form.dt, len(form.A)
    try:
        X, K, penalty = optimal(form.A, form.B, form.weight, dt)
        P, injection, intensity = optimal(form.A.T, form.C.T, form.noise, dt)
        effort, noise = np.linalg.cholesky(penalty).T, _tracked_first(intensity, hardware.tracked)
    except (np.linalg.LinAlgError, ValueError):
        raise ConvergenceError(
            "no optimal controller was found for this hardware. Its samples may miss a mode that "
            "does not decay, as when they come a whole number of its half-periods apart"
        ) from None
    newest = dt * P @ form.C.T @ np.linalg.inv(intensity)
    floor = np.vdot(X, form.noise[:size, :size]) + np.vdot(
        penalty, K @ (P - newest @ form.C @ P) @ K.T
    )

    to_u, from_y = np.linalg.inv(effort), np.linalg.inv(noise)
    F, K0 = from_y @ form.F @ to_u, effort @ K @ newest @ noise
    closed = form.A + form.B @ K
    inputs = np.hstack([form.B @ to_u, (form.B @ K @ newest - injection.T) @ noise])
    outputs = np.vstack([from_y @ (form.C + form.F @ K), effort @ K])
    closed, inputs, outputs = _truncated(closed, inputs, outputs, dt)

    (p, m), direct = F.shape, scipy.linalg.block_diag(F, K0)
    (B, L), (C, K) = np.hsplit(inputs, [m]), np.vsplit(outputs, [p])
    poles, vectors = np.linalg.eig(closed)
    proper = Rational(poles, outputs @ vectors, np.linalg.solve(vectors, inputs))
    slowest, fastest = (min(rate, 1 / dt) if dt else rate for rate in plant.rates)
    matrices = closed - B @ K, B, L - B @ K0, C - F @ K, K, F, K0
    model = Surrogate(
        lambda points: proper(points) + direct,
        *matrices,
        effort,
        noise,
        0 * F,
        slowest,
        fastest,
        dt,
    )
    return Equipped(model, float(floor) + form.offset, form)


def _tracked_first(covariance: np.ndarray, tracked: list[int]) -> np.ndarray:
    """A factor whose first columns alone make up the `tracked` readings."""
    order = tracked + [k for k in range(len(covariance)) if k not in tracked]
    return np.linalg.cholesky(covariance[np.ix_(order, order)])[np.argsort(order)]


def _truncated(A: np.ndarray, B: np.ndarray, C: np.ndarray, dt: float) -> tuple[np.ndarray, ...]:
    """Balanced in units in which each input and each output is of one size."""
    A, (units, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    B, C = B / units[:, None], C * units
    whole = Realisation.of(A, B, C, np.zeros((len(C), B.shape[1])))
    sizes = np.abs(whole.poles)
    s = 1j * np.geomspace(sizes.min(), sizes.max())
    rows, columns = unit_scales(np.abs(whole(s)).max(axis=0))
    left, right = balancing((A, B / columns), (A, C / rows), dt, _ACCURACY)
    return left @ A @ right, left @ B, C @ right
