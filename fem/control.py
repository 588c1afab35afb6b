"""The regulator and the Kalman filter of any system."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from ..model import InputError, limits
from ..model.values import positive, whole
from . import riccati
from .domains import (
    ConstrainedSystem,
    FormSystem,
    GivenSystem,
    Prepared,
    pose,
    read_cross,
    read_penalty,
    read_weight,
)
from .riccati.dense import DenseEquation
from .runtime import single_threaded
from .spectrum import USUAL_COUNT, UnconfirmedError

_EIGHT_DIGITS = 1e-8


class EigenvalueWarning(UserWarning):
    """An eigenvalue has fewer digits than usual."""


class _Design:
    """What a regulator and an estimator share. Its methods and `functions` are collective."""

    _letter: str
    _sign: int

    def __init__(
        self, system: GivenSystem, prepared: Prepared, solution: riccati.RiccatiSolution
    ) -> None:
        self._system, self._prepared, self._solution = system, prepared, solution
        self.residual: float = solution.residual
        """An estimate of the error of K or L, relative to its largest entry."""
        self.stability: str = solution.stability
        """How the closed loop was shown to be stable."""

    @single_threaded
    def eigenvalues(self, count: int | None = None) -> np.ndarray:
        """The `count` slowest closed-loop eigenvalues. By default six, or all there are.

        It warns if one of them is too ill-conditioned to have eight digits.
        """
        if count is None:
            count = min(USUAL_COUNT, self._system.order)
        values, doubt = self._checked_eigenvalues(whole(count, "count", most=limits.EIGENVALUES))
        if doubt:
            message = f"The {self._solution.equation.name}'s {doubt}. The gain is not affected."
            warnings.warn(message, EigenvalueWarning, stacklevel=3)
        return values

    @cached_property
    def functions(self) -> list[Any]:
        """For a system from forms, the gain of each device as a `dolfinx.fem.Function`."""
        if not isinstance(self._system, FormSystem):
            raise InputError(
                f"only a system from forms has functions; the gain is the matrix {self._letter}"
            )
        return [
            self._system.free.function(values, f"{self._letter}{k}")
            for k, values in enumerate(self._sign * self._solution.gain(self._prepared.tests), 1)
        ]

    @property
    def penalty(self) -> np.ndarray:
        """R or V, with what a feedthrough adds to it."""
        return self._solution.equation.penalty

    @cached_property
    def loads(self) -> np.ndarray:
        """This rank's part of the rows of K, or of the columns of E L, on the unknowns."""
        system = self._system.transposed if self._letter == "K" else self._system
        return system.mass_times(self._sign * self._solution.gain(self._prepared.tests))

    @property
    def whitened(self) -> np.ndarray:
        """The `loads`, combined so that their squares add up to KᵀRK or E L V LᵀEᵀ."""
        return np.linalg.cholesky(self.penalty).T @ self.loads

    @property
    def size(self) -> float:
        """The norm in E of all the gain's functions together."""
        functions = self._solution.gain(self._prepared.tests)
        return float(np.sqrt(abs(np.trace(self._system.pair(self.loads, functions)))))

    def on(self, loads: np.ndarray) -> np.ndarray:
        """Entry [i, k] is load i on the gain's function k."""
        return self._system.pair(loads, self._sign * self._solution.gain(self._prepared.tests))

    def whole_functions(self) -> np.ndarray:
        """The gain's functions as rows, whole on every rank."""
        return self._system.whole(self._sign * self._solution.gain(self._prepared.tests))

    @single_threaded
    def lowest_eigenvalues(self, count: int) -> np.ndarray:
        """Those of lowest modulus. A large model may lose a copy of a repeated one."""
        if count > (order := self._system.order):
            raise InputError(f"count: this mesh has only {order} eigenvalues, not {count}")
        return self._solution.lowest(count)

    def quadratic(self, loads: np.ndarray) -> np.ndarray:
        """loadᵀ X load for each, or inf where the load acts at once on what the weight sees."""
        pencil = self._prepared.pencil
        loads, white = self._prepared.left.times(loads), np.zeros(len(loads))
        if isinstance(pencil, ConstrainedSystem):
            at_once, loads, _ = pencil.feedthrough(loads)
            noise = self._solution.equation.weight.times(pencil, at_once)
            white = np.diag(pencil.pair(noise, at_once))
        values = self._solution.costs(loads)
        # White noise that stays below rounding at every rate of the model is itself rounding.
        return np.where(white * pencil.scales.fastest > np.spacing(values), np.inf, values)

    def projected(self, loads: np.ndarray) -> tuple[DenseEquation, np.ndarray]:
        """A small equation that has the `quadratic` of these loads, and their columns in it."""
        pencil, loads = self._prepared.pencil, self._prepared.left.times(loads)
        if isinstance(pencil, ConstrainedSystem):
            loads = pencil.feedthrough(loads)[1]
        projection = self._solution.projection_for(loads)
        return projection.small(), projection.coordinates(loads)

    def _checked_eigenvalues(self, count: int) -> tuple[np.ndarray, str]:
        try:
            values = self._solution.eigenvalues(count)
            if self._prepared.pencil.symmetric:
                return values, ""
            errors = self._solution.eigenvalue_errors(values)
        except UnconfirmedError as error:
            return error.eigenvalues, f"eigenvalues may all be wrong, since {error}"
        if errors.max() <= max(_EIGHT_DIGITS, self.residual):
            return values, ""
        return values, (
            f"eigenvalue {errors.argmax() + 1} is known only to a relative {errors.max():.0e}, "
            "since it is defective or the loop is far from normal"
        )

    def _reported(self) -> np.ndarray:
        view = self._solution.equation.reported
        return self._sign * self._solution.gain(view or np.asarray)


