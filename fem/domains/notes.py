"""Signs that a model's matrices were exported in a way that changes their meaning."""

import numpy as np
import scipy.sparse

from .split import SplitMatrix

_BALANCED = 0.1  # of its diagonal: a row of a stiffness matrix adds up to less


class ModelWarning(UserWarning):
    """The model is taken as it is given, but it may not be the one that was meant."""


def notes_on(mass: SplitMatrix, operator: SplitMatrix, is_driven: np.ndarray) -> list[str]:
    """`is_driven` marks this rank's rows that an input acts on. Collective."""
    layout, notes = operator.layout, []

    def count(marks: np.ndarray) -> int:
        return layout.comm.allreduce(int(marks.sum()))

    is_alone = np.diff(operator.rows.indptr) == 1
    is_one = is_alone & (np.abs(operator.diagonal) == 1) & (mass.row_sizes > 0) & ~is_driven
    # On a mesh, unknowns are coupled both ways, but for those of such rows.
    one_way = (
        operator.rows.astype(bool) > operator.transposed.rows.astype(bool)
        if count(is_one)
        else None
    )
    is_mesh = one_way is not None and layout.everywhere(layout.join(is_one)[one_way.indices])
    if is_mesh and 2 * count(is_alone) < layout.total:
        ones = count(is_one)
        notes.append(
            f"{ones} row{'s' * (ones > 1)} of A hold{'s' * (ones == 1)} only ±1 on the diagonal, "
            "as Dirichlet rows do. Such a row is taken as an equation of motion, and adds an "
            "eigenvalue. If it is a boundary condition, take it out, or make its row and column "
            "of E zero."
        )
    for name, matrix in (("E", mass), ("A", operator)):
        rows = np.repeat(np.arange(layout.own.start, layout.own.stop), np.diff(matrix.rows.indptr))
        sides = count(matrix.rows.indices > rows), count(matrix.rows.indices < rows)
        if min(sides) or max(sides) < max(layout.total - 1, 3):
            continue
        # A chain of lags or integrators is triangular too, but is no half of a stiffness matrix.
        mirrored = (matrix.rows + matrix.transposed.rows).sum(axis=1) - matrix.diagonal
        if (
            name == "E"
            or 2 * count(np.abs(mirrored) < _BALANCED * np.abs(matrix.diagonal)) > layout.total
        ):
            notes.append(_one_triangle(name))
    return notes


def notes_on_a_structure(**matrices: scipy.sparse.csr_array) -> list[str]:
    """The `matrices` are whole."""
    sides = {name: np.sign(np.subtract(*matrix.nonzero())) for name, matrix in matrices.items()}
    return [_one_triangle(name) for name, side in sides.items() if (1 in side) != (-1 in side)]


def _one_triangle(name: str) -> str:
    return (
        f"{name} has entries on one side of its diagonal only, and is taken as it is. If it is one "
        "triangle of a symmetric matrix, add the other."
    )
