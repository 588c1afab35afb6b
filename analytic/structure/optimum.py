"""A structure's optimal regulator and filter together, and their mean cost."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...model.structure.case import StructureCase
from .exact import NODES, ExactStructureRiccati, energy_of
from .green import response
from .loop import StructureLoop, slopes
from .lumps import lumps
from .modes import StructureModes

if TYPE_CHECKING:
    from ...model.realisation import Realisation

_TRACE_MODES = 2**14  # the rest are in proportion to 1/λ, to the square of that
_ROUGH_NODES, _FAINT = 5, 1e-7  # of the model from which a design starts


class PoleSums:
    """[C; K] (s − A)⁻¹ [B, L, the coherent disturbance], as `residues` at `poles`.

    K and L are those of the `loops`, if there are any. Both arrays begin with [mode, pole].
    """

    def __init__(self, case: StructureCase, loops: Sequence[StructureLoop], nodes: int) -> None:
        heaters, sensors, body = case.regulator, case.covariance_equation, case.body
        m, p = len(heaters.positions), len(sensors.positions)
        self.rule = rule = lumps(body, np.append(heaters.positions, sensors.positions), nodes)
        self.poles, sites = rule.poles, np.eye(m + p + 1)
        own = {"regulator": sites[[*range(m), -1]], "filter": sites[m:]}
        gains = {
            loop.problem.name: loop.amplitudes(rule.eigenvalues)[1] @ own[loop.problem.name]
            for loop in loops
        }
        ones = np.ones((*self.poles.shape, 1, 1))
        rates = np.where(sensors.rates, self.poles[..., None], 1)[..., None]
        none = ones * sites[:0]
        self.gains = gains.get("regulator", none)
        outputs = [rates * sensors.strengths[:, None] * sites[m:-1], self.gains]
        inputs = [ones * heaters.strengths[:, None] * sites[:m], gains.get("filter", none)]
        inputs.append(ones * sensors.strength * sites[-1:])
        through = rule.weights[:, None] / slopes(body.density, self.poles)
        self.residues = (
            np.concatenate(outputs, 2) @ through @ np.concatenate(inputs, 2).swapaxes(2, 3)
        )

    def __call__(self, s: np.ndarray) -> np.ndarray:
        residues = self.residues.reshape(-1, *self.residues.shape[2:])
        runs = np.array_split(s, 1 + len(s) * self.poles.size // 2**21)
        terms = (1 / np.subtract.outer(run, self.poles.ravel()) for run in runs)
        return np.concatenate([np.tensordot(each, residues, 1) for each in terms])

    def realised(self, rows: slice, columns: slice, faint: float) -> "Realisation":
        """Of that part, without the directions whose peak is below the share `faint`."""
        import scipy.linalg

        from ...model.realisation import Realisation, unit_scales

        poles, residues = self.poles.ravel(), self.residues[..., rows, columns]
        residues = residues.reshape(-1, *residues.shape[2:])[poles.imag >= 0]
        poles = poles[poles.imag >= 0]
        left, right = unit_scales(np.abs(residues / poles.real[:, None, None]).max(axis=0))
        blocks, inputs, outputs = [], [], []
        for pole, residue in zip(poles, residues / left / right, strict=True):
            U, sizes, Vh = np.linalg.svd(residue if pole.imag else residue.real)
            for k in np.flatnonzero(sizes > faint * -pole.real):
                column, row = np.sqrt(sizes[k]) * U[:, k], np.sqrt(sizes[k]) * Vh[k]
                size = 2 if pole.imag else 1
                block = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
                blocks.append(block[:size, :size])
                inputs += [row.real, row.imag][:size]
                outputs += [size * column.real, -size * column.imag][:size]
        direct = np.zeros(residues.shape[1:])
        if not blocks:
            return Realisation.of(-np.ones((1, 1)), direct[:1], direct[:, :1], direct)
        A = scipy.linalg.block_diag(*blocks)
        return Realisation.of(A, np.array(inputs) * right, left * np.array(outputs).T, direct)


class StructureOptimum:
    """An `Optimum`. With no sensor it has only its `cost`."""

    caveat = ""

    def __init__(self, case: StructureCase, loops: Sequence[StructureLoop]) -> None:
        self._case, self._loops, self._sums = case, loops, PoleSums(case, loops, NODES[1])
        self._m, self._p = len(case.actuators), len(case.sensors)

    def transfer(self, s: np.ndarray) -> np.ndarray:
        values = self._sums(s)[..., :-1]
        values[:, : self._p, : self._m] = transfer(self._case, s)
        return values

    @cached_property
    def regulated(self) -> "Realisation":
        from ...model.realisation import Realisation

        sums = PoleSums(self._case, self._loops, _ROUGH_NODES)
        model = sums.realised(slice(None), slice(-1), _FAINT)
        loop = model.A + model.B[:, : self._m] @ model.C[self._p :]
        model = Realisation.of(loop, model.B, model.C, model.D)
        return model if model.poles.real.max() < 0 else model.split(lambda s: s.real < 0)[0]

    @cached_property
    def cost(self) -> float:
        """What no control costs, less the energy of K exp(A t) on L or else on the disturbance."""
        case, sums, m, p = self._case, self._sums, self._m, self._p
        noise, effort = case.covariance_equation, np.linalg.cholesky(case.regulator.penalty).T
        if noise.coherent:
            free = sums.rule.weights[:, -1, -1] @ self._impulse_costs(sums.rule.eigenvalues)
        else:
            free = self._sum_of_impulse_costs()
        if p or noise.coherent:
            seen = effort @ sums.residues[:, :, p:]
            seen = seen[..., m:-1] @ np.sqrt(noise.penalty) if p else seen[..., -1]
            return float(noise.strength**2 * free - energy_of(sums.poles, seen))
        gains = effort @ sums.gains / slopes(case.body.density, sums.poles)
        products = np.einsum("npki,nij,nqkj->npq", gains, sums.rule.weights, gains)
        saved = -(products / (sums.poles[:, :, None] + sums.poles[:, None])).sum().real
        return float(noise.strength**2 * (free - saved))

    @property
    def base(self) -> float:
        return self.cost

    def _impulse_costs(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Of a unit blow to each such mode, with no control."""
        problem, body = self._case.regulator, self._case.body
        losses = body.density * body.damping.mass + body.damping.stiffness * eigenvalues
        return (problem.energy + problem.displacement / (2 * eigenvalues)) / losses

    def _sum_of_impulse_costs(self) -> float:
        from scipy.special import zeta

        modes, power = StructureModes(self._case.body, _TRACE_MODES), 2 * self._case.body.order
        last = _TRACE_MODES + modes.offset
        far = modes.eigenvalues[-1] * (2 * power - 1) / (power - 1)
        tail = zeta(power, last + 1) * last**power / modes.eigenvalues[-1]
        return self._impulse_costs(modes.eigenvalues).sum() + tail * far * self._impulse_costs(far)


def transfer(case: StructureCase, s: np.ndarray) -> np.ndarray:
    """From u to y."""
    heaters, sensors = case.regulator, case.filter
    w = response(case.body, s + 0j, sensors.positions, heaters.positions)[..., :-1]
    gains = sensors.strengths * np.where(sensors.rates, s[:, None], 1)
    return gains[..., None] * w * heaters.strengths


def mean_cost(case: StructureCase, solved: Mapping[str, ExactStructureRiccati]) -> float:
    return StructureOptimum(case, [each.loop for each in solved.values()]).cost