class Regulator(_Design):
    """The optimal feedback u = K z. From forms, also u_k = mass(z, `functions[k]`)."""

    _letter, _sign = "K", -1

    def __init__(
        self, system: GivenSystem, prepared: Prepared, solution: riccati.RiccatiSolution
    ) -> None:
        super().__init__(system, prepared, solution)
        self.K: np.ndarray = self._reported()
        """A row for each actuator, whole on every rank."""

    @single_threaded
    def cost(self, initial: Any) -> float:
        """The optimal cost from a state: a whole vector, or from forms a `dolfinx.fem.Function`."""
        load = self._system.mass_times(self._system.state(initial)[None])
        load = self._prepared.left.times(load) * (self._prepared.pencil.masses > 0)
        return float(self._solution.costs(load)[0])


class Estimator(_Design):
    """The filter E ẑ′ = A ẑ + B u + E L (y − C ẑ). From forms, `functions` are L's columns."""

    _letter, _sign = "L", 1

    def __init__(
        self, system: GivenSystem, prepared: Prepared, solution: riccati.RiccatiSolution
    ) -> None:
        super().__init__(system, prepared, solution)
        self.L: np.ndarray = self._reported().T
        """A column for each sensor, whole on every rank."""

    @single_threaded
    def variance(self, outputs: Any) -> np.ndarray:
        """The variance of each entry of H (z − ẑ), where H is the matrix `outputs`.

        For a system from forms, that may be a list of points and linear forms. An entry that holds
        white noise, as an algebraic unknown can, has the variance inf.
        """
        system = self._system
        rows = system.read_loads(system.widened(outputs, "outputs"), "outputs", columns=False)
        if not rows.shape[0]:
            raise InputError("outputs is empty: give the rows of H")
        return self.quadratic(rows.toarray())


@single_threaded
def lqr(
    system: GivenSystem,
    Q: Any = None,
    outputs: Any = None,
    R: Any = None,
    tolerance: float = riccati.TOLERANCE,
    *,
    N: Any = None,
) -> Regulator:
    """The feedback that minimises ∫ zᵀQz + |Hz|² + 2 zᵀNu + uᵀRu dt, where H is `outputs`.

    Give Q, H or both. Q is symmetric positive semidefinite, and may have full rank. R is a number,
    a diagonal or a matrix, and defaults to the identity. For a system from forms, Q may be a
    bilinear form, and `outputs` and N lists of points and linear forms. It is collective.
    """
    given, tolerance = given_system(system), positive(tolerance, "tolerance")
    if not len(given.inputs):
        raise InputError("a regulator needs an input: give the system B, or actuators")
    prepared, equation = pose("regulator", given, *cost_terms(given, Q, outputs, R, N))
    return Regulator(given, prepared, riccati.solve(equation, tolerance))


@single_threaded
def kalman(
    system: GivenSystem,
    W: Any = None,
    G: Any = None,
    V: Any = None,
    tolerance: float = riccati.TOLERANCE,
    *,
    N: Any = None,
) -> Estimator:
    """The Kalman filter, where the noise has the covariance W + GGᵀ and the sensors' noise has V.

    Give W, G or both. W is symmetric positive semidefinite, and may have full rank. V is a number,
    a diagonal or a matrix, and defaults to the identity. For a system from forms, W may be a
    bilinear form, and G a list of points and linear forms. N is the covariance of the noise with
    the sensors' noise. It is collective.
    """
    given, tolerance = given_system(system), positive(tolerance, "tolerance")
    if not len(given.outputs):
        raise InputError("a filter needs a measurement: give the system C, or sensors")
    weight = read_weights(given, W, G, "filter")
    penalty = read_penalty(V, "V", len(given.outputs), "measurement", given.comm)
    cross = read_cross(given, given.widened(N, "N", forces=True), len(given.outputs), "measurement")
    prepared, equation = pose("filter", given, penalty, weight, cross)
    return Estimator(given, prepared, riccati.solve(equation, tolerance))


def cost_terms(
    system: GivenSystem, Q: Any, outputs: Any, R: Any, N: Any
) -> tuple[np.ndarray, riccati.Weight, np.ndarray]:
    """R, the weight and the columns of N, on the unknowns."""
    weight = read_weights(system, Q, outputs, "regulator")
    penalty = read_penalty(R, "R", len(system.inputs), "input", system.comm)
    cross = read_cross(system, system.widened(N, "N"), len(system.inputs), "input")
    more_cross, more_penalty = system.input_terms(Q, outputs, N)
    return penalty + more_penalty, weight, cross + more_cross


def read_weights(system: GivenSystem, square: Any, factor: Any, name: str) -> riccati.Weight:
    """Q + HᵀH for the regulator, or W + GGᵀ for the filter."""
    is_noise = name == "filter"
    first, second = ("W", "G") if is_noise else ("Q", "outputs")
    rows = system.read_loads(
        system.widened(factor, second, forces=is_noise), second, columns=is_noise
    )
    if square is None and not rows.shape[0]:
        lack = "the state has no noise" if is_noise else "the cost has no weight on the state"
        raise InputError(f"{lack}: give {first}, {second} or both")
    square = system.widened(square, first, square=True, forces=is_noise)
    return read_weight(system, square, first, rows)


def given_system(system: Any) -> GivenSystem:
    if not isinstance(system, GivenSystem):
        raise InputError(
            "system must come from System(E, A, B, C) or System.from_forms, "
            f"but it is {type(system).__name__}"
        )
    return system
