"""The solution by projection, and the proof that its closed loop is stable."""

from dataclasses import dataclass, field

import numpy as np

from ...model import ConvergenceError
from ...model.results import lowest_first
from ..pencil import FULL_ACCURACY, Pencil, can_be_dense, most_vectors
from ..progress import Progress
from ..runtime import single_threaded
from ..spectrum import MISS, Loop, energy_decays, nearest, probe, slowest, state_feedback
from .equation import Equation
from .iteration import Iteration
from .projection import Projection
from .solution import RiccatiSolution
from .solvability import barely_solvable
from .whole import on_all_states

# The probe looks right of this share of the slowest rate: left of the axis, so that it finds a
# neutral mode, and far from the modes that are known to decay.
_LINE = 0.01
_LOOSEST_SOLVE = 1e-9  # eigenvalues are printed to nine digits, whatever the gain's tolerance


@dataclass(frozen=True, eq=False)
class ProjectedSolution(RiccatiSolution):
    """`rates` are the projection's closed-loop eigenvalues, and `missed` spans the modes that the
    responses did not hold."""

    loop: Loop
    rates: np.ndarray
    missed: np.ndarray
    aim: float
    _spectra: dict[tuple[int, bool], np.ndarray] = field(default_factory=dict)

    def shift(self, count: int) -> float:
        """For a search: below the geometric middle of the `count` smallest eigenvalues' sizes."""
        sizes = np.sort(np.abs(self.rates))[:count]
        return self.loop.usable(float(np.sqrt(sizes[0] * sizes[-1])) / np.pi).real

    def eigenvalues(self, count: int, *, transposed: bool = False) -> np.ndarray:
        if (key := (count, transposed)) not in self._spectra:
            loop = self.loop.transposed() if transposed else self.loop
            try:
                real = self.equation.has_real_spectrum
                self._spectra[key] = slowest(loop, count, self.shift(count), real=real).eigenvalues
            except ConvergenceError as error:
                self._spectra[key] = self._rescued(error).eigenvalues(count, transposed=transposed)
        return self._spectra[key]

    def lowest(self, count: int) -> np.ndarray:
        """A search covers a disc about its shift, which must hold theirs about 0."""
        shift, wanted = self.shift(1) / np.pi, count + 2
        while True:
            values = lowest_first(nearest(self.loop, shift, wanted)[0])
            covered = np.abs(values - self.loop.shift).max() - abs(self.loop.shift)
            if wanted >= self.loop.order or abs(values[count - 1]) <= covered:
                return values[:count]
            wanted += 2

    @single_threaded
    def costs(self, loads: np.ndarray) -> np.ndarray:
        pencil = self.equation.pencil
        if can_be_dense(pencil) and len(loads) > most_vectors(pencil):
            return on_all_states(self.equation).costs(loads)
        try:
            return _costs(pencil, loads, self._iteration_for(loads).converge().functions)
        except ConvergenceError as error:
            return self._rescued(error).costs(loads)

    def projection_for(self, loads: np.ndarray) -> Projection:
        try:
            (iteration := self._iteration_for(loads)).converge()
        except ConvergenceError as error:
            return self._rescued(error).projection_for(loads)
        return iteration.projection

    def _iteration_for(self, loads: np.ndarray) -> Iteration:
        """The same loop, with the `loads` among its targets."""
        equation, pencil = self.equation, self.equation.pencil

        def size(change: np.ndarray, functions: np.ndarray) -> float:
            part, whole = (np.abs(_costs(pencil, loads, each)) for each in (change, functions))
            return float((part / np.where(whole > 0, whole, 1)).max())

        targets = np.concatenate([equation.whitened_sources, loads])
        progress = Progress(f"The {equation.name}'s cost", pencil.comm)
        # One number can stand still by chance where a function cannot, so it aims lower.
        iteration = Iteration(equation, targets, size, max(self.aim / 100, FULL_ACCURACY), progress)
        iteration.add(self.missed)
        return iteration

    def _rescued(self, error: ConvergenceError) -> RiccatiSolution:
        if not can_be_dense(self.equation.pencil):
            raise error
        return on_all_states(self.equation)


def _costs(pencil: Pencil, loads: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """From X times the targets, which end with the `loads`."""
    return pencil.sum(np.einsum("ij,ij->i", functions[-len(loads) :], loads))


def by_projection(
    equation: Equation, aim: float, tolerance: float, progress: Progress
) -> ProjectedSolution:
    """The probe may find modes that the responses miss. They join the basis, and all goes on."""
    pencil, sources = equation.pencil, equation.whitened_sources
    iteration = Iteration(equation, sources, equation.relative_size, aim, progress, tolerance)
    missed, last = sources[:0], iteration.converge()
    while True:
        feedback = -pencil.transposed.mass_times(last.functions + equation.offset)
        loop = state_feedback(pencil, sources, feedback)
        loop.accuracy = iteration.accuracy
        loop.avoid, rates = last.dense.equation.marginal, last.dense.loop.eigenvalues
        line, residual = _LINE * rates.real.max(), last.residual
        if line < -pencil.scales.neutral and energy_decays(loop, line):
            stability = (
                "The inertia of one factorisation shows that the closed loop's energy falls, so "
                f"every eigenvalue has a real part below {line:.2g}."
            )
            break

        slow, draw = float(np.abs(rates).min()), len(missed)
        found = probe(loop, line, slow, progress=progress, draw=draw)
        if len(found.eigenvalues):
            left = found if pencil.symmetric else probe(loop.transposed(), line, slow, draw=draw)
            modes = np.concatenate([found.states, left.states])[:, 0]
            if not iteration.add(modes):
                raise barely_solvable(equation.name)
            missed, last = np.concatenate([missed, modes]), iteration.converge()
            continue
        stability = (
            f"A random probe of {found.vectors} vectors shows that every eigenvalue of the closed "
            f"loop has a real part below {line:.2g}. Its chance of "
            f"missing one is about {MISS:g}."
        )
        # A resonance that the responses barely show can still matter to the gain.
        seen = found.estimates[np.abs(found.estimates) < pencil.scales.fastest]
        iteration.shifts.watch(seen, lasting=True)
        if (residual := max(residual, iteration.error)) <= (enough := max(aim, last.residual)):
            break
        probed, last = last, iteration.converge()
        change = equation.relative_size(last.functions - probed.functions, last.functions)
        if change <= enough:
            last, residual = probed, max(change, last.residual)
            break
    parts, loop.accuracy = [last.functions], min(loop.accuracy, _LOOSEST_SOLVE)
    return ProjectedSolution(equation, parts, residual, stability, loop, rates, missed, aim)
