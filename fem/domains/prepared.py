"""A user's pencil (E, A) as the solver takes it, in other coordinates: L E R and L A R."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from ...model import InputError
from ..accurate import power_of_two
from ..riccati import LinearMap, Weight
from ..runtime import on_first_rank
from .constrained import ConstrainedSystem
from .definite import is_definite_where_filled, is_semidefinite
from .petsc_system import PetscSystem
from .products import AccurateProduct
from .split import ROUNDING, SplitMatrix, stacked
from .units import balancing, block_units, compression, diagonal, one_way_blocks, symmetrising

_RATES = (1, 1 / 900, 30, 1 / 30)  # in `Scales.unit`: where the blocks' responses are compared
_OTHER_UNIT = 1e4  # of the squares: blocks that are less uneven cost the gain no digit
_PENALTY = 1e12  # a diagonal entry that outweighs its row and column by this holds its unknown at 0


@dataclass(frozen=True, eq=False)
class Change:
    """A matrix `times` vectors, and its `transpose` times them. By default it is the identity."""

    times: LinearMap = np.asarray
    transpose: LinearMap = np.asarray

    @classmethod
    def of(cls, matrix: SplitMatrix | None) -> "Change":
        if matrix is None:
            return cls()
        units = np.ones(matrix.layout.size)
        return cls(AccurateProduct(matrix, units), AccurateProduct(matrix.transposed, units))

    @property
    def T(self) -> "Change":
        return Change(self.transpose, self.times)


@dataclass(frozen=True, eq=False)
class Prepared:
    """`left` is L and `right` is R. `keeps_mass` says that L E R is Rᵀ E R."""

    pencil: PetscSystem
    left: Change
    right: Change
    keeps_mass: bool
    is_rounded: bool
    blocks: np.ndarray
    """Of this rank's unknowns, as `one_way_blocks` gives them."""

    @property
    def transposed(self) -> "Prepared":
        return replace(self, pencil=self.pencil.transposed, left=self.right.T, right=self.left.T)

    def balanced_for(self, sources: np.ndarray, weight: Weight) -> "Prepared":
        """With each block in the unit in which the `sources` reach it as strongly as the `weight`
        sees it. Both are on this pencil."""
        pencil, count = self.pencil, int(self.pencil.largest(self.blocks)) + 1
        if count == 1:
            return self
        # A unit shows at every rate alike, and the slope of a row of lags or integrators does not.
        main, least, most = None, np.full(count, np.inf), np.full(count, -np.inf)
        for shift in pencil.scales.unit * np.array(_RATES):
            states = pencil.solve(shift, sources)
            costates = pencil.transposed.solve(shift, weight.times(pencil, states))
            reach, sight = (
                pencil.sum(np.bincount(self.blocks, (each**2).sum(axis=0) * pencil.masses, count))
                for each in (states, costates)
            )
            main = int((reach * sight).argmax()) if main is None else main
            found = block_units(np.sqrt(reach), np.sqrt(sight), main)
            least, most = np.minimum(least, found), np.maximum(most, found)
            common = least.clip(1) * most.clip(0, 1)
            if not (uneven := np.abs(np.log(common)) > np.log(_OTHER_UNIT)).any():
                return self
        scales = np.where(uneven, power_of_two(common), 1)[self.blocks]
        first = self.left
        left = Change(lambda x: scales * first.times(x), lambda x: first.transpose(scales * x))
        return replace(self, pencil=pencil.with_rows_scaled(scales), left=left, keeps_mass=False)

    def weight(self, weight: Weight, mass_times: LinearMap) -> Weight:
        """Rᵀ W R, where `mass_times` is the user's E."""
        if self.keeps_mass:
            return weight

        def sparse(functions: np.ndarray) -> np.ndarray:
            states = self.right.times(functions)
            loads = weight.sparse(states) if weight.sparse else 0.0
            if weight.mass_multiple:
                loads = loads + weight.mass_multiple * mass_times(states)
            return self.right.transpose(np.asarray(loads))

        is_needed = weight.sparse or weight.mass_multiple
        return Weight(self.right.transpose(weight.factor), sparse=sparse if is_needed else None)

    def tests(self, functions: np.ndarray) -> np.ndarray:
        """Costates as the user's equations have them. Only their products with E are fixed."""
        return self.left.transpose(functions * (self.pencil.masses > 0))


