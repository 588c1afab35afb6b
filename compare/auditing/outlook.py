"""The paper's closing expectation, that its method carries over to the wave and beam equations.

That method solves each mode's own Riccati equation. Here its gain is held against the optimum.
"""

from typing import Any

import numpy as np
import scipy.linalg

from ... import fem
from ...analytic.structure.diagonal import cost_ratio, own_gains
from ...fem.runtime import MPI
from ...model import Actuator, Beam, BeamCase, Damping, String, StringCase, VibrationCost
from ..structure.targets import sag

PRICES = (100.0, 1.0, 0.01)
DAMPINGS = {"string": (0.03, 0.003), "beam": (0.003, 0.0003)}
_POSITION = 0.3
_MESHES = {"string": (5, 10), "beam": (4, 5)}  # degree and cells: few enough for dense algebra
_AGREEMENT = 2e-3  # of the ratio, whose table has three digits


def outlook() -> list[dict[str, Any]]:
    """A row for each body, damping and price, with the series' ratio and the elements'."""
    rows = []
    for kind, dampings in DAMPINGS.items():
        for beta in dampings:
            for price in PRICES:
                case = _case(kind, Damping(0, beta), price)
                ratios = cost_ratio(case.regulator, sag(case.body)), _by_elements(case)
                own = {"body": kind, "damping": beta, "control": price}
                rows.append(own | dict(zip(("cost_ratio", "fem"), ratios, strict=True)))
    return rows


def routes_agree(row: dict[str, Any]) -> bool:
    return abs(row["fem"] / row["cost_ratio"] - 1) <= _AGREEMENT


def _case(kind: str, damping: Damping, price: float) -> Any:
    """The unit string with fixed ends, or the unit beam with pinned ones."""
    rest: Any = {"actuators": [Actuator(_POSITION)], "cost": VibrationCost(control=price)}
    return {
        "string": lambda: StringCase(string=String(damping=damping), **rest),
        "beam": lambda: BeamCase(beam=Beam(damping=damping, left="pinned", right="pinned"), **rest),
    }[kind]()


def _by_elements(case: Any) -> float:
    """In the mesh's own modes, scaled so that E is the identity."""
    mesh = fem.StructureDiscretisation(case, *_MESHES[case.kind], comm=MPI.COMM_SELF)
    data, price = mesh.matrices, case.cost.control
    squares, shapes = scipy.linalg.eigh(mesh.forms.stiffness.toarray(), mesh.forms.mass.toarray())
    modes, count = scipy.linalg.block_diag(shapes / np.sqrt(squares), shapes), len(squares)
    A, B = modes.T @ data["A"] @ modes, modes.T @ data["B"]
    gains = own_gains(squares, -np.diag(A)[count:], B[count:, 0], price)[None]
    weight = np.eye(2 * count) + price * gains.T @ gains
    own = scipy.linalg.solve_continuous_lyapunov((A + B @ gains).T, -weight)
    best = scipy.linalg.solve_continuous_are(A, B, np.eye(2 * count), price)
    start = modes.T @ data["E"] @ mesh.state(sag(case.body))
    return float(start @ own @ start / (start @ best @ start))
