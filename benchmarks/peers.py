"""Other Riccati solvers. Each prepares its input from an export, and returns the solve to time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

type Solve = Callable[[], np.ndarray]


def _symmetric_form(data: dict[str, Any]) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """A, B, Q and R in the coordinates Lᵀz, where E = L Lᵀ; and Lᵀ. Dense solvers like it best."""
    root = np.linalg.cholesky(data["E"].toarray())
    inverse = np.linalg.inv(root)
    a, q = (inverse @ data[name].toarray() @ inverse.T for name in "AQ")
    return (a, inverse @ data["B"], (q + q.T) / 2, data["R"]), root.T


def python_control(data: dict[str, Any]) -> Solve:
    """The equation as it is posed, with its mass matrix."""
    import control

    a, e, q = (data[name].toarray() for name in "AEQ")
    return lambda: -control.care(a, data["B"], q, data["R"], E=e, method="slycot")[2]


def python_control_symmetric(data: dict[str, Any]) -> Solve:
    import control

    system, root = _symmetric_form(data)
    return lambda: -control.care(*system, method="slycot")[2] @ root


def scipy_dense(data: dict[str, Any]) -> Solve:
    (a, b, q, r), root = _symmetric_form(data)
    solve = scipy.linalg.solve_continuous_are
    return lambda: -np.linalg.solve(r, b.T @ solve(a, b, q, r, balanced=False)) @ root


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


PEERS = {
    "python-control": python_control,
    "python-control without E": python_control_symmetric,
    "SciPy": scipy_dense,
    "pyMOR": pymor_radi,
}
