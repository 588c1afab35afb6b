"""How fast an optimal feedback is, to within a small factor. It sizes meshes and series."""

from typing import TYPE_CHECKING

import numpy as np

from .devices import Footprint

if TYPE_CHECKING:
    from .problem import Problem


def bandwidth(problem: "Problem") -> float:
    """The rate at which the weighted response to the devices has fallen to the size of R."""
    reaches = problem.strengths**2 * np.diag(np.linalg.inv(problem.penalty))
    devices = list(zip(problem.footprints, reaches.tolist(), strict=True))
    if problem.coherent:
        drive = sum(reach * (s.norms[0] / _capacity(problem, s)) ** 2 for s, reach in devices)
        return float(np.sqrt(drive) * problem.weight.peak)
    through_outputs = [
        _of_an_output(problem, device, output, reach * weight)
        for device, reach in devices
        for output, weight in problem.outputs
    ]
    return max([_of_a_local_weight(problem, devices), *through_outputs])


def _of_a_local_weight(problem: "Problem", devices: list[tuple[Footprint, float]]) -> float:
    """Heat fills the rod, or spreads from a point, or has no time to leave a patch."""
    material, peak = problem.rod.material, problem.weight.peak
    filling = spreading = staying = 0.0
    for footprint, reach in devices:
        (size, square), capacity = footprint.norms, _capacity(problem, footprint)
        conductivity = _near(problem, footprint, material.samples.conductivity)
        filling += reach * peak * (size / material.mean_capacity) ** 2 / material.length
        spreading += reach * peak * size**2 / np.sqrt(capacity**3 * conductivity)
        staying += reach * peak * square / capacity**2 if reach * peak else 0.0
    return float(max(filling ** (1 / 2), min(spreading ** (2 / 3), staying ** (1 / 2))))


def _of_an_output(problem: "Problem", device: Footprint, output: Footprint, drive: float) -> float:
    material = problem.rod.material
    (size, square), (output_size, output_square) = device.norms, output.norms
    if not (overall := drive * (size * output_size) ** 2):
        return 0.0
    capacity = _capacity(problem, device)
    filling = np.sqrt(overall) / (material.mean_capacity * material.length)
    spreading = overall / (capacity * _near(problem, device, material.samples.conductivity))
    staying = np.sqrt(drive * square * output_square) / capacity
    for patch, other_size in ((device, output_size), (output, size)):
        if patch.density:
            staying = min(staying, np.sqrt(drive) * patch.density.peak * other_size / capacity)
    rate = max(filling, min(spreading, staying))
    # Across a gap, the response at the rate s has fallen by exp(−depth √(s/2)).
    (start, end), (other_start, other_end) = map(material.depth, (device.extent, output.extent))
    if (gap := max(other_start - end, start - other_end)) > 0:
        decay = 1 + np.log1p(rate * gap**2) + material.peclet / 2
        rate = min(rate, 2 * (decay / gap) ** 2)
    return float(rate)


def _capacity(problem: "Problem", footprint: Footprint) -> float:
    return _near(problem, footprint, problem.rod.material.samples.capacity)


def _near(problem: "Problem", footprint: Footprint, samples: np.ndarray) -> float:
    """The least of the material's `samples` that `footprint` touches."""
    edges, (start, end) = problem.rod.material.samples.edges, footprint.extent
    return float(samples[(edges[1:] >= start) & (edges[:-1] <= end)].min())
