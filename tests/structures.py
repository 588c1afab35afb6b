"""Seeded random strings and beams, in arbitrary units."""

import numpy as np

from rodlqg.model import (
    Actuator,
    Beam,
    BeamCase,
    Damping,
    Disturbance,
    Sensor,
    String,
    StringCase,
    VibrationCost,
)


def random_string(seed):
    random = np.random.default_rng([seed, 3])
    ends = [("fixed", "fixed"), ("fixed", "free"), ("free", "fixed")][random.integers(3)]
    return _random_case(StringCase, String, ends, (-2.5, -1.3), random, f"string{seed}")


def random_beam(seed):
    random = np.random.default_rng([seed, 4])
    ends = ["clamped free", "clamped pinned", "clamped clamped", "pinned pinned"][
        random.integers(4)
    ]
    ends = random.permutation(ends.split()).tolist()
    return _random_case(BeamCase, Beam, ends, (-4, -2.5), random, f"beam{seed}")


def _random_case(case, kind, ends, decades, random, name):
    length, density, modulus = 10 ** random.uniform([-1, -3, -2], [1, 2, 4])
    rate = np.sqrt(modulus / density) / length**kind.order
    first = rate * np.pi**kind.order

    def pick(*options):
        return options[random.integers(len(options))]

    def positions():
        free = [x for x, end in zip((0, length), ends, strict=True) if end == "free"]
        inside = length * random.choice(np.arange(1, 12), 2, replace=False) / 12
        inside += length * random.uniform(-0.02, 0.02, 2)
        return [pick(x, x, x, *free) for x in inside[: pick(1, 1, 2)]]

    def speed():
        return first * 10 ** random.uniform(-1.5, 0.3)

    damping = Damping(
        pick(0, rate * 10 ** random.uniform(-2, 0)), 10 ** random.uniform(*decades) / rate
    )
    energy = pick(0, 1, 1) * speed() ** 2 * density * length
    displacement = (pick(0, 1) if energy else 1) * speed() ** 4 * density**2 * length
    noise = pick("coherent", "white")
    push = 1 / density / (length**0.5 if noise == "white" else 1)
    sensors = [
        pick(
            Sensor(x, noise=push / speed() ** 2), Sensor(x, noise=push / speed(), reads="velocity")
        )
        for x in positions()
    ]
    return case(
        **{case.kind: kind(length, density, modulus, damping, *ends)},
        actuators=[Actuator(x, pick(1, -1) * random.uniform(0.5, 2)) for x in positions()],
        sensors=sensors,
        cost=VibrationCost(energy, displacement),
        disturbance=Disturbance(noise),
        name=name,
    )
