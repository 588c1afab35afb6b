"""A rod's loop under a controller of finite order, by dense algebra: its modes and mean cost."""

import math

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from ...model import Controller
from ...model.results import slowest_first
from ..domains.rod import Layout
from ..runtime import MPI, single_threaded
from .choice import create_system
from .coordinates import well_conditioned
from .discretisation import Discretisation
from .stationary import noise_covariance, state_weight, unresolved_cost

_SLOWEST = 1e-6  # of the rod's rate: the controller's coordinates suit every faster mode
_SHIFT_RATIO = 1e4  # between shifts, so a mode is within 100 of one and loses two digits
_DOUBLINGS = 64  # more than a mode needs whose decay rounding can tell from none
_DECAYED = 1e-9  # a step this small adds only its square to the covariance
_GRADING = 3.0  # the ratio of neighbouring cells, at which degree 6 keeps about six digits
_LEAST_CELL, _MOST_UNKNOWNS = 1e-8, 1200  # over the length; and for dense algebra in seconds


class GradedMesh(Discretisation):
    """`mesh` with cells that shrink toward each device, to follow the loop up to this `rate`.

    `less` lowers the degree on the same cells, which shows the mesh's own error.
    """

    def __init__(self, mesh: Discretisation, rate: float, less: int = 0) -> None:
        case, rod = mesh.case, mesh.case.rod
        super().__init__(case, mesh.degree - less, mesh.cells, comm=MPI.COMM_SELF)
        room = _MOST_UNKNOWNS // mesh.degree
        parts = 2 if 2 * mesh.cells <= room else 1
        nodes = mesh.layout.nodes(np.arange(parts * mesh.cells + 1) / parts)
        ends = np.concatenate([s.extent for each in case.problems for s in each.footprints])
        devices = np.unique(np.abs(nodes - ends[:, None]).argmin(axis=1))
        # Each device's node, and its neighbour on either side.
        own, next_to = np.repeat(devices, 2), (devices[:, None] + [-1, 1]).ravel()
        inside = (next_to >= 0) & (next_to < len(nodes))
        centres, offsets = nodes[own[inside]], nodes[next_to[inside]] - nodes[own[inside]]
        finest = rod.length * max(math.sqrt(rod.rate / rate), _LEAST_CELL)
        while len(offsets) and len(nodes) + len(offsets) <= room:
            coarse = np.abs(offsets) > finest
            centres, offsets = centres[coarse], offsets[coarse] / _GRADING
            nodes = np.union1d(nodes, centres + offsets)
        self.layout = Layout(nodes, np.arange(len(nodes)))
        self.unknowns += (self.layout.cells - self.cells) * self.degree
        self.cells, self.width = self.layout.cells, float(self.layout.widths.max())
        self.system = create_system(case, self.layout, self.degree, MPI.COMM_SELF)


@single_threaded
def controlled(mesh: Discretisation, controller: Controller) -> tuple[np.ndarray, float]:
    """Every eigenvalue of the loop, slowest first, and its mean cost, which may be infinite."""
    case, controller = mesh.case, in_good_coordinates(mesh, controller)
    (mass, stiffness), (inputs, outputs) = (
        (each.toarray() for each in mesh.matrices()),
        _loads(mesh),
    )
    operator = np.block(
        [
            [controller.A, controller.B @ outputs],
            [inputs.T @ controller.C, inputs.T @ controller.D @ outputs - stiffness],
        ]
    )
    loop = _StiffLoop(scipy.linalg.block_diag(np.eye(controller.order), mass), operator, mesh)
    values = loop.eigenvalues()
    if values[0].real >= 0 or controller.D.any():
        return values, math.inf
    sensors = controller.B @ case.filter.penalty @ controller.B.T
    effort = controller.C.T @ case.regulator.penalty @ controller.C
    noise = scipy.linalg.block_diag(sensors, noise_covariance(mesh))
    weight = scipy.linalg.block_diag(effort, state_weight(mesh))
    return values, loop.mean(weight, noise) + unresolved_cost(mesh)


def in_good_coordinates(mesh: Discretisation, controller: Controller) -> Controller:
    """The same controller, in coordinates that suit its loop with this rod."""
    rod, (mass, stiffness) = mesh.case.rod, mesh.matrices()
    inputs, outputs = _loads(mesh)
    shifted = (stiffness + (rod.growth_bound + rod.rate) * mass).tocsc()
    gain = np.abs(outputs @ scipy.sparse.linalg.splu(shifted).solve(inputs.T)).max()
    return well_conditioned(controller, _SLOWEST * rod.rate, float(gain))


def _loads(mesh: Discretisation) -> list[np.ndarray]:
    """Those of the actuators and of the sensors, as rows."""
    return [mesh.system.whole_loads(mesh.sources(each)) for each in mesh.case.problems]


class _StiffLoop:
    """E z′ = A z + noise, whose rates span many decades. Each mode is seen from a shift near it."""

    def __init__(self, mass: np.ndarray, operator: np.ndarray, mesh: Discretisation) -> None:
        # In these units pivoting picks the right rows, whatever the cells and the devices' gains.
        roots = np.sqrt(np.diag(mass))
        rates = operator / np.outer(roots, roots)
        first = math.e * mesh.case.rod.open_rate  # no round number, as an eigenvalue may be
        floor = np.diag(np.abs(np.diag(rates)) + first)
        rates, (scales, _) = scipy.linalg.matrix_balance(
            np.abs(rates) + floor, permute=False, separate=True
        )
        self._rows, self._columns = 1 / (roots * scales), scales / roots
        units = np.outer(self._rows, self._columns)
        self._mass = mass * units
        count = round(math.log(rates.max() / first, _SHIFT_RATIO)) + 1
        self._shifts = first * _SHIFT_RATIO ** np.arange(count)
        self._resolvents = [np.linalg.inv((s * mass - operator) * units) for s in self._shifts]

    def eigenvalues(self) -> np.ndarray:
        values = np.zeros(len(self._mass), dtype=complex)
        start = 0
        for shift, resolvent in zip(self._shifts, self._resolvents, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):  # a far mode may come out as 0
                found = shift - 1 / np.linalg.eigvals(resolvent @ self._mass).astype(complex)
            found = found[np.argsort(np.abs(found))]
            values[start:] = found[start:]
            # The next shift takes over at the widest gap within a decade of halfway to it.
            sizes = np.clip(np.abs(found) / shift / math.sqrt(_SHIFT_RATIO), 0.1, 10)
            start = int(np.diff(np.log(np.nan_to_num(sizes, nan=10)), prepend=np.log(0.1)).argmax())
        return slowest_first(values)

    def mean(self, weight: np.ndarray, noise: np.ndarray) -> float:
        """Of zᵀ `weight` z. ADI steps at the shifts give Stein's equation, which doubling sums."""
        noise = noise * np.outer(self._rows, self._rows)
        covariance, step = np.zeros_like(noise), np.eye(len(noise))
        for shift, resolvent in zip(self._shifts, self._resolvents, strict=True):
            cayley = np.eye(len(noise)) - 2 * shift * resolvent @ self._mass
            covariance = (
                cayley @ covariance @ cayley.T + 2 * shift * resolvent @ noise @ resolvent.T
            )
            step = cayley @ step
        for _ in range(_DOUBLINGS):
            if (size := np.abs(step).max()) < _DECAYED:
                return float(np.sum(weight * np.outer(self._columns, self._columns) * covariance))
            if size > 1 / np.spacing(1):
                break
            covariance, step = covariance + step @ covariance @ step.T, step @ step
        return math.inf
