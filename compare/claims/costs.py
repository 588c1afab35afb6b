"""What the paper's slips cost, and how far its diagonal idea carries once they are repaired."""

from typing import Any

from .bench import Bench

RATIOS = (0.01, 1.0, 10.0, 100.0, 1e3, 1e4, 1e5)


def compare_gains(bench: Bench) -> list[dict[str, Any]]:
    """For the printed, the repaired and the optimal gain: the cost from z = 1, and more."""
    optimum = bench.exact.cost(1)
    return [
        {
            "case": bench.case.name,
            "q_over_r": bench.problem.weight.peak,
            "gain": name,
            "cost": (cost := solution.cost(1)),
            "cost_ratio": cost / optimum,
            "slowest_eigenvalue": solution.eigenvalues(1)[0].real,
            "gain_error": bench.gain_error(diagonal) if diagonal else 0.0,
        }
        for name, diagonal in (
            ("printed", bench.printed),
            ("repaired", bench.repaired),
            ("optimal", None),
        )
        for solution in [diagonal or bench.exact]
    ]


def sweep(bench: Bench) -> list[dict[str, Any]]:
    return [row for ratio in RATIOS for row in compare_gains(bench.weighted(ratio))]
