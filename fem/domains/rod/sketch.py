"""Short rows that stand for functions on a rod, however unequal its cells."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .system import RodSystem

# The rod is sampled evenly, and around each end and break at distances that grow by a tenth.
_EVEN_SAMPLES, _GRADING = 512, 1.1


class EnergySketch:
    """It samples functions ever closer to the ends and breaks, where they vary fastest."""

    def __init__(self, system: "RodSystem") -> None:
        layout, degree, scales = system.layout, system.degree, system.scales
        last = layout.cells * degree
        steps = np.round(_GRADING ** np.arange(np.log(last) / np.log(_GRADING)))
        points = np.interp(system.case.breaks, layout.breaks, layout.marks * degree).round()
        near = np.add.outer([0, last, *points], np.concatenate([-steps, [0], steps]))
        even = np.linspace(0, last, _EVEN_SAMPLES).round()
        numbers = np.unique(np.append(near, even).clip(0, last))
        sites = np.unique(layout.nodes(numbers / degree))
        sampler, gaps = system.point_loads(sites), np.diff(sites)
        sampler.eliminate_zeros()
        self._entries, self._sum = np.unique(sampler.indices), system.sum
        self._sampler = sampler[:, self._entries]
        profiles = system.case.rod.material.profiles
        capacity, conductivity, _, reaction = (f(sites[:-1] + gaps / 2) for f in profiles)
        storage = np.maximum(scales.safe_shift * capacity - reaction, scales.unit * capacity)
        self._slope_weights = np.sqrt(conductivity / gaps)
        self._mean_weights = np.sqrt(storage * gaps)

    def rows(self, functions: np.ndarray) -> np.ndarray:
        """Their sums of squares are close to the functions' energies."""
        values = self._sum((self._sampler @ functions[:, self._entries].T).T)
        means = (values[:, 1:] + values[:, :-1]) / 2
        return np.hstack([np.diff(values) * self._slope_weights, means * self._mean_weights])
