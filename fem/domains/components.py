"""One entry of a function's value, on a scalar, vector, tensor or mixed space."""

from math import prod
from typing import Any

import numpy as np

from ...model import InputError
from ..runtime import basix, ufl
from .locator import Hit


class Component:
    """Entry `index` of the flattened value, as UFL orders it. None will do on a scalar space.

    It belongs to one of the parts that the space is made of, and `dofmap` is that part's.
    """

    def __init__(self, space: Any, index: int | None) -> None:
        size = prod(_value_shape(space))
        if index is None and size > 1:
            raise InputError(
                f"this space's values have {size} components, so a point must name one: give "
                f"fem.Point(position, component=k), with k from 0 to {size - 1}"
            )
        if index is not None and index >= size:
            entries = f"{size} components, counted from 0" if size > 1 else "only component 0"
            raise InputError(f"there is no component {index}: this space's values have {entries}")
        part, self._entry = _part_with(space, index or 0)
        try:
            self._element = part.element.basix_element
        except RuntimeError:
            raise InputError(
                "a point needs basis functions that have a value everywhere, and this space's "
                "have none: give a linear form"
            ) from None
        self.dofmap, self._topology = part.dofmap, space.mesh.topology
        self._is_oriented = part.element.needs_dof_transformations
        if self._is_oriented:
            self._topology.create_entity_permutations()

    def basis(self, hit: Hit) -> np.ndarray:
        """This component of each of the cell's basis functions, at the point."""
        element, jacobian = self._element, hit.jacobian
        values = element.tabulate(0, hit.reference[None])[0].copy()
        if self._is_oriented:
            orientation = self._topology.get_cell_permutation_info()[hit.cell]
            element.T_apply(values.reshape(-1), element.value_size, int(orientation))
        if element.map_type == basix.MapType.identity:
            return values[0, :, self._entry]
        if np.linalg.matrix_rank(jacobian) < jacobian.shape[1]:
            raise InputError(
                "the point lies where its cell is degenerate, and a Piola-mapped element has no "
                "value there: move it into the cell"
            )
        determinant = _determinant(jacobian)
        if element.map_type == basix.MapType.L2Piola:
            return values[0, :, self._entry] / determinant
        geometry = (np.array([each]) for each in (jacobian, determinant, np.linalg.pinv(jacobian)))
        return element.push_forward(values, *geometry)[0, :, self._entry]


def _part_with(space: Any, index: int) -> tuple[Any, int]:
    """The sub-space that has no parts and holds this entry, and the entry's index in its value."""
    element = space.ufl_element()
    if not element.num_sub_elements:
        return space, index
    if element.is_mixed:
        parts = [space.sub(k) for k in range(element.num_sub_elements)]
        starts = np.cumsum([0, *(prod(_value_shape(part)) for part in parts)])
        k = int(np.searchsorted(starts, index, side="right")) - 1
        return _part_with(parts[k], index - int(starts[k]))
    if element.is_symmetric:  # it stores the lower triangle, row by row
        column, row = sorted(divmod(index, _value_shape(space)[0]))
        index = row * (row + 1) // 2 + column
    return _part_with(space.sub(index), 0)


def _value_shape(space: Any) -> tuple[int, ...]:
    """As UFL has it. For a sub-space, DOLFINx 0.9 gives that of what is stored."""
    return ufl.FunctionSpace(space.mesh.ufl_domain(), space.ufl_element()).value_shape


def _determinant(jacobian: np.ndarray) -> float:
    rows, columns = jacobian.shape
    if rows == columns:
        return float(np.linalg.det(jacobian))
    return float(np.sqrt(np.linalg.det(jacobian.T @ jacobian)))
