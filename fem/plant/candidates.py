"""What each set of a model's candidate devices would cost: on the model, and on a reduced one.

With the sensors fixed, the actuators change only tr(P L V Lᵀ) of the mean cost. With the actuators
fixed, the sensors change only tr(Σ KᵀRK).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from ...model import InputError, NoSolutionError
from ..control import Estimator, Regulator
from ..domains import read_penalty
from ..riccati.dense import DenseEquation, solve_dense
from ..riccati.solvability import obstacles
from .interpolant import realisation
from .problem import LQG, factor_of

_TOLERANCE = 1e-4  # of the gain with all candidates. A cost has about the square of that error
_FAINT = 1e-5  # of the largest Hankel singular value: a fainter state is left out
_FEEBLE = 1e-4  # the strength of the candidates that only help a set to hold its growing modes
_ONE_STEP = 1e-3  # of Newton's method, which squares the error


class Candidates:
    """`given` are "actuators" or "sensors" as the system takes them, or None for its own.

    Each one's load is multiplied by `gain`. Every call is collective.
    """

    def __init__(self, problem: LQG, kind: str, given: Any, gain: float = 1.0) -> None:
        self._problem, self._kind, system = problem, kind, problem.system
        self._are_inputs = are_inputs = kind == "actuators"
        own, terms = (
            (system.inputs, problem.cost) if are_inputs else (system.outputs, problem.noise)
        )
        if terms["N"] is not None or (are_inputs and system.has_driven_boundary):
            tie = "a cross weight, or a boundary value" if are_inputs else "the covariance S"
            raise InputError(f"{kind}: they cannot be exchanged, since {tie} ties the present ones")
        self._loads, self._direct = own, problem.feedthrough
        if given is not None:
            wide = system.widened(given, "candidates", forces=are_inputs)
            self._loads = gain * system.read_loads(wide, "candidates", columns=are_inputs).toarray()
            shape = len(system.outputs), len(self._loads)
            self._direct = np.zeros(shape if are_inputs else (shape[1], len(system.inputs)))
            self._direct += (
                0.0 if are_inputs else gain * system.direct_readings(given, "candidates")
            )
        if not len(self._loads):
            raise InputError("candidates: there are none")
        self._penalty = self._read_penalty(terms["R" if are_inputs else "V"], len(own))

    def __len__(self) -> int:
        return len(self._loads)

    def problem(self, chosen: Sequence[int]) -> LQG:
        rows = list(chosen)
        direct = self._direct[:, rows] if self._are_inputs else self._direct[rows]
        penalty = self._penalty[np.ix_(rows, rows)]
        return self._problem.with_devices(self._kind, self._loads[rows], penalty, direct)

    def targets(self) -> np.ndarray:
        """The loads whose costs add up to the part of the mean cost that a choice changes."""
        problem, system = self._problem, self._problem.system
        if self._are_inputs:
            return problem.estimator.whitened if len(system.outputs) else problem.noise_factor()
        if len(system.inputs):
            return problem.regulator.whitened
        return factor_of(system, problem.weights[0], "Q", "outputs")

    def cost(self, chosen: Sequence[int], targets: np.ndarray) -> float:
        """That part, on the full model. It is infinite if the set cannot hold a mode."""
        try:
            return float(self._design(self.problem(chosen)).quadratic(targets).sum())
        except NoSolutionError:
            return np.inf

    def reduced(self, targets: np.ndarray) -> "ReducedCandidates":
        """From the basis that the Riccati solver builds for all candidates together."""
        problem = self.problem(range(len(self)))
        problem.tolerance = max(_TOLERANCE, problem.tolerance)
        design = self._design(problem)
        small, columns = design.projected(targets)
        inputs = small.inputs @ np.linalg.cholesky(design.penalty).T
        return ReducedCandidates(replace(small, inputs=inputs), design.penalty, columns)

    def _design(self, problem: LQG) -> Regulator | Estimator:
        return problem.regulator if self._are_inputs else problem.estimator

    def _read_penalty(self, value: Any, present: int) -> np.ndarray:
        """R or V: for the candidates, or one number for all the present devices."""
        letter, comm = "R" if self._are_inputs else "V", self._problem.system.comm
        if np.shape(value)[:1] != (present,) or present == len(self):
            return read_penalty(value, letter, len(self), "candidate", comm)
        matrix = read_penalty(value, letter, present, self._kind[:-1], comm)
        if not np.array_equal(matrix, matrix[0, 0] * np.eye(present)):
            raise InputError(
                f"{letter} differs between the present {self._kind}, so a candidate's is unknown: "
                "give one number, or an entry for each candidate"
            )
        return matrix[0, 0] * np.eye(len(self))


class ReducedCandidates:
    """A balanced truncation of the `small` equation, which keeps each mode that does not decay."""

    def __init__(self, small: DenseEquation, penalty: np.ndarray, targets: np.ndarray) -> None:
        if small.cross.any():
            raise InputError(
                "candidates: one acts on an algebraic equation that the weight sees at once, "
                "which the search does not handle"
            )
        squares, directions = np.linalg.eigh(small.plain_weight)
        count = len(penalty)
        factor = (directions * np.sqrt(squares.clip(0))).T
        loads = np.hstack([small.inputs, targets])
        model = realisation(replace(small, inputs=loads, cross=0 * loads, factor=factor))
        sizes = np.linalg.norm(model.B, axis=0)
        sizes[count:] = sizes[count:].max()
        sizes[sizes == 0] = 1
        model = replace(model, B=model.B / sizes)
        kept, decaying = model.split(small.is_marginal)
        balanced = decaying.balanced
        k = int((balanced.sizes > _FAINT * balanced.sizes.max(initial=0)).sum())
        operator = scipy.linalg.block_diag(*(A for A in (kept.A, balanced.A[:k, :k]) if len(A)))
        loads = np.vstack([kept.B, balanced.B[:k]]) * sizes
        self.states, self._penalty = len(loads), penalty
        self._inputs, self._targets = loads[:, :count], loads[:, count:]
        outputs, identity = (
            np.linalg.qr(np.hstack([kept.C, balanced.C[:, :k]]), "r"),
            np.eye(len(loads)),
        )
        self._equation = replace(
            small, mass=identity, operator=operator, weight=0 * identity, factor=outputs
        )

    def cost(self, chosen: Sequence[int], *, helped: bool = False) -> float:
        """It is infinite if the set cannot hold a mode, unless the others have `helped`."""
        rows = list(chosen)
        root = np.linalg.cholesky(self._penalty[np.ix_(rows, rows)])
        inputs = np.linalg.solve(root, self._inputs[:, rows].T).T
        if helped:
            inputs = np.hstack([inputs, _FEEBLE * self._inputs / np.sqrt(np.diag(self._penalty))])
        if not self.states:
            return 0.0
        equation = replace(self._equation, inputs=inputs, cross=0 * inputs)
        if any(obstacles(equation)) or not (found := solve_dense(equation, _ONE_STEP)):
            return np.inf
        return float(np.sum(self._targets * (found.solution.high @ self._targets)))
