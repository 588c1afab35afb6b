"""`verify` on seeded random rods in real units: python tests/random_rods.py FIRST LAST [general].

The general ones have layers, flow, patches and outputs.
"""

import sys

from rods import random_case, random_general_case

from rodlqg import compare

if __name__ == "__main__":
    first, last = map(int, sys.argv[1:3])
    draw = random_general_case if sys.argv[3:] == ["general"] else random_case
    failed = []
    for seed in range(first, last + 1):
        result = compare.verify(draw(seed))
        print(seed, f"no bias above {result.bias_bound:.0e}" if result.passed else "FAILED")
        for study in result.unpassed:
            errors = study.relative_errors
            print("  ", study.quantity, study.degree, study.verdict, errors.signed, errors.floors)
        for failure in result.failures:
            print("  ", failure)
        failed += [] if result.passed else [seed]
    sys.exit(f"failed: {failed}" if failed else 0)
