"""A plant under a sampled controller.

Each fast mode dies within a sample, so a small model has the sampled plant to rounding. Its error
is measured against the plant all the same.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...model import Controller, ConvergenceError, NoSolutionError
from ...model.controller import rates_of
from ...model.frequencies import decades, following, on_axis
from ...model.hardware import Hardware
from ...model.plant import ClosedLoop, Plant
from ...model.realisation import Realisation
from ...model.results import slowest_order
from ..hardware.delays import in_samples
from ..hardware.innovations import (
    CORRELATED,
    ROUGH,
    excess_form,
    has_a_cost,
    has_rough_samples,
    innovations_model,
)
from ..hardware.lags import AT_ONCE, Lagged, lagged
from ..hardware.spans import stationary
from ..hardware.standard import StandardForm, held, with_errors
from .loops import Costs, costs_of

_ACCURACY = 1e-10  # of the plant's models
_DEAD = 1e-4  # a mode that falls by more within a sample has no digits left, and is not listed
_UNDAMPED = 1e-14  # of z: no nearer to the unit circle can rounding tell its side
_IN_A_DECADE, _ALIASES = 5, 1e3  # where a model is held against the plant, and how far up
_DOUBTFUL_COST = 1e-5  # a model's error in the loop from which the cost's digits need a warning
_SOLVED = 1e-9  # of 1 + L, at the delay margin


class _Response:
    """From u[k] to y[k], at z = exp(s dt)."""

    def __init__(self, model: Lagged, hardware: Hardware) -> None:
        self.form, self._dt = held(model, hardware), hardware.sample_time
        self.top, self._samples = np.pi / self._dt, in_samples(hardware.delay, self._dt)[0]
        self._own = Realisation.of(self.form.A, self.form.B, self.form.C, self.form.F)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        waiting = np.exp(-s * self._dt * self._samples)[:, None, None]
        return self._own(np.expm1(s * self._dt) / self._dt) * waiting


class SampledLoop:
    """A `ControlLoop`."""

    def __init__(
        self, plant: Plant, hardware: Hardware, controller: Controller, count: int
    ) -> None:
        self.plant, self._hardware, self._controller = plant, hardware, controller
        self._dt, form = hardware.sample_time, controller.schur
        self._feedback = form.A / self._dt, form.B / self._dt, form.C, form.D
        self._near = plant.approximation(_ACCURACY, count)
        self._model = lagged(
            self._near.model, plant.feedthrough.shape, hardware, AT_ONCE / self._dt
        )
        self._response = _Response(self._model, hardware)
        self.form = self._response.form.delayed(hardware.delay)

    @cached_property
    def spectrum(self) -> ClosedLoop:
        loop = self.form.closed(self._feedback)[0] * self._dt
        changes, others = (np.linalg.eigvals(each) for each in (loop, loop.T[::-1, ::-1]))
        order = slowest_order(rates_of(changes, self._dt))
        changes = changes[order[: max((np.abs(1 + changes) > _DEAD).sum(), 1)]]
        values, sizes = rates_of(changes, self._dt), np.abs(1 + changes).clip(_UNDAMPED)
        doubt = (np.abs(changes[:, None] - others).min(axis=1) + np.spacing(1)) / sizes / self._dt
        least = self._near.neutral + doubt + _UNDAMPED * np.abs(values)
        values.real[(np.abs(values.real) <= least) & (sizes > _DEAD)] = 0
        errors = doubt / np.abs(values).clip(self._near.neutral or np.finfo(float).tiny ** 0.5)
        errors[values == 0] = 0
        error = self._error_in_the_loop(self._near.model, values) if values[0].real else 0.0
        return ClosedLoop(
            values, errors, np.empty(0), self._response, error, delay=self._hardware.delay
        )

    def costs(self) -> Costs:
        plant, optimum = self.plant, self.plant.optimum
        if not self.spectrum.stable:
            return costs_of(plant, math.inf)
        if isinstance(optimum, NoSolutionError):
            return Costs(math.nan, math.nan)
        if not has_a_cost(plant, self._hardware):
            return Costs(math.nan, math.nan, f"There is no mean cost, since {CORRELATED}.")
        if has_rough_samples(plant, self._hardware):
            return Costs(math.inf, math.inf, ROUGH)
        model = innovations_model(plant, _ACCURACY, self._dt)
        form = excess_form(plant, model, self._hardware).delayed(self._hardware.delay)
        try:
            added = float(np.vdot(form.weight, self._variances(form))) + form.offset
        except ConvergenceError as error:
            return Costs(math.nan, math.nan, f"There is no mean cost, since {error}.")
        found = costs_of(plant, max(added, 0.0))
        if (doubt := self._error_in_the_loop(model, self.spectrum.eigenvalues)) > _DOUBTFUL_COST:
            return found._replace(warning=f"The cost is known only to a relative {doubt:.0e}.")
        return found

    def control_noise(self) -> dict[str, Any]:
        V, m = self.plant.noise, len(self._controller.D)
        form = with_errors(self.form, V / self._dt, 0 * self.form.C.T)
        return {"rms": np.sqrt(np.diag(self._variances(form))[-m:].clip(0)), "white": np.zeros(m)}

    def refined(self, margins: dict[str, Any]) -> dict[str, Any]:
        """A further delay turns each alias by its own angle, so its margin is solved for."""
        from scipy.optimize import root

        if not 0 < (estimate := margins.get("delay", 0)) < math.inf:
            return margins
        scales = np.array([estimate, margins["delay_frequency"]])

        def miss(shares: np.ndarray) -> list[float]:
            more, frequency = np.abs(shares) * scales
            later = replace(self._hardware, delay=self._hardware.delay + more)
            s = np.array([1j * frequency])
            value = 1 - np.trace(
                (self._controller.transfer(s) @ _Response(self._model, later)(s))[0]
            )
            return [value.real, value.imag]

        found = root(miss, np.ones(2), tol=_SOLVED / 10)
        if np.abs(found.fun).max() > _SOLVED:
            return margins
        more, frequency = (np.abs(found.x) * scales).tolist()
        return margins | {"delay": more, "delay_frequency": frequency}

    def _variances(self, form: StandardForm) -> np.ndarray:
        """Of the `form`'s state and of u, at a sample."""
        (loop, controls), size = form.closed(self._feedback), len(form.A)
        noise = np.pad(form.noise[:size, :size], (0, len(loop) - size))
        rows = np.vstack([np.eye(size, len(loop)), controls])
        return rows @ stationary(loop * self._dt, noise * self._dt) @ rows.T

    def _error_in_the_loop(self, model: Realisation, roots: np.ndarray) -> float:
        """About the most that the `model`'s error changes I − K G by, relative to itself."""
        (p, m), top, controller = self.plant.feedthrough.shape, self._response.top, self._controller
        lowest = min(np.abs(roots).min(), self.plant.rates[0], top) / 2
        below = following(decades(lowest, top, _IN_A_DECADE), roots[:1], 0)
        below = below[(below >= lowest) & (below <= top)]
        above = decades(top, max(min(_ALIASES * top, self._near.top), top), _IN_A_DECADE)
        s = on_axis(np.append(below, above), controller.poles)
        before, after = (1 / np.abs(1 + s[:, None] * t) for t in self._hardware.lags(m, p))
        gaps = np.abs(model(s)[:, :p, :m] - self._near.response(s))
        gaps *= after[:, :, None] * before[:, None]
        # The hold weakens an alias like 1/ω.
        aliased = (gaps[len(below) :] * (top / above)[:, None, None]).max(axis=0)
        s, gaps = s[: len(below)], gaps[: len(below)] + aliased
        control = controller.transfer(s)
        effects = np.abs(np.linalg.solve(np.eye(m) - control @ self._response(s), control))
        return float(np.trace(effects @ gaps, axis1=1, axis2=2).max())
