"""Any model as a `Plant`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model import Controller, InputError, NoSolutionError
from ...model.controller import gain_alone
from ...model.plant import ON_THE_ESTIMATE, ClosedLoop, Plant
from ...model.realisation import Realisation
from ...model.reduction import Approximation
from ...model.results import slowest_first
from ...model.schur import SchurForm
from ..domains import ConstrainedSystem, read_penalty
from ..runtime import single_threaded
from ..spectrum import Loop, discrepancies, slowest
from .closing import dense_eigenvalues, evened, without_feedthrough
from .controlled import controlled_loop
from .interpolant import Interpolant
from .problem import LQG

_ACCURACY = 1e-9  # of the small model, until a controller asks for more
_IN_THE_LOOP = 1e-7  # the error that it may leave in a loop's margins and cost
_SEARCH = 1e-11  # the accuracy of the eigensolver's solves
_UNDAMPED = 1e-13  # of an eigenvalue: a smaller real part is not told from 0
_SAME_MODE = 1e-3  # relative: with its mode, the projection has even a defective eigenvalue so well
_BEYOND = 100  # times its fastest rate, a model's transfer function is a power of s
_AWKWARD = 0.7312  # keeps the pole of a controller's states off the loop's own
_TOO_LARGE = (
    "The mean cost is not given, since the weight and the noise both have full rank, and the "
    f"model is too large for dense algebra. {ON_THE_ESTIMATE}"
)


@dataclass(frozen=True)
class _Response:
    """The part from u to y of an interpolant's `model`."""

    model: Realisation
    top: float

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return self.model(s)


