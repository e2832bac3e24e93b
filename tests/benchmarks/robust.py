"""D-K iteration on the distillation column, down to a mu of 1.05"""

from time import process_time

import dkpy
import numpy as np

import blocks
from tests.benchmarks.timing import report
from tests.blocks.uncertain_problems import distillation_column, slicot_bound


def judged(plant, controller):
    """By SLICOT, for both alike."""
    closed = np.moveaxis(plant.lft(controller)(1j * np.geomspace(1e-3, 1e3, 300)), -1, 0)
    return max(slicot_bound(M, [1, 1, 2]) for M in closed)


def main():
    example = dkpy.example_skogestad2006_p325()
    plant = example["P"]
    blocks.musyn(distillation_column(), 2, 2, [1, 1, 2], iterations=1)  # The imports.
    start = process_time()
    ours = blocks.musyn(plant, 2, 2, [1, 1, 2]).controller
    our_time = process_time() - start

    # Its quickest parts, the grid of its manual, and no more iterations than the goal takes.
    parts = [dkpy.ComplexFullBlock(size, size) for size in (1, 1, 2)]
    for iterations in range(1, 4):
        steps = dkpy.HinfSynSlicot(), dkpy.SsvLmiBisection(n_jobs=None), dkpy.DScaleFitSlicot()
        peer, start = dkpy.DkIterFixedOrder(*steps, iterations, 4), process_time()
        theirs = peer.synthesize(plant, 2, 2, np.logspace(-3, 3, 61), parts)[0]
        their_time = process_time() - start
        if judged(plant, theirs) <= 1.05:
            break
    for name, controller in {f"dkpy, {iterations} fit(s)": theirs, "ours": ours}.items():
        print(f"  {name}: mu {judged(plant, controller):.3f} with {controller.nstates} states")
    assert judged(plant, ours) <= 1.05
    report("dkpy", their_time, our_time, 1)
