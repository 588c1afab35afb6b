"""A controller as it runs: sample by sample, within its limits, and with no wind-up."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model import Controller, InputError
from ...model.hardware import Hardware
from ...model.sampletime import is_same_time
from ...model.schur import schur_form
from .delays import Matrices, sampled_by_tustin
from .riccati import optimal

_INTEGRATOR = 1e-9  # of the fastest pole, or of the sampling rate: a slower pole is at 0
# A clipped command is explained by other setpoints, and by other readings only if those cannot.
_READINGS_BESIDE_SETPOINTS, _LEAST_DOUBT = 1e-3, 1e-6


def matched(controller: Controller, hardware: Hardware) -> tuple[Controller, Hardware]:
    """Each with what the other says about sampling and setpoints. A contradiction is refused."""
    own, dt = controller.dt, hardware.sample_time
    if dt and not own and controller.order:
        raise InputError(
            f"the controller is in continuous time, but the hardware's sample_time is {dt:g}. "
            f"Give one with dt = {dt:g}, or a sample_time of 0"
        )
    if dt and own and not is_same_time(dt, own):
        raise InputError(
            f"the controller's dt is {own:.9g}, but the hardware's sample_time is {dt:.9g}: "
            "it would run at another speed than it was made for"
        )
    if dt and dt != own:
        controller = replace(controller, dt=dt)
    (m, p), count, track = controller.D.shape, controller.setpoints, hardware.track
    if not track and p <= m and (count == p if count else _integrates(controller)):
        track = tuple(range(1, p + 1))
    if track and count not in (0, len(track)):
        raise InputError(
            f"the controller takes {count} setpoint(s), but track names {len(track)} sensor(s)"
        )
    return controller, replace(hardware, sample_time=controller.dt, track=track)


def _integrates(controller: Controller) -> bool:
    sizes = np.abs(controller.schur.poles)
    return bool((sizes <= _INTEGRATOR * (1 if controller.dt else sizes.max(initial=0))).any())


def on_setpoints(controller: Controller, hardware: Hardware) -> tuple[np.ndarray, np.ndarray]:
    """Br and Dr. One that has none acts on the tracked readings less their setpoints."""
    if controller.setpoints and hardware.track:
        return controller.Br, controller.Dr
    return -controller.B[:, hardware.tracked], -controller.D[:, hardware.tracked]


def by_increments(controller: Controller, hardware: Hardware, dt: float) -> Matrices:
    """From (y, r) to u, in triangular coordinates. A continuous one is sampled every `dt`."""
    Br, Dr = on_setpoints(controller, hardware)
    B, D = np.hstack([controller.B, Br]), np.hstack([controller.D, Dr])
    form = schur_form(controller.increments, B, controller.C, D)
    if controller.dt:
        return form.A / dt, form.B / dt, form.C, form.D
    return sampled_by_tustin(form.A, form.B, form.C, form.D, dt)


class Running:
    """x[k+1] = x + `change` x + `B` (y, r) + `unwinding` (u − v), where u is v within the limits,
    and v = `C` x + `D` (y, r)."""

    def __init__(self, matrices: Matrices, hardware: Hardware) -> None:
        """The `matrices` are from (y, r), and give x[k+1] − x[k]."""
        self.change, self.B, self.C, self.D = matrices
        self.low, self.high = hardware.bounds(len(self.D))
        self.setpoints, self.is_limited = len(hardware.track), bool(hardware.limits)
        self.state = np.zeros(len(self.change))

    @classmethod
    def of(cls, controller: Controller, hardware: Hardware) -> "Running":
        """A sampled `controller`, in its own coordinates."""
        Br, Dr = on_setpoints(controller, hardware)
        B, D = np.hstack([controller.B, Br]), np.hstack([controller.D, Dr])
        return cls((controller.increments, B, controller.C, D), hardware)

    def step(self, readings: np.ndarray, setpoints: np.ndarray) -> np.ndarray:
        inputs = np.concatenate([readings, setpoints])
        wanted = self.C @ self.state + self.D @ inputs
        command = np.minimum(np.maximum(wanted, self.low), self.high)
        move = self.change @ self.state + self.B @ inputs + self.unwinding @ (command - wanted)
        self.state = self.state + move
        return command

    @cached_property
    def unwinding(self) -> np.ndarray:
        """The gain of a Kalman filter for x, which takes a clipped command as the news that the
        setpoints were others. That is Hanus's conditioning where it is stable, and else its mirror.
        """
        (size, inputs), m = self.B.shape, len(self.D)
        if not (size and self.is_limited):
            return np.zeros((size, m))
        shares = np.ones(inputs)
        shares[: inputs - self.setpoints] = _READINGS_BESIDE_SETPOINTS if self.setpoints else 1
        sources = np.vstack([self.B, self.D]) * shares
        # Commands that no input moves within a step, or that move as one, leave no finite gain.
        reach = np.hstack([self.D, self.C @ self.B, self.C @ self.change @ self.B])
        sizes = np.linalg.norm(reach, axis=1)
        doubts = np.append(np.zeros(size), _LEAST_DOUBT * np.where(sizes, sizes, 1))
        try:
            found = optimal(self.change.T, self.C.T, sources @ sources.T + np.diag(doubts**2), 1.0)
        except (np.linalg.LinAlgError, ValueError):
            raise InputError(
                "limits: the controller has a mode that does not decay, and that its commands do "
                "not show or its inputs do not move, so it cannot be kept from winding up"
            ) from None
        return -found.gain.T
