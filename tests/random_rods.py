"""`verify` on seeded random rods in real units: python tests/random_rods.py FIRST LAST [KIND].

The KIND `general` has layers, flow, patches and outputs, and `driven` adds an end's temperature or
flux. The others are `plate`, `string` and `beam`.
"""

import sys

from plates import random_plate
from rods import random_case, random_driven_case, random_general_case
from structures import random_beam, random_string

from rodlqg import compare

if __name__ == "__main__":
    first, last = map(int, sys.argv[1:3])
    draw = {
        "": random_case,
        "general": random_general_case,
        "plate": random_plate,
        "driven": random_driven_case,
        "string": random_string,
        "beam": random_beam,
    }["".join(sys.argv[3:])]
    failed = []
    for seed in range(first, last + 1):
        result = compare.verify(draw(seed))
        print(seed, f"no bias above {result.bias_bound:.0e}" if result.passed else "FAILED")
        for study in result.unpassed:
            errors = study.relative_errors
            print(
                "  ",
                study.case,
                study.quantity,
                study.degree,
                study.verdict,
                errors.signed,
                errors.floors,
            )
        for failure in result.failures:
            print("  ", failure)
        failed += [] if result.passed else [seed]
    sys.exit(f"failed: {failed}" if failed else 0)
