"""Slips seeded in other solvers, and the cause that `grade` names."""

import numpy as np
import pytest
from rods import named
from solvers import solve

from rodlqg import compare
from rodlqg.model import Actuator, Case, Cost, Robin, Rod

ROBIN = Case(
    rod=Rod(reaction=1, left="dirichlet", right=Robin(1.5)),
    actuators=[Actuator(0.4)],
    cost=Cost(8, 0.25),
)
ENDS = named("example1")


def limits(case, method, fault):
    """The `limit` of each column that stalls."""
    rows = []
    for cells in (10, 20, 40, 80):
        answer = solve(method, case.regulator, cells, fault)
        x = np.linspace(0, 1, cells + 1)
        rows.append(
            {
                "cells": cells,
                "regulator_eigenvalue_1": answer.eigenvalues[0],
                "regulator_gain_1(0.5)": answer.gain([0.5])[0, 0],
                "regulator_gain_1": (x, answer.gain(x)[0]),
                "regulator_cost(x)": answer.cost,
            }
        )
    studies = compare.grade(case, rows).studies
    return {s.quantity.removeprefix("regulator_"): s.limit for s in studies if not s.passed}


GAINS = ["gain_1(0.5)", "gain_1_l2", "gain_1_max"]
EVERY = ["eigenvalue_1", *GAINS, "cost(x)"]


@pytest.mark.parametrize(
    ("case", "method", "fault", "columns"),
    [
        (ENDS, "finite differences", "half-strength-end", EVERY),
        (ENDS, "linear elements", "weight-without-mass", EVERY),
        (ROBIN, "finite differences", "weight-without-mass", EVERY),
        (ROBIN, "linear elements", "gain-without-mass", GAINS),
        (ROBIN, "finite differences", "r-not-inverted", EVERY),
        (ROBIN, "linear elements", "robin-sign", EVERY),
        (ROBIN, "finite volumes", "opposite-sign", GAINS),
    ],
)
def test_common_slips_are_named(case, method, fault, columns):
    assert limits(case, method, fault) == dict.fromkeys(columns, fault)


@pytest.mark.parametrize(("case", "bias"), [(ENDS, 0.03), (ENDS, -0.7), (ROBIN, 0.5)])
def test_another_fault_is_not_blamed_on_them(case, bias):
    assert limits(case, "linear elements", bias) == dict.fromkeys(EVERY, "unknown")


def test_two_slips_that_fit_alike_name_neither():
    """With R = ½, its inverse weakens the actuators just as half their strength does."""
    case = Case(actuators=[Actuator(0), Actuator(1)], cost=Cost(1, 0.5))
    found = limits(case, "linear elements", "r-not-inverted")
    assert (found["eigenvalue_1"], found["gain_1(0.5)"]) == ("unknown", "r-not-inverted")
