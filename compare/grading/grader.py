"""Grading a whole table."""

from functools import cache

from ...model import load_case
from ...model.case import AnyCase
from ...model.casefile import CaseLike
from ...model.values import positive
from ..bodies import body_of
from ..convergence import Expectation, Order
from ..provenance import provenance
from .columns import Demand, grade_column, study_names, with_cause
from .grades import Grade, Grading
from .misreadings import Misreadings
from .options import PerColumn, by_column, order_of_convergence
from .tables import TableLike, read_table


def grade(
    case: CaseLike,
    table: TableLike,
    *,
    order: PerColumn[Order] = None,
    tolerance: PerColumn[float] = None,
    accuracy: PerColumn[float] = None,
    erratic: bool = False,
) -> Grading:
    """Judge each column of `table`: a file, a stream, a mapping, a list of rows or a data frame.

    `order` is the least order of convergence to accept, or "spectral". With a relative `tolerance`,
    the finest error decides. `accuracy` is the solver's own, relative too. Each of the three may
    be a mapping from a column's name, or words of it, to a value. Errors that are `erratic`, as
    for a point inside a cell, need only stay under a line of the stated order, or of their own.
    """
    return Grader(load_case(case), order, tolerance, accuracy).grade(table, erratic=erratic)


class Grader:
    """One case and what is demanded of its results. It sums each series once for all its tables."""

    def __init__(
        self,
        case: AnyCase,
        order: PerColumn[Order],
        tolerance: PerColumn[float],
        accuracy: PerColumn[float],
    ) -> None:
        self._case, self._demands = case, (order, tolerance, accuracy)
        self._series, self._misreadings = cache(body_of(case).series), cache(Misreadings)

    def grade(self, table: TableLike, *, erratic: bool) -> Grading:
        case, (order, tolerance, accuracy) = self._case, self._demands
        read = read_table(table, case)
        names = [
            name
            for column in read.columns
            for name in study_names(column, getattr(case, column.quantity.part))
        ]
        orders = by_column(order, "order", names, order_of_convergence)
        tolerances = by_column(tolerance, "tolerance", names, positive)
        accuracies = by_column(accuracy, "accuracy", names, positive)
        demands = {
            name: Demand(
                Expectation(orders[name], bool(erratic), tolerances[name]), accuracies[name]
            )
            for name in names
        }
        quantities = [column.quantity for column in read.columns]
        # Two eigenvalues more than the table has, for a solver that has missed a mode.
        count = 3 + max(quantity.index for quantity in quantities)
        parts = {quantity.part for quantity in quantities}
        exact = {part: self._series(getattr(case, part), count) for part in parts}
        misread = {part: self._misreadings(getattr(case, part)) for part in parts}
        grades: list[Grade] = []
        for column in read.columns:
            part = column.quantity.part
            found = list(grade_column(case.name, column, exact[part], demands))
            grades += with_cause(found, column, exact[part], misread[part])
        return Grading(case, grades, provenance(finite_elements=False), read.notes)
