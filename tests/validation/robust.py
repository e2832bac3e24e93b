"""mu, the verdicts on uncertain diagrams, covers and loop shaping, on hundreds of problems."""

import sys
from collections import Counter

import numpy as np

from blocks import DesignError
from tests.blocks import uncertain_problems as problems
from tests.blocks.design import test_robust as designs

PROBLEMS, MEMBERS = 300, 10
TRIALS = {
    "matrices": problems.check_matrix,
    "families": lambda seed: problems.check_family(seed, MEMBERS),
    "covers": designs.test_a_cover_holds_every_member_between_its_own_frequencies,
    "shaping": designs.test_loop_shaping_holds_its_gamma_and_every_plant_within_that_gap,
}


def run(name, seeds):
    """Prints the seeds that are refused or wrong, and returns the wrong ones."""
    results, refused, wrong = [], [], []
    for seed in seeds:
        try:
            results.append(TRIALS[name](seed))
        except DesignError:
            refused.append(seed)
        except AssertionError:
            wrong.append(seed)
    print(
        f"{name}: {len(results)} of {len(seeds)} right; refused {refused}; wrong {wrong}",
        flush=True,
    )
    if name == "matrices":
        against, gaps = np.transpose(results)
        print(f"  upper bound over SLICOT's: at most {against.max():.5f}")
        print(f"  lower bound within 1 % of the upper: {(gaps > 0.99).sum()}")
    if name == "families":
        print(f"  {dict(Counter(results))}, with {MEMBERS} members sampled of each that is proved")
    return wrong


if __name__ == "__main__":
    counts = {name: PROBLEMS if name == "matrices" else 100 for name in TRIALS}
    faults = [run(name, range(counts[name])) for name in sys.argv[1:] or TRIALS]
    sys.exit(any(faults))
