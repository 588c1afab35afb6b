"""How many solvers `assert_converges` passes by default: python tests/pass_rates.py FIRST LAST.

Each seed gives a rod. It is solved by each method of `solvers`, sound and with Q off by 0.1%.
"""

import sys
from collections import Counter
from itertools import product

import numpy as np
from solvers import METHODS, solve

from rodlqg import compare
from rodlqg.model import Actuator, Case, Cost, Robin, Rod

FAULT = 1e-3


def bench_rod(seed):
    """With one or two heaters, whose positions have one, two or six decimals."""
    random = np.random.default_rng(seed)

    def end():
        return ["neumann", "dirichlet", Robin(round(random.uniform(0.2, 5), 1))][random.integers(3)]

    rod = Rod(reaction=round(random.uniform(-3, 4), 1), left=end(), right=end())
    places = [random.uniform(0.08, 0.92) for _ in range(random.integers(1, 3))]
    heaters = [Actuator(round(x, [1, 2, 2, 6][seed % 4])) for x in places]
    return Case(rod=rod, actuators=heaters, cost=Cost(round(10 ** random.uniform(0, 2), 1)))


def passes(case, method, fault=None):
    def solver(cells):
        answer = solve(method, case.regulator, cells, fault)
        return {
            "regulator_eigenvalues": answer.eigenvalues[:3],
            "regulator_gain_1": lambda x: answer.gain(x)[0],
            "regulator_gain_1(0.5)": answer.gain([0.5])[0, 0],
            "regulator_cost(x)": answer.cost,
        }

    try:
        return compare.assert_converges(case, solver).passed
    except AssertionError:
        return False


if __name__ == "__main__":
    seeds, passed = range(int(sys.argv[1]), int(sys.argv[2]) + 1), Counter()
    for seed, method, fault in product(seeds, METHODS, (None, FAULT)):
        passed[method, fault] += passes(bench_rod(seed), method, fault)
    for method in METHODS:
        sound, faulty = passed[method, None], passed[method, FAULT]
        print(f"{method}: of {len(seeds)} rods, {sound} pass, and {faulty} with the fault")
