"""Identification on seeded awkward records, against the plants that made them."""

import numpy as np

from tests.blocks.design import records

ROUTINES = {
    "identify": (lambda seed: records.transfer_miss(records.delayed_record(seed)), 42),
    "ARX": (lambda seed: records.transfer_miss(records.arx_record(seed)), 300),
    "identify_subspace": (records.subspace_miss, 120),
}

if __name__ == "__main__":
    for name, (miss, cases) in ROUTINES.items():
        misses = 100 * np.array([miss(seed) for seed in range(1000, 1000 + cases)])
        print(
            f"{name}: {cases} records, median {np.median(misses):.2g} %, "
            f"worst {misses.max():.2g} % (seed {1000 + misses.argmax()}), "
            f"{np.sum(misses < 5)} within 5 %",
            flush=True,
        )