def prepare(
    system: PetscSystem,
    mass: SplitMatrix,
    operator: SplitMatrix,
    name: str,
    options: Mapping[str, Any] | None,
    left: SplitMatrix | None = None,
) -> Prepared:
    """`system` has these matrices, and E has this `name`. `left` is a first L, if one is known."""
    given, layout, right = (mass, operator), mass.layout, None
    if left is not None:
        mass, operator = (_product(left, each) for each in given)
    if not layout.everywhere(free := ~held_by_penalty(operator)):
        kept = SplitMatrix(layout, diagonal(layout.join(free) * 1.0)[layout.own])
        mass = _product(kept, _product(mass, kept))
    if is_rounded := not is_definite_where_filled(mass):
        more, right, mass = _made_definite(mass, name)
        left, operator = _product(more, left), _product(more, _product(operator, right))
    blocks = np.zeros(layout.size, dtype=int)
    if not (_is_symmetric(mass) and _is_symmetric(operator)):
        whole = [stacked(parts) for m in (mass, operator) if (parts := layout.comm.gather(m.rows))]
        blocks = on_first_rank(layout.comm, lambda: one_way_blocks(*whole))[layout.own]
        scales = on_first_rank(layout.comm, lambda: balancing(*whole))
        if scales.min() < scales.max():
            more = SplitMatrix(layout, diagonal(scales)[layout.own])
            left, mass, operator = (_product(more, each) for each in (left, mass, operator))

    is_given, symmetric = mass is given[0], _is_symmetric(mass) and _is_symmetric(operator)
    is_regular = layout.everywhere(mass.row_sizes > 0)
    matrices = system.mass, system.operator
    if not is_given:
        matrices = tuple((m.symmetrised() if symmetric else m).to_petsc() for m in (mass, operator))
    kind = PetscSystem if is_regular else ConstrainedSystem
    pencil = kind(*matrices, symmetric=symmetric, petsc_options=options)
    return Prepared(pencil, Change.of(left), Change.of(right), is_given, is_rounded, blocks)


def held_by_penalty(operator: SplitMatrix) -> np.ndarray:
    """Which of this rank's unknowns have a Dirichlet condition as a huge entry on the diagonal.

    Their mass is dropped, since it would only add a mode that is too fast to compute with.
    """
    layout, sizes = operator.layout, np.abs(operator.diagonal)
    if layout.everywhere(_PENALTY * np.abs(operator.rows.data).min(initial=np.inf) > sizes):
        return np.zeros(layout.size, dtype=bool)
    entries = operator.rows.tocoo()
    entries.data = entries.data * (entries.col != entries.row + layout.own.start)
    beside = SplitMatrix(layout, scipy.sparse.csr_array(entries))
    others = np.maximum(beside.row_sizes, beside.transposed.row_sizes)
    # It must outweigh its neighbours' own entries too, or it may just be weakly coupled.
    lesser = layout.join(sizes)[entries.col] * _PENALTY <= sizes[entries.row]
    stands_out = np.bincount(entries.row, lesser & (entries.data != 0), layout.size) > 0
    return (operator.diagonal < 0) & (sizes >= _PENALTY * others) & stands_out


def _made_definite(
    mass: SplitMatrix, name: str
) -> tuple[SplitMatrix, SplitMatrix | None, SplitMatrix]:
    """L, R and L E R."""
    layout = mass.layout
    if _is_symmetric(mass) and not is_semidefinite(replace(mass, slack=0)):
        raise InputError(
            f"{name} must be positive definite, but it is indefinite or negative. Check its sign, "
            "or for a structure give M, D and K"
        )

    def split(matrix: scipy.sparse.csr_array) -> SplitMatrix:
        return SplitMatrix(layout, scipy.sparse.csr_array(matrix)[layout.own], mass.slack)

    whole = stacked(layout.comm.allgather(mass.rows))
    if (scales := on_first_rank(layout.comm, lambda: symmetrising(whole))) is not None:
        left = split(diagonal(scales))
        if is_definite_where_filled(scaled := _product(left, mass)):
            return left, None, scaled
    left, right, mass = map(split, on_first_rank(layout.comm, lambda: compression(whole)))
    if not is_definite_where_filled(mass):
        raise InputError(
            f"{name} has a large block that is singular, or whose symmetric part is indefinite. "
            "Give each constraint a row of zeros in it, and its unknown the same column of zeros"
        )
    return left, right, mass


def _is_symmetric(matrix: SplitMatrix) -> bool:
    return matrix.layout.everywhere(matrix.asymmetry <= ROUNDING * matrix.row_sizes)


def _product(first: SplitMatrix, second: SplitMatrix | None) -> SplitMatrix:
    """None is the identity."""
    if second is None:
        return first
    rows = scipy.sparse.csr_array(first.rows @ stacked(first.layout.comm.allgather(second.rows)))
    rows.eliminate_zeros()
    return replace(second, rows=rows, slack=max(first.slack, second.slack))
