"""The Galerkin projection of a Riccati equation on a basis."""

import numpy as np
import scipy.linalg

from ..accurate import power_of_two
from ..pencil import Pencil
from .basis import Basis
from .dense import DenseEquation
from .equation import Equation

_AT_ONCE = 2**22  # entries of functions that are multiplied at a time, which bounds the memory
_LOST = 1e-10  # of the largest mass: no rounding of a sum over the mesh is more
_EPSILON = float(np.finfo(float).eps)


class Projection:
    """The `targets` are loads to project too, which begin with the whitened sources."""

    def __init__(self, equation: Equation, targets: np.ndarray) -> None:
        self._loads = targets, equation.whitened_cross, equation.weight.factor
        self.equation, self.basis = equation, Basis(equation.pencil)
        self.is_exact = False
        self._forget()

    @classmethod
    def on_everything(cls, equation: Equation) -> "Projection":
        """On all states, in balanced units. With no constraints, it rounds nothing."""
        projection, pencil = cls(equation, equation.whitened_sources), equation.pencil
        units = pencil.constrain(_unit_vectors(pencil))
        if len(units) > pencil.order:
            projection.basis.add(units, _EPSILON**0.5)
            return projection
        projection.basis.replace(units)
        projection.is_exact = pencil.order == pencil.unknowns
        units = projection.small().balancing()
        projection.basis.functions[:] *= units[:, None]
        projection._matrices *= np.outer(units, units)
        projection._moments *= units
        return projection

    @property
    def targets(self) -> np.ndarray:
        """As columns, on the basis of the last `small`."""
        return self._moments[: len(self._loads[0])].T

    def small(self) -> DenseEquation:
        """The equation on the basis as it now stands."""
        self._update()
        equation, (mass, operator, weight) = self.equation, self._matrices
        targets, cross, factor = np.split(self._moments, np.cumsum([*map(len, self._loads[:2])]))
        inputs = targets[: len(equation.sources)]
        rounding = np.diag(np.diag(mass)) * 2 * _EPSILON * len(mass) ** 0.5
        # A very fast mode's mass is lost, and may have come out negative.
        if not self.is_exact and not _is_definite(mass - rounding):
            while not _is_definite(mass + rounding / 2) and rounding.max() < _LOST * mass.max():
                rounding *= 2
            mass = mass + rounding
        weight = weight + equation.weight.mass_multiple * mass
        cross = cross if len(cross) else np.zeros_like(inputs)
        neutral = 0.0 if self.is_exact else equation.pencil.scales.neutral
        return DenseEquation(mass, operator, inputs.T, cross.T, weight, factor, neutral)

    def coordinates(self, loads: np.ndarray) -> np.ndarray:
        """The projected `loads`, as columns."""
        return self.equation.pencil.pair(self.basis.functions, loads)

    def lift(self, columns: np.ndarray) -> np.ndarray:
        """The functions whose coefficients are the `columns`."""
        return columns.T @ self.basis.functions[: len(columns)]

    def rotate(self, columns: np.ndarray) -> None:
        """Take the functions of these orthonormal `columns` as the basis."""
        self.basis.replace(self.equation.pencil.constrain(self.lift(columns)))
        self._forget()

    def _forget(self) -> None:
        self._matrices = np.zeros((3, 0, 0))
        self._moments = np.zeros((sum(map(len, self._loads)), 0))

    def _update(self) -> None:
        """Add the rows and columns of the functions that are new."""
        pencil, functions = self.equation.pencil, self.basis.functions
        old, size = self._moments.shape[1], len(functions)
        moments = np.vstack([pencil.pair(loads, functions[old:]) for loads in self._loads])
        self._moments = np.hstack([self._moments, moments])
        matrices = np.zeros((3, size, size))
        matrices[:, :old, :old], self._matrices = self._matrices, matrices

        # A constraint is no equation of motion, so it has no part in the test functions.
        moving = pencil.masses > 0 if pencil.order < pencil.unknowns else None

        def tested(vectors: np.ndarray) -> np.ndarray:
            return vectors if moving is None else vectors * moving

        other, sparse = pencil.transposed, self.equation.weight.sparse
        maps = [pencil.mass_times, lambda block: tested(pencil.operator_times(block))]
        maps += [sparse] if sparse else []
        count = len(maps)
        if not pencil.symmetric:
            maps += [other.mass_times, lambda block: other.operator_times(tested(block))]
        step = max(_AT_ONCE // pencil.unknowns, 1)
        for start in range(old, size, step):
            stop = min(start + step, size)
            loads = np.concatenate([times(functions[start:stop]) for times in maps])
            products = pencil.pair(loads, functions[:stop]).reshape(len(maps), stop - start, stop)
            matrices[:count, start:stop, :stop] = products[:count]
            matrices[:count, :stop, start:stop] = products[:count].swapaxes(1, 2)
            if not pencil.symmetric:
                matrices[:2, start:stop, :start] = products[count:, :, :start]
        for matrix in matrices[0 if pencil.symmetric else 2 :]:
            matrix[:] = (matrix + matrix.T) / 2


def _is_definite(mass: np.ndarray) -> bool:
    return not scipy.linalg.lapack.dpotrf((mass + mass.T) / 2)[1]


def _unit_vectors(pencil: Pencil) -> np.ndarray:
    """One for each entry that has mass, with about a unit norm."""
    (own,) = np.nonzero(pencil.masses)
    counts = pencil.comm.allgather(len(own))
    vectors = np.zeros((sum(counts), pencil.size))
    rows = sum(counts[: pencil.comm.rank]) + np.arange(len(own))
    vectors[rows, own] = power_of_two(pencil.masses[own] ** -0.5)
    return vectors
