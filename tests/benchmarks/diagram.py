"""one step of a loop of three linear blocks with ten states each"""

import control
import numpy as np

import blocks
from tests.benchmarks.timing import report, timed
from tests.blocks.helpers import random_system

STEPS = 5000


def main():
    wiring = [(["r", "m"], "u"), (["u"], "y"), (["y"], "m")]
    systems = []
    for seed, (inputs, output) in enumerate(wiring):
        system = 0.1 * random_system(seed, 10, len(inputs), 1, direct=output == "u", radius=0.8)
        systems.append(control.ss(system, inputs=inputs, outputs=output, name=f"to_{output}"))
    times = np.arange(STEPS)
    r = np.sin(times / 20)

    # Given only linear systems, interconnect merges them into one; this keeps it a diagram.
    parts = [
        control.nlsys(
            s.updfcn, s.outfcn, inputs=s.input_labels, outputs=s.output_labels, states=10, dt=1
        )
        for s in systems
    ]
    peer = control.interconnect(parts, inplist=["r"], outlist=["y"])
    theirs, expected = timed(lambda: control.input_output_response(peer, times, r).outputs)

    loop = blocks.Diagram([blocks.Source("r", (times, r)), *map(blocks.Linear, systems)])
    ours, run = timed(lambda: blocks.simulate(loop, STEPS - 1))
    np.testing.assert_allclose(run["y"], np.ravel(expected), atol=1e-12)
    report("control.interconnect", theirs / STEPS, ours / STEPS, 10)
