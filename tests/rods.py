"""The cases that tests share: those with reference numbers, and seeded random rods."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from rodlqg.model import (
    EXAMPLES,
    Actuator,
    Case,
    Cost,
    Disturbance,
    Layer,
    Output,
    Robin,
    Rod,
    Sensor,
    load_case,
)

DATA = Path(__file__).parent / "data"
NAMES = (*EXAMPLES, "copper", "hotspot", "unstable")
GENERAL = ("carex", "wall", "reactor")


def named(name):
    return load_case(name)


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


def random_general_case(seed):
    """A rod in arbitrary units, with layers, flow, patches and outputs."""
    random = np.random.default_rng([seed, 1])
    length, conductivity, capacity = 10 ** random.uniform([-2, -3, -1], [2, 3, 6])
    rate, y = conductivity / (capacity * length**2), f"(x/{float(length)!r})"

    def pick(*options):
        return options[random.integers(len(options))]

    def profile(size):
        centre = f"{random.uniform(0.1, 0.9):.3f}"
        shapes = (f"1+{y}", f"0.3+exp(-20*({y}-{centre})^2)", f"1+0.5*sin(5*{y})")
        return pick(size, size, f"{float(size)!r}*({pick(*shapes)})")

    def material(spread):
        kappa = conductivity * 10 ** random.uniform(-spread, spread)
        rho = capacity * 10 ** random.uniform(-spread / 2, spread / 2)
        return {
            "capacity": profile(rho),
            "conductivity": profile(kappa),
            "reaction": pick(0, profile(rate * capacity * random.uniform(-20, 10))),
        }

    def end():
        biot = pick(
            10 ** random.uniform(-1, 2), 10 ** random.uniform(-1, 2), -random.uniform(0, 0.5)
        )
        return pick("neumann", "dirichlet", Robin(biot * conductivity / length))

    state = 10 ** random.uniform(-1, 3)
    edges = length * np.sort(random.uniform(0.02, 0.98, 2 * random.integers(1, 4)))
    layers = [
        Layer(span, **material(1), state=pick(None, None, 0, 3 * state))
        for span in edges.reshape(-1, 2)[: pick(0, 3, 3, 3)]
    ]
    peclet = pick(0, 1, 1) * random.uniform(-5, 5)
    velocity = profile(peclet * conductivity / length)
    rod = Rod(length, **material(0), velocity=velocity, layers=layers, left=end(), right=end())

    def placement():
        free = [x for x, h in zip((0, length), rod.losses, strict=True) if h < np.inf]
        start = random.uniform(0.03, 0.8)
        point = length * random.uniform(0.03, 0.97)
        return pick(
            {"position": pick(point, point, edges[0], *free)},
            {"span": length * np.array([start, start + 10 ** random.uniform(-2.5, -0.7)])},
            {"span": pick(edges[:2], (0, length * start))},
            {"shape": f"exp(-30*({y}-{start:.3f})^2)/{float(length)!r}"},
        )

    def some(kind, least, **sizes):
        return [
            kind(**placement(), **{name: size() for name, size in sizes.items()})
            for _ in range(random.integers(least, 3))
        ]

    heat = capacity * length * rate
    heaters = some(Actuator, 1, gain=lambda: random.uniform(0.3, 2) * pick(1, -1) * heat)
    sensors = some(Sensor, 1, noise=lambda: 10 ** random.uniform(-1, 0.5))
    outputs = some(Output, 0, weight=lambda: state * length * random.uniform(0.1, 2))
    mixing = random.normal(size=(len(heaters),) * 2)
    penalty = (mixing @ mixing.T + np.eye(len(heaters))) * length
    kind = pick("coherent", "white")
    strength = capacity * rate * (length**0.5 if kind == "white" else 1)
    return Case(
        rod=rod,
        actuators=heaters,
        sensors=sensors,
        cost=Cost(pick(profile(state), 0 if outputs else state), penalty, outputs),
        disturbance=Disturbance(kind, profile(strength * 10 ** random.uniform(-1, 1))),
        name=f"general{seed}",
    )


def random_driven_case(seed):
    """A general rod with a set temperature at one end, a flux sensor at the other, or both."""
    case, random = random_general_case(seed), np.random.default_rng([seed, 2])
    rod, sides = case.rod, random.permutation(["left", "right"]).tolist()
    actuators, sensors, places = list(case.actuators), list(case.sensors), {"left": 0.0}
    ends, places["right"] = {}, rod.length
    if seed % 3 != 1:
        ends[sides[0]] = "dirichlet"
        # The feedback's speed at such an end grows like the square of the weight over the price.
        weight = max(case.state_weight.peak, *(w / rod.length for _, w in case.outputs), 1e-9)
        gain = 10 ** random.uniform(-0.5, 0.7) / np.sqrt(weight)
        actuators[0] = Actuator(places[sides[0]], gain, sets="temperature")
    if seed % 3 != 2:
        ends[sides[1]] = "dirichlet"
        gain = rod.length / rod.material.mean_conductivity
        sensors[0] = Sensor(places[sides[1]], gain, sensors[0].noise / rod.rate**0.5, reads="flux")
    held = [places[side] for side in ends]

    def inside(devices):
        return [
            replace(each, position=0.4 * rod.length)
            if each.position in held and not (getattr(each, "sets", 0) or getattr(each, "reads", 0))
            else each
            for each in devices
        ]

    return replace(
        case,
        rod=replace(rod, **ends),
        actuators=inside(actuators),
        sensors=inside(sensors),
        cost=replace(case.cost, outputs=inside(case.cost.outputs)),
        name=f"driven{seed}",
    )