class ModelPlant(Plant):
    """Its methods are collective."""

    noun = "the full model"

    @single_threaded
    def __init__(self, problem: LQG) -> None:
        system = problem.system
        for kind, loads, letter in (
            ("actuator", system.inputs, "B"),
            ("sensor", system.outputs, "C"),
        ):
            if not len(loads):
                raise InputError(
                    f"a controller needs actuators and sensors, and {problem.name!r} has no "
                    f"{kind}: give the system {letter}, or {kind}s"
                )
        self.problem, self.name, self.title = problem, problem.name, ""
        self.notes = (*problem.notes, *system.notes)
        self._prepared, self._pencil = system.prepared, system.prepared.pencil
        self._outputs = self._prepared.right.transpose(system.outputs)
        self._inputs, direct = self._driving(system.inputs)
        self.feedthrough = problem.feedthrough + self._pencil.pair(self._outputs, direct)

    @property
    def penalty(self) -> np.ndarray:
        return self.problem.regulator.penalty

    @property
    def noise(self) -> np.ndarray:
        if isinstance(self.optimum, NoSolutionError):
            return self._own_noise
        return self.problem.estimator.penalty

    @property
    def _own_noise(self) -> np.ndarray:
        given, system = self.problem.noise["V"], self.problem.system
        return read_penalty(given, "V", len(system.outputs), "measurement", system.comm)

    @property
    def price(self) -> np.ndarray:
        given, system = self.problem.cost["R"], self.problem.system
        return read_penalty(given, "R", len(system.inputs), "input", system.comm)

    @property
    def has_independent_noises(self) -> bool:  # type: ignore[override]
        is_own = np.allclose(self.noise, self._own_noise, rtol=_IN_THE_LOOP, atol=0)
        return is_own and self.problem.noise["N"] is None

    @property
    def unseen_variance(self) -> np.ndarray:
        found = self.problem.estimator.on(self.problem.system.outputs) @ self.noise
        return (found + found.T) / 2

    @property
    def unit(self) -> float:  # type: ignore[override]
        return self.rates[0]

    @property
    def open_rate(self) -> float:  # type: ignore[override]
        return self.rates[0]

    @property
    def open_eigenvalues(self) -> np.ndarray:
        """As far as the small model has them."""
        poles = slowest_first(self._interpolant.model.poles)
        return poles[poles.real >= -self._interpolant.neutral]

    @cached_property
    @single_threaded
    def optimum(self) -> "_ModelOptimum | NoSolutionError":
        try:
            _ = self.problem.regulator, self.problem.estimator
        except NoSolutionError as error:
            return error
        return _ModelOptimum(self)

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The slowest pole, and the rate above which the optimal loops' gains have faded."""
        small = self._interpolant
        s, sizes = small.frequencies, np.abs(small.model.poles)
        optimum = self.optimum
        if isinstance(optimum, _ModelOptimum):
            sizes = np.abs(optimum.regulated.poles)
            values, (p, m) = small.model(s), self.feedthrough.shape
            loops = (np.trace(x, axis1=1, axis2=2) for x in (values[:, p:, :m], values[:, :p, m:]))
            gains = np.abs(list(loops)).max(axis=0)
            s = s[gains >= min(1, gains.max()) / 10]
        slow = float(sizes[sizes > small.neutral].min(initial=self._pencil.scales.fastest))
        return slow, max(slow, float(np.abs(s).max()))

    @single_threaded
    def close(self, feedback: SchurForm, count: int) -> ClosedLoop:
        controller, small = without_feedthrough(feedback, self.feedthrough), self._interpolant
        if (error := self._error_in_the_loop(feedback)) > _IN_THE_LOOP:
            small.improve(small.error * _IN_THE_LOOP / error / 2)
            error = self._error_in_the_loop(feedback)
        controller = evened(controller, small.model)
        if small.is_whole:
            values, others = (
                dense_eigenvalues(small.small, controller, count, flip) for flip in (False, True)
            )
            estimates, values = values[count:], values[:count]
            errors = discrepancies(values, others[:count])
        else:
            estimates = dense_eigenvalues(small.small, controller, 0, transposed=False)
            values, errors = self._sparse(controller, min(count, len(estimates)), estimates)
            estimates = estimates[estimates.real < values[-1].real]
        doubt = small.neutral + (_UNDAMPED + errors) * np.abs(values)
        values.real[np.abs(values.real) <= doubt] = 0
        return ClosedLoop(values, errors, estimates, self._response(small), error)

    @single_threaded
    def _transfer(self, s: np.ndarray) -> np.ndarray:
        """By a solve with the full model at each s."""
        pencil = self._pencil
        values = [pencil.pair(self._outputs, pencil.solve(each, self._inputs)) for each in s]
        return (
            np.array(values, dtype=complex).reshape(len(s), *self.feedthrough.shape)
            + self.feedthrough
        )

    @single_threaded
    def approximation(self, error: float, modes: int = 0) -> Approximation:
        small = self._interpolant if modes else self._open_interpolant
        small.improve(error)
        model = self._with_modes(small, modes)
        response = self._response(small)
        # The interpolant's error is in the units of each device, and relative to 1 + |G|.
        error = 2 * small.error * np.sqrt(self.feedthrough.size)
        part = self._response(small, model).model
        return Approximation(part, response, error, response.top, small.neutral)

    @single_threaded
    def driven_by(
        self, loads: np.ndarray
    ) -> tuple[Realisation, Callable[[np.ndarray], np.ndarray]]:
        """A small model with these `loads` as further inputs. The function takes rows of its
        further outputs, each with u after them, to this rank's part of the states."""
        (p, m), direct = self.feedthrough.shape, self._driving(self.problem.system.inputs)[1]
        small = self._interpolating(
            np.vstack([self._inputs, self._driving(loads)[0]]), self._outputs
        )
        small.improve(_ACCURACY)
        model = self._with_modes(small, 1)
        D = np.pad(self.feedthrough, ((0, len(model.C) - p), (0, len(loads))))

        def states(rows: np.ndarray) -> np.ndarray:
            return self._prepared.right.times(small.lift(rows[:, :-m]) + rows[:, -m:] @ direct)

        return replace(model, D=D), states

    def _with_modes(self, small: Interpolant, count: int) -> Realisation:
        """The `small` model with so many of the slowest modes, and with no pole that the projection
        alone has made grow. Its last outputs are its own states."""
        known = np.empty(0, dtype=complex)
        if count and not small.is_whole:
            poles, nothing = slowest_first(small.model.poles), gain_alone(0 * self.feedthrough.T)
            count = min(count + len(self.open_eigenvalues), len(poles))
            found = slowest(*self._search(nothing, count, poles))
            small.include(found.states[:, 0])
            known = np.append(found.eigenvalues, found.eigenvalues.conj())

        def is_true(pole: np.ndarray) -> np.ndarray:
            is_known = np.abs(pole - known) <= _SAME_MODE * np.abs(known) + small.neutral
            return is_known.any() | (pole.real <= max(known.real.min(), 0) + small.neutral)

        C = np.vstack([small.model.C, np.eye(small.model.order)])
        model = replace(small.model, C=C, D=np.zeros((len(C), small.model.B.shape[1])))
        return model.split(is_true)[0] if len(known) else model

    @cached_property
    def _open_interpolant(self) -> Interpolant:
        return self._interpolating(self._inputs, self._outputs)

    @cached_property
    def _interpolant(self) -> Interpolant:
        """With the optimal gains after the devices, if there are any."""
        if isinstance(self.optimum, NoSolutionError):
            small = self._open_interpolant
        else:
            injections = self._driving(self.problem.estimator.loads)[0]
            gains = self._prepared.right.transpose(self.problem.regulator.loads)
            small = self._interpolating(
                np.vstack([self._inputs, injections]), np.vstack([self._outputs, gains])
            )
        small.improve(_ACCURACY)
        return small

    def _interpolating(self, inputs: np.ndarray, outputs: np.ndarray) -> Interpolant:
        pencil = self._pencil
        is_projectable = not isinstance(pencil, ConstrainedSystem) or pencil.has_adjoint_constraints
        return Interpolant(pencil, inputs, outputs, is_projectable=is_projectable)

    def _driving(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loads on the states that meet the constraints, and what they cause at once."""
        loads = self._prepared.left.times(loads)
        if not isinstance(self._pencil, ConstrainedSystem):
            return loads, 0 * loads
        at_once, rest, jumps = self._pencil.feedthrough(loads)
        if jumps.any():
            raise InputError(
                f"input {jumps.argmax()} acts on the constraint of a flow, so the pressure would "
                "depend on the input's rate: B must be 0 in the rows of the constraint"
            )
        return rest, at_once

    def _response(self, small: Interpolant, model: Realisation | None = None) -> _Response:
        (p, m), model = self.feedthrough.shape, model or small.model
        part = replace(model, B=model.B[:, :m], C=model.C[:p], D=self.feedthrough)
        return _Response(part, _BEYOND * self._pencil.scales.fastest)

    def _error_in_the_loop(self, feedback: SchurForm) -> float:
        """The most that the small model's error can change I − K G by, relative to itself."""
        small, (p, m) = self._interpolant, self.feedthrough.shape
        if not small.error:
            return 0.0
        s, (rows, columns) = small.frequencies, small.scales
        values, control = self._response(small)(s), feedback(s)
        sizes = 1 + np.abs((values - self.feedthrough) / rows[:p] / columns[:, :m]).max(axis=(1, 2))
        effects = np.linalg.solve(np.eye(m) - control @ values, control)
        scaled = np.abs(effects * columns[:, :m].T * rows[:p].T).max(axis=(1, 2))
        return float(small.error * np.nanmax(scaled * sizes))

    def _sparse(
        self, controller: Controller, count: int, estimates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slowest eigenvalues of the full model's loop, with none missed, and their errors."""
        loop, _, shift = search = self._search(controller, count, estimates)
        values = slowest(*search).eigenvalues
        if self._pencil.symmetric:
            return values, np.full(count, _SEARCH)
        return values, discrepancies(values, slowest(loop.transposed(), count, shift).eigenvalues)

    def _search(
        self, controller: Controller, count: int, estimates: np.ndarray
    ) -> tuple[Loop, int, float]:
        """The arguments of `slowest`, for the full model's loop."""
        rate = _AWKWARD * self.unit
        loop = controlled_loop(self._pencil, self._inputs, self._outputs, controller, rate)
        loop.accuracy, loop.avoid = _SEARCH, self.open_eigenvalues
        sizes = np.sort(np.abs(estimates).clip(self.unit))[:count]
        return loop, count, float(np.sqrt(sizes[0] * sizes[-1])) / np.pi


def plant_of(problem: LQG) -> ModelPlant:
    """The same one each time, since it keeps its small model."""
    if problem.plant is None:
        problem.plant = ModelPlant(problem)
    return problem.plant


class _ModelOptimum:
    def __init__(self, plant: ModelPlant) -> None:
        self._plant, self._problem = plant, plant.problem
        self.caveat = "" if self._problem.has_mean_cost else _TOO_LARGE

    @property
    def cost(self) -> float:
        return np.nan if self.caveat else self.base

    @cached_property
    def base(self) -> float:
        cost = self._problem.estimate_cost if self.caveat else self._problem.mean_cost
        if not np.isfinite(cost):
            raise InputError(
                "every controller's mean cost is infinite, since the cost weighs an algebraic "
                "unknown that holds white noise: give a G that does not act on it"
            )
        return cost

    def transfer(self, s: np.ndarray) -> np.ndarray:
        plant = self._plant
        values, (p, m) = plant._interpolant.model(s), plant.feedthrough.shape
        values[:, :p, :m] += plant.feedthrough
        return values

    @cached_property
    def regulated(self) -> Realisation:
        """A mode that grows under the optimal gain is the projection's alone, and is left out."""
        interpolant, (p, m) = self._plant._interpolant, self._plant.feedthrough.shape
        small = interpolant.small
        model = interpolant.realised(small.operator + small.inputs[:, :m] @ small.factor[p:])
        return model if model.poles.real.max() < 0 else model.split(lambda s: s.real < 0)[0]
