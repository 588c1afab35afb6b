"""How often `grade` is wrong about the solvers in `solvers`. Run it for docs/verdicts.md."""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np
from solvers import METHODS, solve

from rodlqg.analytic import ExactRiccati
from rodlqg.compare.convergence import Expectation
from rodlqg.compare.grading.columns import Demand, grade_column
from rodlqg.compare.grading.tables import read_table
from rodlqg.model import Actuator, Case, Cost, Disturbance, Robin, Rod, Sensor

CASES = {
    "points at the ends": Case(
        rod=Rod(right=Robin(1.0)), actuators=[Actuator(1), Actuator(0, 0.5)], cost=Cost(5, 0.5)
    ),
    "a point on some grids": Case(
        rod=Rod(1.5, 0.8, 2.0, "dirichlet", "neumann"), actuators=[Actuator(0.9)], cost=Cost(20)
    ),
    "a point on no grid": Case(
        rod=Rod(reaction=-1, left=Robin(3.0)),
        sensors=[Sensor(0.4142, noise=0.2)],
        disturbance=Disturbance("white"),
    ),
}
LADDERS = [
    (20, 40),
    (10, 16, 40),
    (16, 32, 64),
    (25, 50, 100),
    (10, 20, 40, 80),
    (10, 20, 30, 40, 50),
    (6, 12, 25, 50, 100),
    (4, 8, 16, 32, 64),
]
DIGITS = (5, 8, 16)
BIASES = (1e-2, -1e-3, 1e-4)  # in Q
MOST_CHEBYSHEV = 50  # past this degree its dense solve loses more digits than `grade` assumes


@cache
def results(name, method, size, fault):
    (problem,) = CASES[name].problems
    answer = solve(method, problem, size, fault)
    row = {f"{problem.name}_eigenvalue_{k}": answer.eigenvalues[k - 1] for k in (1, 3)}
    for x in (problem.positions[0], problem.rod.length / 2):
        row[f"{problem.name}_gain_1({x:g})"] = answer.gain([x])[0, 0]
    return row


def grades(name, exact, method, ladder, fault, digits):
    rows = [results(name, method, size, fault) for size in ladder]
    printed = {key: [f"{row[key]:.{digits - 1}e}" for row in rows] for key in rows[0]}
    demands = dict.fromkeys(printed, Demand(Expectation(), None))
    for column in read_table({"cells": ladder, **printed}, CASES[name]).columns:
        yield from grade_column(name, column, exact, demands)


def tally(name):
    """Verdicts by "sound" and "biased". A column is biased if its fault moves the finest value by
    more than the sound solver's error there, and by more than two of its last digits."""
    counts, exact = Counter(), ExactRiccati(*CASES[name].problems)
    for method, ladder, digits in product(METHODS, LADDERS, DIGITS):
        if method == "Chebyshev" and ladder[-1] > MOST_CHEBYSHEV:
            continue
        for grade in grades(name, exact, method, ladder, None, digits):
            counts["sound", "passes" if grade.passed else grade.verdict] += 1
        sound = results(name, method, ladder[-1], None)
        for fault in BIASES:
            faulty = results(name, method, ladder[-1], fault)
            for grade in grades(name, exact, method, ladder, fault, digits):
                bias = abs(faulty[grade.quantity] - sound[grade.quantity])
                if grade.passed:
                    counts["faulty passes", bool(bias <= grade.bias_bound * grade.scale)] += 1
                error = abs(sound[grade.quantity] - grade.reference)
                if bias > max(error, 2 * grade.readings[-1].floor):
                    counts["biased", "passes" if grade.passed else grade.verdict] += 1
    return counts


def total(counts, kind):
    return sum(count for (each, _), count in counts.items() if each == kind)


if __name__ == "__main__":
    verdicts = ("passes", "inconclusive", "stalls", "too-slow")
    tallies = {name: tally(name) for name in CASES}
    tallies["all"] = sum(tallies.values(), Counter())
    for kind, (name, counts) in product(("sound", "biased"), tallies.items()):
        shares = np.array([counts[kind, verdict] for verdict in verdicts]) / total(counts, kind)
        cells = map("{} {:.2%}".format, verdicts, shares)
        print(kind, name, total(counts, kind), *cells, sep=" | ")
    counts = tallies["all"]
    print(f"bounds: {counts['faulty passes', False]} of {total(counts, 'faulty passes')} too low")
