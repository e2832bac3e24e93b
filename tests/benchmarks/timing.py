from time import perf_counter

import numpy as np


def timed(work, repeats=3):
    """The shortest wall time (s) of `work`, and its result."""
    best = np.inf
    for _ in range(repeats):
        start = perf_counter()
        result = work()
        best = min(best, perf_counter() - start)
    return best, result


def timed_steps(step, count):
    """The median wall time (s) of `step(k)`, and its results."""
    times, results = zip(*(timed(lambda k=k: step(k), 1) for k in range(count)), strict=True)
    return float(np.median(times)), np.array(results)


def report(peer, theirs, ours, target):
    print(
        f"  {peer}: {theirs * 1e3:.3g} ms against our {ours * 1e3:.3g} ms, "
        f"{theirs / ours:.1f} times (target {target})"
    )
