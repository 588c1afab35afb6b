"""What no controller can do with a plant and its hardware."""

import math
from typing import Any

import numpy as np

from ...model import NoSolutionError
from ...model.hardware import Hardware
from ...model.plant import Plant
from ...model.realisation import unit_scales
from .delays import in_samples

# Shares of the slowest rate at which G is taken, since it may have a pole at 0. A gain that falls
# by this factor between them has a zero there.
_STATIC, _SLOW, _VANISHING = 1e-7, 1e-4, 1e-2
_DEPENDENT = 1e-9  # the least singular value over the largest, in each device's own units
_OUT_OF_REACH = 1e-5  # of the setpoints: far above the error of that G
USELESS_PEAK = 100.0  # such a loop does not survive an error of 1% in its gain
_MOST_GROWTH = 1e7  # within a wait: the loop's eigenvalues lose the square of it
LIMITS_VOID_THE_PROOF = (
    "The plant has a mode that grows, so its stability holds only while the commands stay within "
    "their limits. A large enough setpoint, load or disturbance makes it run away."
)


def hardware_of(plant: Plant, options: Any) -> Hardware:
    """The plant's own, with these `options` in place of its keys."""
    hardware = plant.hardware.overridden(options)
    hardware.check_devices(*plant.feedthrough.shape[::-1])
    if hardware.track:
        _check_static_gain(plant, hardware)
    return hardware


def static_gain(plant: Plant, hardware: Hardware, share: float = _STATIC) -> np.ndarray:
    """From u to the tracked readings."""
    return plant.transfer(share * min(plant.unit, plant.rates[0])).real[hardware.tracked]


def _check_static_gain(plant: Plant, hardware: Hardware) -> None:
    gains = [static_gain(plant, hardware, share) for share in (_STATIC, _SLOW, 1 / np.e)]
    rows, columns = unit_scales(np.abs(gains[-1]))
    static, slow, sizes = (np.linalg.svd(G / rows / columns, compute_uv=False) for G in gains)
    if sizes[-1] <= _DEPENDENT * sizes[0] or static[-1] <= _VANISHING * slow[-1]:
        lack = (
            "no constant command moves that reading"
            if len(hardware.track) == 1
            else "constant commands cannot move those readings independently"
        )
        raise NoSolutionError(
            f"track: the static gain to {_sensors(hardware)} is singular: {lack}. "
            "Track other sensors, or move a device"
        )


def growth_rate(plant: Plant) -> float:
    """Of the fastest mode that grows, or 0."""
    rate = float(plant.open_eigenvalues.real.max(initial=0))
    return rate if rate > _STATIC * plant.unit else 0.0


def check_growth(plant: Plant, hardware: Hardware, peak: float = _MOST_GROWTH) -> None:
    """A mode that grows by the factor g before a command can answer forces a sensitivity of at
    least g − 1, by the maximum principle."""
    dt, rate = hardware.sample_time, growth_rate(plant)
    wait = (in_samples(hardware.delay, dt)[0] + 1) * dt if dt else hardware.delay
    if rate * wait > math.log1p(peak):
        keys = " and ".join(key for key in ("sample_time", "delay") if getattr(hardware, key))
        raise NoSolutionError(
            f"{keys}: the plant's mode at {rate:.4g} grows by a factor of exp({rate * wait:.3g}) "
            f"in the time {wait:.4g} that a reading takes to show in later ones. So it cannot be "
            f"held with a sensitivity peak of {peak:.3g} or less, for which that time must be "
            f"well under {math.log1p(peak) / rate:.3g}"
        )


def check_setpoints(
    plant: Plant, hardware: Hardware, setpoints: np.ndarray, load: np.ndarray
) -> None:
    """Whether constant commands within the limits can hold the `setpoints` against the `load`."""
    from scipy.optimize import lsq_linear

    if not (hardware.limits and hardware.track):
        return
    gain, bounds = static_gain(plant, hardware), hardware.bounds(len(load))
    rows, columns = unit_scales(np.abs(gain))
    scaled, aim = gain / rows / columns, (setpoints - gain @ load) / rows[:, 0]
    size = np.abs(aim).max() or 1.0
    nearest = lsq_linear(scaled, aim / size, tuple(bounds * columns / size), method="bvls").x
    if np.abs(scaled @ nearest - aim / size).max() > _OUT_OF_REACH:
        reached = gain @ (nearest * size / columns[0] + load)
        needed = np.linalg.pinv(scaled) @ aim / columns[0]
        raise NoSolutionError(
            f"setpoint: {_listed(setpoints)} at {_sensors(hardware)} is beyond the limits' reach"
            f"{' under this load' if load.any() else ''}. It needs a steady command of "
            f"{_listed(needed)}, and the nearest within the limits gives {_listed(reached)}"
        )


def _sensors(hardware: Hardware) -> str:
    return f"sensor{'s' * (len(hardware.track) > 1)} {', '.join(map(str, hardware.track))}"


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value + 0.0:.4g}" for value in values)
