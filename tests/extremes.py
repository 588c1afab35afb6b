"""Rods at the stated limits."""

import numpy as np

from rodlqg.model import Actuator, Case, Cost, Layer, Output, Robin, Rod, limits


def stack(count, **every_other):
    edges = np.linspace(0, 1, count + 1)
    return [Layer(edges[i : i + 2], **(every_other if i % 2 else {})) for i in range(count)]


AT_THE_LIMITS = {
    "conductivity": Case(
        rod=Rod(layers=[Layer((0.4, 0.6), conductivity=1 / limits.CONTRAST)]),
        actuators=[Actuator(0.0)],
    ),
    "capacity": Case(
        rod=Rod(right="dirichlet", layers=[Layer((0.4, 0.6), capacity=limits.CONTRAST)]),
        actuators=[Actuator(0.1)],
        cost=Cost(100),
    ),
    "layers": Case(
        rod=Rod(layers=stack(limits.LAYERS, conductivity=1e-4, capacity=2)),
        actuators=[Actuator(0.25)],
    ),
    "flow": Case(
        rod=Rod(diffusivity=1 / limits.PECLET, velocity=1, left=Robin(1)),
        actuators=[Actuator(0.125)],
        cost=Cost(1, 1, [Output(1.0, 5)]),
    ),
}
