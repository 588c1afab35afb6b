"""The paper's method on a structure: each mode solves its own 2 × 2 Riccati equation."""

import numpy as np
import scipy.linalg

from ...model.structure.case import initial_shape
from ...model.structure.problem import StructureProblem
from .exact import amplitudes_of, optimal_cost
from .loop import StructureLoop
from .modes import StructureModes

_NODES = 8  # in a panel of lumped modes, for six digits of the optimum
_MODES = {
    1: 40,
    2: 10,
}  # by the body's order. Twice as many give the extrapolation its second value


def own_gains(
    squares: np.ndarray, losses: np.ndarray, inputs: np.ndarray, price: float
) -> np.ndarray:
    """For modes q″ + γ q′ + ω² q = b u, each with the cost ω² q² + q′² + R u², on (ω q, q′)."""
    drive = inputs**2 / price
    stiffer = squares / (np.sqrt(squares**2 + drive * squares) + squares)
    damper = (1 + 2 * stiffer) / (np.sqrt(losses**2 + drive * (1 + 2 * stiffer)) + losses)
    return -np.append(stiffer / np.sqrt(squares), damper) * np.tile(inputs, 2) / price


def cost_ratio(problem: StructureProblem, initial: str) -> float:
    """Of that gain over the optimum, from the displacement `initial`. It is for one actuator, and
    a weight of 1 on the energy."""
    body, shape = problem.structure, initial_shape(problem.structure, initial)
    costs = []
    for count in _MODES[body.order] * np.array([1, 2]):
        modes, price = StructureModes(body, count), problem.penalty.item()
        squares = modes.eigenvalues / body.density
        losses, turns = body.damping.mass + body.damping.stiffness * squares, np.diag(squares**0.5)
        inputs = modes(problem.positions) @ problem.strengths / np.sqrt(body.density)
        gains = own_gains(squares, losses, inputs, price)
        loop = np.block([[0 * turns, turns], [-turns, -np.diag(losses)]])
        loop[count:] += np.outer(inputs, gains)
        weight = np.eye(2 * count) + price * np.outer(gains, gains)
        start = np.pad(np.sqrt(modes.eigenvalues) * amplitudes_of(modes, shape), (0, count))
        costs.append(start @ scipy.linalg.solve_continuous_lyapunov(loop.T, -weight) @ start)
    # What the other modes add falls like their flexibility.
    limit = costs[1] + (costs[1] - costs[0]) / (2 ** (2 * body.order - 1) - 1)
    return float(limit / optimal_cost(StructureLoop(problem, _NODES), shape, count))
