"""How fast an optimal feedback is, to within a small factor. It sizes meshes and series."""

from collections.abc import Sequence

import numpy as np

from .footprint import Footprint
from .material import Material

type Weighted = Sequence[tuple[Footprint, float]]


def bandwidth(
    material: Material, devices: Weighted, peak: float, coherent: bool, outputs: Weighted
) -> float:
    """The rate at which the weighted response to the devices has fallen to the size of R.

    Each device has its reach, and `peak` is that of the weight.
    """
    at_ports = [
        _of_a_port(material, s, reach, peak, coherent, outputs) for s, reach in devices if s.port
    ]
    devices = [(s, reach) for s, reach in devices if not s.port]
    if coherent:
        drive = sum(reach * (s.norms[0] / _capacity(material, s)) ** 2 for s, reach in devices)
        return max([float(np.sqrt(drive) * peak), *at_ports])
    through_outputs = [
        _of_an_output(material, device, output, reach * weight)
        for device, reach in devices
        for output, weight in outputs
    ]
    return max([_of_a_local_weight(material, devices, peak), *through_outputs, *at_ports])


def _of_a_port(
    material: Material,
    port: Footprint,
    reach: float,
    peak: float,
    coherent: bool,
    outputs: Weighted,
) -> float:
    """At the rate s, an end's temperature fills a layer of the width √(κ/ρs)."""
    diffusivity = _near(material, port, material.samples.conductivity) / _capacity(material, port)
    rates = [reach * peak**2 * diffusivity * (1 if coherent else reach / 2)]
    for output, weight in outputs:
        height = output.density.peak if output.density else np.inf
        rate, drive = (
            reach * weight * height**2 * diffusivity,
            reach * weight * output.norms[0] ** 2,
        )
        gap = np.abs(material.depth(output.extent) - material.depth(port.centre)).min()
        if drive:
            rates.append(min(rate, 2 * ((1 + np.log1p(drive)) / gap) ** 2) if gap else rate)
    return float(max(rates))


def _of_a_local_weight(material: Material, devices: Weighted, peak: float) -> float:
    """Heat fills the rod, or spreads from a point, or has no time to leave a patch."""
    filling = spreading = staying = 0.0
    for footprint, reach in devices:
        (size, square), capacity = footprint.norms, _capacity(material, footprint)
        conductivity = _near(material, footprint, material.samples.conductivity)
        filling += reach * peak * (size / material.mean_capacity) ** 2 / material.length
        spreading += reach * peak * size**2 / np.sqrt(capacity**3 * conductivity)
        staying += reach * peak * square / capacity**2 if reach * peak else 0.0
    return float(max(filling ** (1 / 2), min(spreading ** (2 / 3), staying ** (1 / 2))))


def _of_an_output(material: Material, device: Footprint, output: Footprint, drive: float) -> float:
    (size, square), (output_size, output_square) = device.norms, output.norms
    if not (overall := drive * (size * output_size) ** 2):
        return 0.0
    capacity = _capacity(material, device)
    filling = np.sqrt(overall) / (material.mean_capacity * material.length)
    spreading = overall / (capacity * _near(material, device, material.samples.conductivity))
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


def _capacity(material: Material, footprint: Footprint) -> float:
    return _near(material, footprint, material.samples.capacity)


def _near(material: Material, footprint: Footprint, samples: np.ndarray) -> float:
    """The least of the material's `samples` that `footprint` touches."""
    edges, (start, end) = material.samples.edges, footprint.extent
    return float(samples[(edges[1:] >= start) & (edges[:-1] <= end)].min())
