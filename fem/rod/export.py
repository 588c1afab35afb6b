"""The discrete problem as plain matrices, for other control software."""

from typing import Any

import numpy as np
import scipy.sparse

from ...model.results import FORMAT
from .discretisation import Discretisation
from .riccati import DiscreteRiccati

CONVENTIONS = (
    "E z' = A z + B u + noise, y = C z + w, cost = integral of z'Qz + |Hz|^2 + u'Ru, "
    "where H is present if the cost has outputs. "
    "The noise has covariance W, or G G' if it is coherent, and w has covariance V. "
    "Control: u = K z (the paper's sign; lqr and care return -K). "
    "Filter: E zhat' = A zhat + B u + E L (y - C zhat). "
    "z holds nodal values at the positions x, without Dirichlet ends. "
    "L holds the filter's gain functions at x, and K_nodal the regulator's over the capacity, "
    "so that K = K_nodal E."
)


def export(discretisation: Discretisation) -> dict[str, Any]:
    """The matrices and gains that `CONVENTIONS` describes, on every rank. Large ones are sparse."""
    case, system = discretisation.case, discretisation.system
    mass, stiffness = discretisation.matrices()
    size, nothing = discretisation.unknowns, np.zeros((0, 0))
    data: dict[str, Any] = {
        "format": FORMAT,
        "conventions": CONVENTIONS,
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
    return {
        key: scipy.sparse.csc_matrix(value) if scipy.sparse.issparse(value) else value
        for key, value in data.items()
    }
