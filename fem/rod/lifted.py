"""An end's temperature imposed in the usual way, to show what that does to the gain."""

import numpy as np
import scipy.sparse.linalg

from ...model.results import Gain
from ..control import lqr
from ..domains import MatrixSystem
from ..runtime import MPI
from .discretisation import Discretisation


def lifted_gain(mesh: Discretisation, tolerance: float) -> Gain:
    """The regulator's, where the end's unknown is β u and leaves the state. Every rank solves it.

    With z = z̃ + D u, where E D vanishes on the other unknowns, the input's rate drops out. The
    cost of D u is kept, so the eigenvalues and the cost converge as well as ours.
    """
    problem, system = mesh.case.regulator, mesh.system
    mass, stiffness = mesh.matrices()
    inputs = system.whole_loads(mesh.sources(problem)).T
    ends = system.whole_loads(system.point_loads(problem.positions).toarray()).T
    ends *= [strength * s.port for s, strength in problem.devices]
    free = np.flatnonzero(~ends.any(axis=1))
    inner = mass[free][:, free].tocsc()
    lifting, solve = ends.copy(), scipy.sparse.linalg.splu(inner).solve
    lifting[free] = -solve(mass[free] @ ends)
    # Nitsche's terms in B and in the end's column of A cancel, which leaves the plain form.
    inputs = (inputs - stiffness @ lifting)[free]
    weight, outputs = (
        mesh.whole(system.weighted_mass(mesh.case.state_weight)),
        mesh.whole_factor(problem),
    )
    pushed = weight @ lifting + outputs.T @ (outputs @ lifting)
    regulator = lqr(
        MatrixSystem(inner, -stiffness[free][:, free], inputs, comm=MPI.COMM_SELF),
        Q=weight[free][:, free],
        outputs=outputs[:, free] if len(outputs) else None,
        R=problem.penalty + lifting.T @ pushed,
        N=pushed[free],
        tolerance=tolerance,
    )
    nodal = solve(regulator.K.T)

    def gain(x: np.ndarray) -> np.ndarray:
        order = system.whole_functions(system.x)
        values = np.zeros((len(order), nodal.shape[1]))
        values[free] = nodal
        own = values[np.searchsorted(order, system.x)].T
        return problem.gain_factor(x) * system.evaluate(own, x)

    return gain
