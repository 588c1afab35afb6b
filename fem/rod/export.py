"""The discrete problem as plain matrices, for other control software."""

from typing import Any

import numpy as np

from .discretisation import Discretisation
from .riccati import DiscreteRiccati


def export(discretisation: Discretisation) -> dict[str, Any]:
    case, system = discretisation.case, discretisation.system
    mass, stiffness = discretisation.matrices()
    size, nothing = discretisation.unknowns, np.zeros((0, 0))
    data: dict[str, Any] = {
        "x": system.whole_functions(system.x),
        "E": mass,
        "A": -stiffness,
        "Q": discretisation.whole(system.weighted_mass(case.state_weight)),
        "B": np.zeros((size, 0)),
        "C": np.zeros((0, size)),
        "R": nothing,
    }
    if case.outputs:
        factors = [(footprint, weight**0.5) for footprint, weight in case.outputs]
        data["H"] = system.whole_loads(system.footprint_loads(factors))
    for problem in case.problems:
        sources = system.whole_loads(discretisation.sources(problem))
        gain = system.whole_functions(DiscreteRiccati(discretisation, problem).nodal_gain)
        if problem.name == "regulator":
            data.update(B=sources.T, R=problem.penalty, K=gain @ mass, K_nodal=gain)
        else:
            data.update(C=sources, V=problem.penalty, L=gain.T)
            data["G" if problem.coherent else "W"] = discretisation.whole_weight(problem)
    return data
