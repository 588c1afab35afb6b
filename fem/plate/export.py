"""A plate's discrete problem as plain matrices."""

from typing import Any

import numpy as np
import scipy.sparse

from ...model.values import number
from ..domains.split import own_rows
from .discretisation import PlateDiscretisation


def export(mesh: PlateDiscretisation) -> dict[str, Any]:
    """The unknowns run along x, row after row, so the ranks make no difference to their order."""
    case, system = mesh.case, mesh.system
    places = system.space.tabulate_dof_coordinates()[: system.free.dofs.size][system.free.mask]
    x = system.gather(places[:, :2].T).T
    order = np.lexsort([_ranks(x[:, axis], mesh) for axis in (0, 1)])

    def square(matrix: Any) -> scipy.sparse.csr_array:
        whole = scipy.sparse.vstack(system.comm.allgather(own_rows(matrix)), format="csr")
        return whole[order][:, order]

    def rows(local: np.ndarray) -> np.ndarray:
        return system.gather(local)[:, order]

    mass = square(system.mass)
    data = {
        "x": x[order],
        "E": mass,
        "A": square(system.operator),
        "Q": number(case.cost.state, "cost.state") * mass,
        "B": rows(system.inputs).T,
        "C": rows(system.outputs),
        "R": np.zeros((0, 0)),
    }
    for problem in case.problems:
        gain = rows(np.array([system.free.values(f) for f in mesh.design(problem).functions]))
        if problem.name == "regulator":
            data.update(R=problem.penalty, K=gain @ mass, K_nodal=gain)
            continue
        data.update(V=problem.penalty, L=gain.T)
        if problem.coherent:
            even = system.read_loads([mesh.forms.even_load(1)], "G", columns=True)
            data["G"] = problem.weight * rows(even.toarray()).T
        else:
            data["W"] = problem.weight * mass
    return data


def _ranks(coordinates: np.ndarray, mesh: PlateDiscretisation) -> np.ndarray:
    """Equal for the nodes on one line, whose coordinates differ by rounding."""
    order = np.argsort(coordinates)
    rounding = 64 * np.spacing(mesh.case.plate.length)
    ranks = np.empty(len(order), dtype=int)
    ranks[order] = np.cumsum(np.diff(coordinates[order], prepend=0) > rounding)
    return ranks
