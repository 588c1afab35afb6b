"""The cases that tests share: the six with reference numbers, and seeded random rods."""

import json
from pathlib import Path

import numpy as np

from rodlqg.model import EXAMPLES, Actuator, Case, Cost, Disturbance, Robin, Rod, Sensor, load_case

DATA = Path(__file__).parent / "data"
NAMES = (*EXAMPLES, "copper", "hotspot", "unstable")


def source(name):
    return name if name in EXAMPLES else str(DATA / f"{name}.toml")


def named(name):
    return load_case(source(name))


def reference(name):
    """Numbers from an independent spectral-element solver."""
    return json.loads((DATA / f"{name}.json").read_text())


def complex_list(pairs):
    return np.array(pairs) @ [1, 1j]


def relative(values, expected):
    """The largest error, over the largest expected value."""
    return np.abs(np.subtract(values, expected)).max() / np.abs(expected).max()


def each_relative(values, expected):
    return np.abs(np.divide(values, expected) - 1).max()


def random_case(seed, cheapest=4):
    """A rod in arbitrary units, with a weight over penalty of up to 10**cheapest."""
    random = np.random.default_rng(seed)
    length, diffusivity = 10 ** random.uniform(-2, 2), 10 ** random.uniform(-5, 2)
    rate = diffusivity / length**2

    def pick(*options):
        return options[random.integers(len(options))]

    def end():
        biot = pick(10 ** random.uniform(-2, 3), -random.uniform(0, 2))
        return pick("neumann", "dirichlet", Robin(biot * diffusivity / length))

    rod = Rod(length, diffusivity, rate * pick(0, random.uniform(-30, 45)), end(), end())

    def positions():
        free = [x for x, h in zip((0, length), rod.losses, strict=True) if h < np.inf]
        found = [length * random.uniform(0.03, 0.97)]
        for _ in range(random.integers(3)):
            twin = found[0] + length * pick(0, 1e-12, 1e-8, 1e-4)
            found.append(pick(length * random.uniform(0.03, 0.97), twin, *free))
        return found

    def profile(size):
        y, centre = f"(x/{length!r})", f"{random.uniform(0.1, 0.9):.3f}"
        shapes = (f"1+{y}", f"exp(-20*({y}-{centre})^2)", f"abs({y}-{centre})", f"sin(5*{y})^2")
        return pick(size, f"{size!r}*({pick(*shapes)})")

    heaters = [
        Actuator(x, random.uniform(0.3, 2) * pick(1, -1) * length * rate) for x in positions()
    ]
    mixing = random.normal(size=(len(heaters),) * 2)
    penalty = (mixing @ mixing.T + np.eye(len(heaters))) * length
    sensors = [
        Sensor(x, random.uniform(0.5, 2), 10 ** random.uniform(-1.5, 0.5)) for x in positions()
    ]
    kind = pick("coherent", "white")
    strength = rate * (length**0.5 if kind == "white" else 1) * 10 ** random.uniform(-1, 1)
    return Case(
        rod=rod,
        actuators=heaters,
        sensors=sensors,
        cost=Cost(profile(10 ** random.uniform(-3, cheapest)), penalty),
        disturbance=Disturbance(kind, profile(strength)),
        name=f"random{seed}",
    )
