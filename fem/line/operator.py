"""This rank's part of the rod's matrices M and S = −A, in the pieces that keep their digits.

The entries of the diffusion matrix are large and nearly cancel. So every product with it is formed
from differences of neighbouring values.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from ...model import Rod
from ...model.profile import Profile
from ..domains.rod import apply
from .space import Space

_CHUNK = 768  # entries at a time, which keeps a Gram matrix's temporaries in the cache
_BLOCK = 8  # functions multiplied at a time, which bounds the memory

type Matrix = scipy.sparse.csr_array


class Operator:
    """S = diffusion + the rest − `reaction` · M + the Robin terms.

    `reaction` is c/ρ if that is a number. The rest is the flow and any other reaction.
    """

    def __init__(self, rod: Rod, space: Space) -> None:
        self._space, self._losses, material = space, rod.losses, rod.material
        self.symmetric = not material.flows
        capacity, reaction = material.capacity.constant, material.reaction.constant
        varies = reaction is None or bool(reaction and not capacity)
        self.reaction = 0.0 if varies else material.reaction_rates[0]
        self._rest: Matrix | None = None
        self._sinks: np.ndarray | None = None
        with space.assembling():
            self.mass = _weighted(material.capacity, space.assemble_mass, space.assemble_weighted)
            self._diffusion = _weighted(
                material.conductivity, space.assemble_stiffness, space.assemble_diffusion
            )
            if varies:
                self._rest = space.assemble_weighted(material.reaction)
                self._rest.data *= -1
                self._sinks = self._rest @ np.ones(space.size)
            if material.flows:
                self._rest = _sum(space.assemble_transport(material.velocity), self._rest)
        self.capacities = self.mass @ np.ones(space.size)

    def steady(self) -> Matrix:
        """The diffusion and the rest, with the pattern of `mass`."""
        return _sum(self._diffusion, self._rest)

    def row_sums(self, s: float) -> np.ndarray:
        """Of the steady part + s M. Diffusion and flow leave a constant alone."""
        return s * self.capacities if self._sinks is None else s * self.capacities + self._sinks

    def matrix(self) -> Matrix:
        ends = scipy.sparse.dia_array((self._robin[None], [0]), shape=self.mass.shape)
        return self.steady() - self.reaction * self.mass + ends

    def times(self, functions: np.ndarray, transposed: bool) -> np.ndarray:
        """A z or Aᵀ z."""
        loads = self.reaction * apply(self.mass, functions) - self._robin * functions
        for k, (band, _) in enumerate(self._bands, start=1):
            flux = band * (functions[..., k:] - functions[..., :-k])
            loads[..., :-k] -= flux
            loads[..., k:] += flux
        if self._rest is not None:
            loads -= apply(self._rest.T if transposed else self._rest, functions)
        return loads

    def gram(self, functions: np.ndarray, shift: float) -> np.ndarray:
        """S + `shift` · M, and M, between each two of `functions`."""
        energy, mass = totals = np.zeros((2, len(functions), len(functions)))
        for start in range(0, self._space.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            mass += (functions[:, part] * self.capacities[part]) @ functions[:, part].T
            for k, bands in enumerate(self._bands, start=1):
                steps = functions[:, k:][:, part] - functions[:, :-k][:, part]
                for total, band in zip(totals, bands, strict=True):
                    total -= (steps * band[part]) @ steps.T
        (ends,) = np.nonzero(self._robin)
        energy += (functions[:, ends] * self._robin[ends]) @ functions[:, ends].T
        energy += (shift - self.reaction) * mass
        for start in range(0, len(functions) if self._rest is not None else 0, _BLOCK):
            block = slice(start, start + _BLOCK)
            energy[:, block] += functions @ apply(self._rest, functions[block]).T
        return totals

    @cached_property
    def _robin(self) -> np.ndarray:
        """The diagonal that the Robin ends add to S."""
        diagonal = np.zeros(self._space.size)
        for end, held, h in zip((0, -1), self._space.holds_ends, self._losses, strict=True):
            if held and np.isfinite(h):
                diagonal[end] = h
        return diagonal

    @cached_property
    def _bands(self) -> list[tuple[np.ndarray, np.ndarray]]:
        offsets = range(1, self._space.degree + 1)
        return [(self._diffusion.diagonal(k), self.mass.diagonal(k)) for k in offsets]


def _weighted(
    coefficient: Profile, plain: Callable[[], Matrix], varying: Callable[[Profile], Matrix]
) -> Matrix:
    if coefficient.constant is None:
        return varying(coefficient)
    matrix = plain()
    matrix.data *= coefficient.constant
    return matrix


def _sum(first: Matrix, second: Matrix | None) -> Matrix:
    """Of two matrices with one pattern, which SciPy's own sum would thin where entries cancel."""
    if second is None:
        return first
    return scipy.sparse.csr_array(
        (first.data + second.data, first.indices, first.indptr), first.shape
    )
