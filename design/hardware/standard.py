"""A plant with its hardware as one linear system from the command u to the readings y."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ...model import InputError
from ...model.hardware import Hardware
from .delays import Matrices, for_each, in_samples, queue
from .lags import Lagged
from .spans import Span, flow

_MOST_WAITING = 2000  # commands in the queue of a delay: dense algebra then takes about a minute


@dataclass(frozen=True, eq=False)
class StandardForm:
    """δx = A x + B u + w and y = C x + F u + v. If it is sampled, F is 0.

    `noise` is the intensity of (w, v), so a sample's covariance is that over `dt`. The mean cost is
    that of (x, u) under `weight`, plus `offset`. Both matrices may be indefinite.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    F: np.ndarray
    dt: float
    noise: np.ndarray
    weight: np.ndarray
    offset: float = 0.0

    def behind(self, front: Matrices, noise: np.ndarray | float = 0.0) -> "StandardForm":
        """With the output of `front` as its input, whose states come last and have this `noise`."""
        (A, B, C, D), size, (p, m) = front, len(self.A), self.F.shape
        total = size + len(A)
        inner = scipy.linalg.block_diag(np.eye(size), np.hstack([C, D]))
        rows = np.r_[:size, total : total + p]
        noises = np.zeros((total + p, total + p))
        noises[np.ix_(rows, rows)], noises[size:total, size:total] = self.noise, noise
        moves = np.vstack(
            [np.hstack([self.A, self.B]) @ inner, np.hstack([np.zeros((len(A), size)), A, B])]
        )
        reads = np.hstack([self.C, self.F]) @ inner
        return replace(
            self,
            A=moves[:, :-m],
            B=moves[:, -m:],
            C=reads[:, :-m],
            F=reads[:, -m:],
            noise=noises,
            weight=inner.T @ self.weight @ inner,
        )

    def delayed(self, delay: float) -> "StandardForm":
        """A sampled one behind the whole samples of the `delay`."""
        samples, channels = in_samples(delay, self.dt)[0], self.B.shape[1]
        if samples * channels > _MOST_WAITING:
            raise InputError(
                f"delay: it lasts {samples} samples, and at most {_MOST_WAITING // channels} are "
                "supported. So fast a controller is as good as continuous: give a sample_time of 0"
            )
        return self.behind(for_each(queue(samples, self.dt), channels))

    def closed(self, controller: Matrices) -> tuple[np.ndarray, np.ndarray]:
        """The loop's matrix on x and the `controller`'s state, and the rows that give u from those.

        Its D F must be 0.
        """
        A, B, C, D = controller
        controls = np.hstack([D @ self.C, C])
        loop = np.block([[self.A, np.zeros((len(self.A), len(A)))], [B @ self.C, A]])
        return loop + np.vstack([self.B, B @ self.F]) @ controls, controls


def continuous(model: Lagged, noise: np.ndarray, weight: np.ndarray) -> StandardForm:
    """The `noise` is on X and on the readings, and the `weight` on X. There is no delay."""
    m, size = model.held.shape
    kept = np.r_[: size - m, size : len(noise)]
    moves, reads = model.A[:-m], model.readings
    return StandardForm(
        moves[:, :-m],
        moves[:, -m:],
        reads[:, :-m],
        reads[:, -m:],
        0.0,
        noise[np.ix_(kept, kept)],
        weight,
    )


def held(
    model: Lagged,
    hardware: Hardware,
    noise: np.ndarray | None = None,
    weight: np.ndarray | None = None,
) -> StandardForm:
    """From sample to sample, with the part of the delay that is less than one. Its state is X.

    The `noise` and the `weight` are on X. A reading is taken just before a command changes.
    """
    dt, (m, size), p = hardware.sample_time, model.held.shape, len(model.readings)
    wait = in_samples(hardware.delay, dt)[1]
    # The next command joins the state, and takes the held one's place after the wait.
    A, noise, weight = (None if M is None else np.pad(M, (0, m)) for M in (model.A, noise, weight))
    assert A is not None
    switch = np.zeros_like(A)
    switch[-2 * m : -m, -2 * m :] = np.hstack([-np.eye(m), np.eye(m)])
    span = flow(A, noise, weight, wait).then(Span(switch)).then(flow(A, noise, weight, dt - wait))
    moves = span.change[:size] / dt
    covariance, weight = (0 * A if M is None else M / dt for M in (span.covariance, span.weight))
    return StandardForm(
        moves[:, :size],
        moves[:, size:],
        model.readings,
        np.zeros((p, m)),
        dt,
        np.pad(covariance[:size, :size], (0, p)),
        weight,
        span.spent / dt,
    )


def with_errors(form: StandardForm, covariance: np.ndarray, with_state: np.ndarray) -> StandardForm:
    """A sampled `form` whose readings' covariance is greater by `covariance`, and theirs with x
    by `with_state`. White v has none with x, so each error is a state, drawn a step before."""
    dt, (size, m), p = form.dt, form.B.shape, len(covariance)
    units, implied = np.sqrt(np.diag(covariance)), form.C @ with_state
    covariance = covariance - implied - implied.T
    cross, rows = with_state / units, np.r_[:size, size + p : size + p + m]
    noise = np.block(
        [
            [form.noise[:size, :size], cross / dt],
            [cross.T / dt, covariance / np.outer(units, units) / dt],
        ]
    )
    weight = np.zeros((size + p + m,) * 2)
    weight[np.ix_(rows, rows)] = form.weight
    return replace(
        form,
        A=scipy.linalg.block_diag(form.A, -np.eye(p) / dt),
        B=np.pad(form.B, ((0, p), (0, 0))),
        C=np.hstack([form.C, np.diag(units)]),
        noise=np.pad(noise, (0, p)),
        weight=weight,
    )
