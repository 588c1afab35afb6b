"""A case's rod on a mesh: its gains, spectra, exports and runs in time, by the general solvers."""

from ..domains.rod import Layout
from .capacity import check_capacity
from .choice import PlainPathWarning, prepare
from .controlled_run import run_controlled
from .dense import DenseRiccati, dense_rounding
from .discretisation import Discretisation
from .elements import RodElements
from .lifted import lifted_gain
from .resolution import suitable_cells
from .riccati import DiscreteRiccati, compensated_eigenvalues
from .spectra import (
    Spectrum,
    closed_loop_spectrum,
    coupled_spectrum,
    hamiltonian_eigenvalues,
    point_feedback_spectrum,
)
from .stationary import coarse_mesh, unresolved_cost
from .trajectory import Trajectory, run

__all__ = [
    "DenseRiccati",
    "DiscreteRiccati",
    "Discretisation",
    "Layout",
    "PlainPathWarning",
    "RodElements",
    "Spectrum",
    "Trajectory",
    "check_capacity",
    "closed_loop_spectrum",
    "coarse_mesh",
    "compensated_eigenvalues",
    "coupled_spectrum",
    "dense_rounding",
    "hamiltonian_eigenvalues",
    "lifted_gain",
    "point_feedback_spectrum",
    "prepare",
    "run",
    "run_controlled",
    "suitable_cells",
    "unresolved_cost",
]
