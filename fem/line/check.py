"""Whether this DOLFINx's private constructors still do what the tuned system needs."""

from functools import cache

import numpy as np

from ..domains.rod import Layout
from ..runtime import MPI
from .space import Space

_TOLERANCE = 1e-9  # far above rounding at any degree, and far below a misplaced entry


@cache
def check_private_calls(degree: int, varying: bool = False) -> None:
    """Assemble on three unequal cells of [0, 1], and raise `RuntimeError` if the result is wrong.

    The space holds the powers xⁱ up to `degree`, and their integrals are known. The forms for a
    `varying` material are compiled and checked only where a case needs them.
    """
    space = Space(Layout(np.array([0, 0.25, 1]), np.array([0, 1, 3])), degree, MPI.COMM_SELF)
    j = np.arange(degree + 1)
    i, powers = j[:, None], space.x[:, None] ** j
    with space.assembling():
        matrices = {
            "mass": (space.assemble_mass(), 1 / (i + j + 1)),
            "stiffness": (space.assemble_stiffness(), i * j / np.maximum(i + j - 1, 1)),
            "weighted mass": (space.assemble_weighted(lambda x: x), 1 / (i + j + 2)),
        }
        if varying:
            matrices |= {
                "diffusion": (space.assemble_diffusion(lambda x: x), i * j / np.maximum(i + j, 1)),
                "transport": (space.assemble_transport(lambda x: x), j / (i + j + 1)),
            }
    for name, (matrix, integrals) in matrices.items():
        if not np.abs(powers.T @ (matrix @ powers) - integrals).max() <= _TOLERANCE:
            raise RuntimeError(f"they assemble a wrong {name} matrix")
