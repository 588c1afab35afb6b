"""This rank's part of the rod's matrices M and S = −A, in the pieces that keep their digits.

The entries of diffusion and transport are large, and each row of them adds up to zero. So every
product with them is formed from differences of neighbouring values.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from ...model import Rod
from ...model.profile import Profile
from ..domains.rod import apply
from .space import Space

type Matrix = scipy.sparse.csr_array


class Operator:
    """S = diffusion + transport − sources − `reaction` · M + the Robin terms.

    `reaction` is c/ρ if that is a number. Any other c makes the sources.
    """

    def __init__(self, rod: Rod, space: Space) -> None:
        self._space, self._losses, material = space, rod.losses, rod.material
        self.symmetric = not material.flows
        capacity, reaction = material.capacity.constant, material.reaction.constant
        varies = reaction is None or bool(reaction and not capacity)
        self.reaction = 0.0 if varies else material.reaction_rates[0]
        with space.assembling():
            self.mass = _weighted(material.capacity, space.assemble_mass, space.assemble_weighted)
            self._diffusion = _weighted(
                material.conductivity, space.assemble_stiffness, space.assemble_diffusion
            )
            self._sources = space.assemble_weighted(material.reaction) if varies else None
            self._transport = (
                None if self.symmetric else space.assemble_transport(material.velocity)
            )
        self.capacities = self.mass @ np.ones(space.size)
        self._heating = 0.0 if self._sources is None else self._sources @ np.ones(space.size)

    def steady(self) -> Matrix:
        """The first three terms, on the pattern of `mass`, which SciPy's own sum could thin."""
        entries = self._diffusion.data
        if self._transport is not None:
            entries = entries + self._transport.data
        if self._sources is not None:
            entries = entries - self._sources.data
        return scipy.sparse.csr_array(
            (entries, self.mass.indices, self.mass.indptr), self.mass.shape
        )

    def row_sums(self, s: complex) -> np.ndarray:
        """Of the steady part + s M. Diffusion and flow leave a constant alone."""
        return s * self.capacities - self._heating

    def matrix(self) -> Matrix:
        diagonal = np.zeros((1, self._space.size))
        for end, loss in self._robin_ends:
            diagonal[0, end] = loss
        ends = scipy.sparse.dia_array((diagonal, [0]), shape=self.mass.shape)
        return self.steady() - self.reaction * self.mass + ends

    def times(self, functions: np.ndarray, transposed: bool) -> np.ndarray:
        """A z or Aᵀ z."""
        # With one flux through each gap between neighbours, no rounding makes or loses heat.
        gaps = max(self._space.size - 1, 0)
        fluxes = np.zeros((*functions.shape[:-1], gaps + 2), dtype=functions.dtype)
        for k, band in enumerate(self._bands, start=1):
            flux = functions[..., k:] - functions[..., :-k]
            flux *= band
            for first in range(1, k + 1):
                fluxes[..., first : first + len(band)] += flux
        loads = (fluxes[..., :-1] - fluxes[..., 1:])[..., : self._space.size]
        for end, loss in self._robin_ends:
            loads[..., end] -= loss * functions[..., end]
        if self.reaction:
            loads += self.reaction * apply(self.mass, functions)
        for k, (upper, lower) in enumerate(self._flow_bands, start=1):
            before, after = functions[..., :-k], functions[..., k:]
            if transposed:
                flux = upper * before - lower * after
                loads[..., :-k] += flux
                loads[..., k:] -= flux
            else:
                loads[..., :-k] -= upper * (after - before)
                loads[..., k:] += lower * (after - before)
        if self._sources is not None:
            loads += apply(self._sources, functions)
        return loads

    @cached_property
    def _robin_ends(self) -> list[tuple[int, float]]:
        """This rank's, as the entry and what it adds to the diagonal of S."""
        ends = zip((0, -1), self._space.holds_ends, self._losses, strict=True)
        return [(end, h) for end, held, h in ends if held and np.isfinite(h)]

    @cached_property
    def _bands(self) -> list[np.ndarray]:
        return [self._diffusion.diagonal(k) for k in range(1, self._space.degree + 1)]

    @cached_property
    def _flow_bands(self) -> list[tuple[np.ndarray, np.ndarray]]:
        if (matrix := self._transport) is None:
            return []
        return [(matrix.diagonal(k), matrix.diagonal(-k)) for k in range(1, self._space.degree + 1)]


def _weighted(
    coefficient: Profile, plain: Callable[[], Matrix], varying: Callable[[Profile], Matrix]
) -> Matrix:
    if coefficient.constant is None:
        return varying(coefficient)
    matrix = plain()
    matrix.data *= coefficient.constant
    return matrix
