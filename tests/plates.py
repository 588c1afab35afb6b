"""The plates that tests share."""

import numpy as np

from rodlqg.model import Actuator, Cost, Disturbance, Plate, PlateCase, Robin, Sensor

# Nothing equals one, no edge is like its neighbour, and one mode grows.
OBLONG = PlateCase(
    name="oblong",
    plate=Plate((1.5, 0.8), 0.7, 4.0, left="dirichlet", right=Robin(0.9), top=Robin(-0.3)),
    actuators=[Actuator((0.43, 0.31), 1.5), Actuator((1.5, 0.8), -0.5)],
    sensors=[Sensor((1.1, 0.0), 2.0, 0.3)],
    cost=Cost(20.0, [[2.0, 0.4], [0.4, 0.5]]),
    disturbance=Disturbance("coherent", -1.5),
)


def random_plate(seed):
    """In arbitrary units, with devices inside, on edges and in corners."""
    random = np.random.default_rng(seed)
    length, diffusivity = 10 ** random.uniform(-2, 2), 10 ** random.uniform(-5, 2)
    size = random.permutation([length, length / random.uniform(1, 4)])
    rate = diffusivity / length**2

    def pick(*options):
        return options[random.integers(len(options))]

    def edge():
        biot = pick(10 ** random.uniform(-1, 2), -random.uniform(0, 1))
        return pick("neumann", "dirichlet", Robin(biot * diffusivity / length))

    edges = {name: edge() for name in ("left", "right", "bottom", "top")}
    plate = Plate(size, diffusivity, rate * pick(0, random.uniform(-20, 15)), **edges)

    def coordinate(rod):
        free = [x for x, h in zip((0, rod.length), rod.losses, strict=True) if h < np.inf]
        inside = rod.length * random.uniform(0.05, 0.95)
        return pick(inside, inside, inside, *free)

    def positions():
        return [tuple(map(coordinate, plate.rods)) for _ in range(random.integers(1, 4))]

    kind, drive = pick("white", "coherent"), diffusivity * rate * 10 ** random.uniform(0, 2.5)
    strength = np.sqrt(drive) / (1 if kind == "white" else length)
    return PlateCase(
        name=f"plate {seed}",
        plate=plate,
        actuators=[Actuator(each, random.uniform(0.5, 2)) for each in positions()],
        sensors=[Sensor(each, noise=random.uniform(0.5, 2)) for each in positions()],
        cost=Cost(diffusivity * rate * 10 ** random.uniform(0, 2.5)),
        disturbance=Disturbance(kind, strength),
    )
