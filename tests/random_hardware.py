"""`design` for seeded random rods and hardware: python tests/random_hardware.py FIRST LAST.

Each design must be confirmed by finite elements, keep its peak, and reach its setpoint in a run.
"""

import sys
import time

import numpy as np
from rods import random_driven_case, random_general_case

from rodlqg import compare, design
from rodlqg.model import RodError


def drawn(seed):
    """The hardware's times are from 1% to 30% of the optimal loop's slowest."""
    random = np.random.default_rng(seed)
    plant = design.plant((random_general_case if seed % 4 else random_driven_case)(seed))
    own = design.design(plant, confirm=False).assessment
    unit = 1 / max(abs(own.slowest), plant.open_eigenvalues.max(initial=0))
    keys = ("sample_time", "delay", "sensor_lag", "actuator_lag")
    times = unit * 10 ** random.uniform(-2, -0.5, 4) * (random.random(4) < [0.8, 0.6, 0.5, 0.3])
    return plant, dict(zip(keys, times, strict=True)) | {"track": [1] * (random.random() < 0.7)}


def outcome(seed):
    try:
        plant, hardware = drawn(seed)
    except RodError:
        return "no design even without hardware"
    try:
        found = design.design(plant, **hardware)
    except RodError as error:
        return f"REFUSED: {error}"
    assessment = found.assessment
    words = [f"order {found.order}", assessment.confirmation["summary"], *assessment.warnings]
    is_right = assessment.confirmation["agrees"]
    if hardware["track"]:
        step = compare.simulate(plant, controller=found, **hardware).step
        words.append(f"overshoot {step.overshoot:.3f}, error {step.steady_error:.0e}")
        is_right &= abs(step.overshoot - assessment.step.overshoot) < 5e-3
        is_right &= step.steady_error < 0.02 and assessment.margins["sensitivity_peak"] <= 2
    return ("" if is_right else "WRONG: ") + " ".join(words)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        start = time.perf_counter()
        print(seed, outcome(seed), f"({time.perf_counter() - start:.0f} s)", flush=True)
