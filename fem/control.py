"""The regulator and the Kalman filter of any system."""

from functools import cached_property
from typing import Any

import numpy as np

from ..model import InputError, limits
from ..model.values import positive, whole
from . import riccati
from .domains import FormSystem, GivenMatrix, GivenSystem, read_penalty, read_weight
from .runtime import dolfinx, single_threaded
from .spectrum import USUAL_COUNT
from .system import System


class _Design:
    """What a regulator and an estimator share. Its methods and `functions` are collective."""

    _letter: str

    def __init__(self, system: GivenSystem, solution: riccati.Solution, gain: np.ndarray) -> None:
        self._system, self._solution, self._gain = system, solution, gain
        self.residual: float = solution.residual
        """An estimate of the gain's relative error, in the maximum norm."""

    @single_threaded
    def eigenvalues(self, count: int | None = None) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues. By default six, or all there are."""
        if count is None:
            count = min(USUAL_COUNT, self._system.unknowns)
        return self._solution.spectrum(whole(count, "count", most=limits.EIGENVALUES)).eigenvalues

    @cached_property
    def functions(self) -> list[Any]:
        """For a system from forms, the gain of each device as a `dolfinx.fem.Function`."""
        if not isinstance(self._system, FormSystem):
            raise InputError(
                f"only a system from forms has functions; the gain is the matrix {self._letter}"
            )
        return [
            self._system.free.function(values, f"{self._letter}{k}")
            for k, values in enumerate(self._gain, start=1)
        ]


class Regulator(_Design):
    """The optimal feedback u = K z. From forms, also u_k = mass(`functions[k]`, z)."""

    _letter = "K"

    def __init__(self, system: GivenSystem, solution: riccati.Solution) -> None:
        super().__init__(system, solution, -solution.gain)
        self.K: np.ndarray = system.whole(system.mass_times(self._gain))
        """A row for each actuator, whole on every rank."""

    def cost(self, initial: Any) -> float:
        """The optimal cost from a state: a whole vector, or from forms a `dolfinx.fem.Function`."""
        system = self._system
        if isinstance(system, FormSystem) and isinstance(initial, dolfinx.fem.Function):
            if initial.function_space != system.space:
                raise InputError("initial and the mass form are on different function spaces")
            initial = system.whole(system.free.values(initial))
        loads = GivenMatrix(initial, "initial", system.comm)
        states = system.read_loads(loads.whole(), "initial", columns=False).toarray()
        if len(states) != 1:
            raise InputError(f"initial must be one state, but it is {len(states)}")
        return self._solution.cost(system.mass_times(states[0]))


class Estimator(_Design):
    """The filter E ẑ′ = A ẑ + B u + E L (y − C ẑ). From forms, `functions` are L's columns."""

    _letter = "L"

    def __init__(self, system: GivenSystem, solution: riccati.Solution) -> None:
        super().__init__(system, solution, solution.gain)
        self.L: np.ndarray = system.whole(self._gain).T
        """A column for each sensor, whole on every rank."""


@single_threaded
def lqr(
    system: System, Q: Any = None, outputs: Any = None, R: Any = None, tolerance: float = 1e-10
) -> Regulator:
    """The feedback that minimises ∫ zᵀQz + |Hz|² + uᵀRu dt, where H is the matrix `outputs`.

    Give Q, H or both. Q is symmetric positive semidefinite, and may have full rank. R is a number,
    a diagonal or a matrix, and defaults to the identity. For a system from forms, Q may be a
    bilinear form, and `outputs` a list of points and linear forms. It is collective.
    """
    given, tolerance = _given(system), positive(tolerance, "tolerance")
    if not len(given.inputs):
        raise InputError("a regulator needs an input: give the system B, or actuators")
    factor = given.read_loads(outputs, "outputs", columns=False)
    if Q is None and not factor.shape[0]:
        raise InputError("the cost has no weight on the state: give Q, outputs or both")
    penalty = read_penalty(R, "R", len(given.inputs), "input", given.comm)
    weight = read_weight(given, Q, "Q", factor)
    equation = riccati.Equation("regulator", given, given.inputs, penalty, weight)
    return Regulator(given, _stabilising_solution(equation, tolerance))


@single_threaded
def kalman(
    system: System, W: Any = None, G: Any = None, V: Any = None, tolerance: float = 1e-10
) -> Estimator:
    """The Kalman filter, where the noise has the covariance W + GGᵀ and the sensors' noise has V.

    Give W, G or both. W is symmetric positive semidefinite, and may have full rank. V is a number,
    a diagonal or a matrix, and defaults to the identity. For a system from forms, W may be a
    bilinear form, and G a list of points and linear forms. It is collective.
    """
    given, tolerance = _given(system), positive(tolerance, "tolerance")
    if not len(given.outputs):
        raise InputError("a filter needs a measurement: give the system C, or sensors")
    factor = given.read_loads(G, "G", columns=True)
    if W is None and not factor.shape[0]:
        raise InputError("the state has no noise: give W, G or both")
    penalty = read_penalty(V, "V", len(given.outputs), "measurement", given.comm)
    weight = read_weight(given, W, "W", factor)
    equation = riccati.Equation("filter", given.transposed, given.outputs, penalty, weight)
    return Estimator(given, _stabilising_solution(equation, tolerance))


def _given(system: Any) -> GivenSystem:
    if not isinstance(system, GivenSystem):
        raise InputError(
            "system must come from System(E, A, B, C) or System.from_forms, "
            f"but it is {type(system).__name__}"
        )
    return system


def _stabilising_solution(equation: riccati.Equation, tolerance: float) -> riccati.Solution:
    solution = riccati.solve(equation, tolerance)
    solution.check_stable()
    return solution
