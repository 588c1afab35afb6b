"""A structure's case on one mesh, and its gains there."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import ArrayLike

from ...model import InputError, limits, load_case
from ...model.casefile import CaseLike
from ...model.structure.case import StructureCase, initial_shape
from ...model.structure.problem import StructureProblem
from ...model.values import whole
from ..control import Regulator
from ..domains import MatrixSystem
from ..plant import LQG
from ..runtime import MPI, check_room
from .forms import StructureForms, prepare
from .grid import accurate_cells, layout_of

TOLERANCE = 1e-8  # a stiff model's rounding leaves little more
_ROUNDING = 3e-15  # times the stiffness's condition, N^2r, in a cell of degree 1
_MOST_BEAM_CELLS = 900  # at degree 1, where its `rounding` then leaves three digits
_BYTES = 8000  # for each state: mostly a basis of some hundred vectors


class StructureDiscretisation:
    """`case` on about `cells` cells. An `aligned` mesh has a node at each device.

    A string has Lagrange elements of `degree`. A beam has polynomials of `degree` + 2 with a
    continuous slope, so 1 gives Hermite's cubics. The state is (w, w_t), and E holds its energy.
    Every call is collective over `comm` (default: all ranks).
    """

    def __init__(
        self,
        case: CaseLike,
        degree: int = 4,
        cells: int | None = None,
        *,
        aligned: bool = True,
        comm: MPI.Comm | None = None,
    ) -> None:
        case, self._comm = load_case(case), MPI.COMM_WORLD if comm is None else comm
        if not isinstance(case, StructureCase):
            raise InputError(f"{case.name!r} is a {case.kind}, and neither a string nor a beam")
        self.case, self.aligned = case, bool(aligned)
        self.degree = whole(degree, "degree", most=limits.DEGREE)
        cells = accurate_cells(case) if cells is None else whole(cells, "cells")
        check_capacity(case, self.degree, cells, self._comm)
        self.layout = layout_of(case, cells, self.aligned)
        self.cells, self.width = self.layout.cells, float(self.layout.widths.max())
        prepare(case.body.order, self.degree, self._comm)
        self.forms = StructureForms(case.body, self.layout, self.degree)
        self.unknowns = 2 * len(self.forms.x)
        if not self.unknowns:
            raise InputError("cells: one cell between two held ends has no unknown")

    @property
    def record(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("degree", "cells", "unknowns", "aligned")}

    @property
    def rounding(self) -> float:
        """The relative error that the stiffness's last digits may cause. Each node's is that of
        its stiffest cell."""
        body, layout = self.case.body, self.layout
        stiffnesses = (body.length / layout.widths) ** (2 * body.order - 1)
        return _ROUNDING * self.degree**2 * float(np.diff(layout.marks) @ stiffnesses)

    @property
    def tolerance(self) -> float:
        """By default. No solve needs to be more accurate than its matrices."""
        return max(TOLERANCE, self.rounding)

    @cached_property
    def matrices(self) -> dict[str, Any]:
        """x, E, A, Q, B and C, and the disturbance's G or W."""
        case, forms, noise = self.case, self.forms, self.case.covariance_equation
        M, K, damping, blocks = forms.mass, forms.stiffness, case.body.damping, scipy.sparse.bmat
        plain, zero = M / case.body.density, 0 * M
        E = scipy.sparse.block_diag([K, M])
        data = {
            "x": np.tile(forms.x, 2),
            "E": E,
            "A": blocks([[None, K], [-K, -damping.mass * M - damping.stiffness * K]]),
            "Q": case.cost.energy * E
            + case.cost.displacement * blocks([[plain, None], [None, zero]]),
            "B": np.zeros((self.unknowns, 0)),
            "C": self.loads(noise.positions, noise.rates) * noise.strengths[:, None],
        }
        if case.actuators:
            data["B"] = self.loads(case.regulator.positions, True).T * case.regulator.strengths
        if noise.coherent:
            return data | {"G": noise.strength * np.append(0 * forms.x, forms.even_load)[:, None]}
        return data | {"W": noise.strength**2 * blocks([[zero, None], [None, plain]])}

    @cached_property
    def system(self) -> MatrixSystem:
        return MatrixSystem(*(self.matrices[letter] for letter in "EABC"), comm=self._comm)

    def posed(self, tolerance: float | None = None) -> LQG:
        case, data = self.case, self.matrices
        return LQG(
            self.system,
            **{letter: data.get(letter) for letter in "QWG"},
            R=case.regulator.penalty if case.actuators else None,
            V=case.filter.penalty if case.sensors else None,
            tolerance=tolerance or self.tolerance,
            name=case.name,
        )

    def loads(self, x: np.ndarray, on_the_rate: ArrayLike) -> np.ndarray:
        """Rows that read w at `x`, or w_t. The latter are also the loads of forces."""
        values, second = self.forms.values_at(x).toarray(), np.reshape(on_the_rate, (-1, 1))
        return np.hstack([values * ~second, values * second])

    def state(self, initial: Any) -> np.ndarray:
        """At rest, with the projection of the displacement `initial`."""
        t, weights = np.polynomial.legendre.leggauss(self.degree + 4)
        nodes = self.layout.nodes(np.arange(self.cells + 1))
        halves = np.diff(nodes)[:, None] / 2
        x, shape = (
            (nodes[:-1, None] + halves * (1 + t)).ravel(),
            initial_shape(self.case.body, initial),
        )
        load = self.forms.values_at(x).T @ (shape(x) * (halves * weights).ravel())
        w = scipy.sparse.linalg.spsolve(self.forms.mass.tocsc(), self.case.body.density * load)
        return np.append(w, 0 * w)


class StructureRiccati:
    """The regulator or the filter on a mesh. `nodal_gain` has both kinds of gain in each row."""

    def __init__(
        self, mesh: StructureDiscretisation, problem: StructureProblem, tolerance: float
    ) -> None:
        self._mesh, self._problem, posed = mesh, problem, mesh.posed(tolerance)
        self.design = posed.regulator if problem.name == "regulator" else posed.estimator
        self.residual, self.nodal_gain = self.design.residual, self.design.whole_functions()

    def eigenvalues(self, count: int = 6) -> np.ndarray:
        """Those of lowest modulus."""
        return self.design.lowest_eigenvalues(whole(count, "count", most=limits.EIGENVALUES))

    def gain(self, x: ArrayLike) -> np.ndarray:
        return np.split(self.gains(x), 2)[0]

    def velocity_gain(self, x: ArrayLike) -> np.ndarray:
        return np.split(self.gains(x), 2)[1]

    def gains(self, x: ArrayLike) -> np.ndarray:
        """The rows of both."""
        values = self._mesh.forms.values_at(self._problem.gain_positions(x))
        return (values @ np.vstack(np.split(self.nodal_gain, 2, axis=1)).T).T

    def cost(self, initial: Any) -> float:
        assert isinstance(self.design, Regulator), "only a regulator has a cost"
        return self.design.cost(self._mesh.state(initial))


def check_capacity(
    case: StructureCase, degree: int, cells: int, comm: MPI.Comm, solves: int = 1
) -> None:
    if case.body.order == 2 and cells > (most := int(_MOST_BEAM_CELLS / degree**0.5)):
        raise InputError(
            f"cells: a beam of degree {degree} takes at most {most}, since rounding grows with "
            "their fourth power; raise the degree instead"
        )
    states = 2 * cells * (degree + case.body.order - 1)
    check_room(states, 4 * (degree + 3), partial(float, _BYTES * states), comm, solves)
