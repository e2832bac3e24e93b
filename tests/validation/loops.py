"""Margins and step figures of 500 random loops, against their poles and a dense simulation."""

import sys
from collections import defaultdict

from tests.blocks.analysis import random_loops

if __name__ == "__main__":
    worst, missed = defaultdict(float), []
    for seed in range(500):
        for name, error in random_loops.errors(seed).items():
            worst[name] = max(worst[name], error)
            if not error < 0.01:
                missed.append(seed)
                print(f"loop {seed}: {name} is off by {100 * error:.3g} %", flush=True)
    print(f"{500 - len(set(missed))} of 500 stable loops agree within 1 %. Largest differences:")
    for name, error in worst.items():
        print(f"  {name}: {100 * error:.2g} %", flush=True)
    for seed in range(200):
        random_loops.check_unstable(seed)
    print("200 unstable loops are called so, and are stable between their gains and not beyond")
    sys.exit(bool(missed))
