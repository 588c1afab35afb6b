"""The discrete problem as plain matrices, for other control software."""

from typing import Any

import numpy as np
import scipy.sparse

from ...model.results import FORMAT
from ..riccati.weight import Weight
from .discretisation import Discretisation
from .riccati import DiscreteRiccati

CONVENTIONS = (
    "E z' = A z + B u + noise, y = C z + w, cost = integral of z'Qz + u'Ru. "
    "The noise has covariance W, or G G' if it is coherent, and w has covariance V. "
    "Control: u = K z (the paper's sign; lqr and care return -K). "
    "Filter: E zhat' = A zhat + B u + E L (y - C zhat). "
    "z holds nodal values at the positions x, without Dirichlet ends. "
    "K_nodal and L hold the gain functions at x, and K = K_nodal E."
)


def export(discretisation: Discretisation) -> dict[str, Any]:
    """The matrices and gains that `CONVENTIONS` describes, on every rank. Large ones are sparse."""
    case, space, free = discretisation.case, discretisation.space, discretisation.free

    def whole(functions: np.ndarray) -> np.ndarray:
        owned = functions if space.holds_ends[1] else functions[..., :-1]
        return np.concatenate(space.comm.allgather(owned), axis=-1)[..., free]

    mass, stiffness = discretisation.matrices()
    size, nothing = discretisation.unknowns, np.zeros((0, 0))
    data: dict[str, Any] = {
        "format": FORMAT,
        "conventions": CONVENTIONS,
        "x": whole(space.x),
        "E": mass,
        "A": -stiffness,
        "Q": discretisation.whole(space.assemble_weighted(case.state_weight)),
        "B": np.zeros((size, 0)),
        "C": np.zeros((0, size)),
        "R": nothing,
    }
    for problem in case.problems:
        sources = space.gather(discretisation.sources(problem))[:, free].toarray()
        gain = whole(DiscreteRiccati(discretisation, problem).nodal_gain)
        if problem.name == "regulator":
            data.update(B=sources.T, R=problem.penalty, K=gain @ mass, K_nodal=gain)
        else:
            weight = Weight(discretisation, problem).gather()
            data.update(C=sources, V=problem.penalty, L=gain.T)
            data.update({"G": weight.toarray()} if problem.coherent else {"W": weight})
    return {
        key: scipy.sparse.csc_matrix(value) if scipy.sparse.issparse(value) else value
        for key, value in data.items()
    }
