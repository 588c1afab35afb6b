"""One column against the series: its errors, their floors, and its grades."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...analytic.bodies import Exact
from ...model.problem import AnyProblem
from ..bodies import body_of
from ..convergence import Expectation, Reading
from ..measurement import REFERENCE_MARGIN
from .causes import CAUSES, find_cause, is_lifted
from .grades import Grade
from .misreadings import Misreadings
from .sampling import Sample, counterpart, samples_of
from .tables import Column

# Unless a solver's accuracy is stated, it is taken to be that of a dense Riccati solver: this
# much of the value, and on N cells this much times N² of the body's own unit.
_USUAL_ACCURACY, _ROUNDING_PER_CELL_SQUARED = 1e-9, 1e-14
_NUMBER_ORDER, _L2_ORDER = 2.0, 1.0  # with unbounded gains on even meshes, whatever the degree


@dataclass(frozen=True)
class Demand:
    """What one study must show. `accuracy` is the solver's own, relative to the quantity."""

    expectation: Expectation
    accuracy: float | None


def study_names(column: Column, problem: AnyProblem) -> list[str]:
    name = column.quantity.name
    if column.quantity.kind != "gain_function":
        return [name]
    return [f"{name}_l2"] + ([] if body_of(problem).is_unbounded(problem) else [f"{name}_max"])


def grade_column(
    case: str, column: Column, exact: Exact, demands: dict[str, Demand]
) -> Iterator[Grade]:
    """One grade for a number; for a gain function, one in each norm that it has."""
    quantity, problem, body = column.quantity, exact.problem, body_of(exact.problem)
    samples = samples_of(column, problem)
    is_function = quantity.kind == "gain_function"
    if is_function:
        references = [counterpart(exact, quantity, problem, sample) for sample in samples]
    else:
        references = [counterpart(exact, quantity, problem, samples[0])] * len(samples)
    # As in `verify`, a function is shown by its value at or near its own actuator or sensor.
    shown_at = body.landmarks(problem)[quantity.index] if is_function else 0.0
    reference = exact.gain([shown_at])[quantity.index, 0] if is_function else references[-1][0]
    cells = body.length / column.widths

    for name in study_names(column, problem):
        in_l2 = name.endswith("_l2")
        scale = _scale(column, exact, samples[-1], references[-1], in_l2)
        floors = _floors(column, exact, scale, demands[name])
        readings = []
        for count, sample, values, floor in zip(cells, samples, references, floors, strict=True):
            gaps = sample.values - values
            error = sample.rms(gaps) if in_l2 else np.abs(gaps).max()
            shown = (
                body.interpolate(sample.x, sample.values, shown_at)
                if is_function
                else sample.values[0]
            )
            readings.append(Reading(_tidy(count), sample.width, shown, error, floor))
        yield Grade(
            case,
            name,
            "exact",
            None,
            readings,
            reference,
            scale,
            _expectation(demands[name], column, problem),
            norms=is_function,
            singular=body.is_unbounded(problem),
            unfinished=min(column.missing, default=np.inf) <= column.widths[-1],
        )


def with_cause(
    grades: list[Grade], column: Column, exact: Exact, misread: Misreadings
) -> list[Grade]:
    """The `grades` of `column`, with its likely cause on those that stall.

    A lifting is named on any that did not pass, since it is slow in one norm and stalls in another.
    """
    if all(grade.passed for grade in grades):
        return grades
    samples, cause = samples_of(column, exact.problem), "unknown"
    if any(grade.verdict == "stalls" for grade in grades):
        cause = find_cause(column.quantity, samples, grades[0].column("floor"), exact, misread)
    elif is_lifted(column.quantity, samples, exact):
        cause = "lifting"
    boundary = body_of(exact.problem).boundary
    remark = f"That is {CAUSES[cause].format(boundary=boundary)}." if cause in CAUSES else ""
    return [
        replace(grade, limit=cause, remark=remark)
        if grade.verdict == "stalls" or (cause == "lifting" and not grade.passed)
        else grade
        for grade in grades
    ]


def _expectation(demand: Demand, column: Column, problem: AnyProblem) -> Expectation:
    """A gain with a logarithm at each device puts one into the error of any number.

    The gain's own error has a part from the devices, and one of the next order from the rest.
    """
    expected = demand.expectation
    if not body_of(problem).is_unbounded(problem) or expected.order == "spectral":
        return expected
    if column.quantity.kind == "gain_function":
        order = expected.algebraic_order or _L2_ORDER
        return replace(expected, terms=(order, order + 1))
    order = expected.algebraic_order or _NUMBER_ORDER
    return replace(expected, terms=(order, order))


def _scale(
    column: Column, exact: Exact, sample: Sample, reference: np.ndarray, in_l2: bool
) -> float:
    """The size of the quantity. A gain at one point may vanish, so it gets the function's."""
    if in_l2:
        return sample.rms(reference) or 1.0
    if column.quantity.kind in ("eigenvalue", "cost"):
        return abs(reference[0]) or 1.0
    return max(_largest_gains(exact)[column.quantity.index], np.abs(reference).max()) or 1.0


@lru_cache(maxsize=2)  # the regulator's and the filter's
def _largest_gains(exact: Exact) -> np.ndarray:
    problem = exact.problem
    x = np.concatenate([body_of(problem).landmarks(problem), problem.gain_positions(None)])
    return np.abs(exact.gain(x)).max(axis=1)


def _floors(column: Column, exact: Exact, scale: float, demand: Demand) -> np.ndarray:
    """The last printed digit, the solver's own accuracy and the series' uncertainty."""
    quantity, body = column.quantity, body_of(exact.problem)
    unit = scale
    if quantity.kind == "eigenvalue":
        unit, uncertainty = body.rate, exact.eigenvalue_uncertainty(quantity.index + 1) * scale
    elif quantity.kind == "cost":
        uncertainty = exact.cost_uncertainty(quantity.initial or body.initial_state) * scale
    else:
        uncertainty = exact.gain_uncertainty * _largest_gains(exact).max()

    if demand.accuracy is not None:
        own = np.full(len(column.widths), demand.accuracy * scale)
    else:
        cells = body.length / column.widths
        own = _USUAL_ACCURACY * scale + _ROUNDING_PER_CELL_SQUARED * cells**2 * unit
        if tolerance := demand.expectation.tolerance:
            own = own.clip(max=tolerance * scale / 100)  # a guess must not blur a stated limit
    # A whole unit of the last digit, since some programs cut digits off where others round.
    return 2 * column.rounding + own + REFERENCE_MARGIN * uncertainty


def _tidy(cells: float) -> float:
    """A whole number of cells as an int."""
    return round(cells) if abs(cells - round(cells)) < 1e-6 * cells else float(cells)
