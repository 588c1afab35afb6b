"""Other Riccati solvers. Each prepares its input from an export, and returns the solve to time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

type Solve = Callable[[], np.ndarray]


def _standard_form(data: dict[str, Any]) -> tuple[np.ndarray, ...]:
    """Without E, which is the dense solvers' faster form."""
    mass, weight = data["E"].toarray(), data["Q"].toarray()
    a, b = np.linalg.solve(mass, data["A"].toarray()), np.linalg.solve(mass, data["B"])
    return a, b, (weight + weight.T) / 2, data["R"]


def python_control(data: dict[str, Any]) -> Solve:
    import control

    system = _standard_form(data)
    return lambda: -control.care(*system, method="slycot")[2]


def scipy_dense(data: dict[str, Any]) -> Solve:
    a, b, q, r = _standard_form(data)
    return lambda: -np.linalg.solve(r, b.T @ scipy.linalg.solve_continuous_are(a, b, q, r))


def pymor_radi(data: dict[str, Any]) -> Solve:
    """RADI takes the weight as a factor, which here has as many columns as there are unknowns."""
    from pymor.core.logger import set_log_levels
    from pymor.solvers.matrix_equations.equations import RiccatiEquation
    from pymor.solvers.matrix_equations.radi import RADIRiccatiSolver

    set_log_levels({"pymor": "ERROR"})
    root = np.linalg.cholesky(data["Q"].toarray()).T
    equation = RiccatiEquation.from_matrices(data["A"], data["E"], data["B"], root, trans=True)

    def solve() -> np.ndarray:
        factor = equation.solve_lr(RADIRiccatiSolver()).to_numpy()
        return -(data["B"].T @ factor) @ (factor.T @ data["E"])

    return solve


PEERS = {"python-control": python_control, "SciPy": scipy_dense, "pyMOR": pymor_radi}
