"""one sample of linear loops, and of loops of three nonlinear blocks"""

import control
import numpy as np

import blocks
from tests.benchmarks.timing import report, timed
from tests.blocks.helpers import random_system

SAMPLES = 10_000
NONLINEAR_SAMPLES = 2000
DT = 0.1


def three_systems(states):
    """A loop that follows a time series. Each case gives its blocks, and the peer's systems."""
    wiring = [(["r", "m"], "u"), (["u"], "y"), (["y"], "m")]
    systems = []
    for seed, (inputs, output) in enumerate(wiring):
        system = random_system(seed, states, len(inputs), 1, output == "u", radius=0.8, dt=DT)
        systems.append(control.ss(system / states, inputs=inputs, outputs=output, name=output * 2))
    times = DT * np.arange(SAMPLES)
    return [blocks.Source("r", (times, np.sin(times))), *map(blocks.Linear, systems)], systems


def pid_loop(delay):
    """A PID on a lag with a delay of so many samples, under a step, a constant load and noise."""
    plant = control.ss(control.tf(1, [2, 3, 1])).sample(DT)
    plant = control.ss(plant, inputs="v", outputs="y", name="plant")
    kp, ki, kd = 0.3, 2 / (30 + delay), 0.05
    parts = [
        blocks.Step("r", at=5),
        blocks.Source("d", 0.2),
        blocks.Noise("n", 0.01, dt=DT),
        blocks.Sum(["r", "-y", "-n"], "e"),
        blocks.PID("e", "u", kp, ki, kd, dt=DT),
        blocks.Delay("u", "late", delay * DT, dt=DT),
        blocks.Gain("d", "load", 2),
        blocks.Sum(["late", "load"], "v"),
        blocks.Linear(plant),
    ]
    z, line = control.tf([1, 0], 1, DT), np.eye(delay + 1, k=1)
    pid = kp + ki * DT * z / (z - 1) + kd * (z - 1) / (DT * z)
    systems = [
        control.ss([], [], [], [[1, -1, -1]], DT, inputs=["r", "y", "n"], outputs="e"),
        control.ss(pid, inputs="e", outputs="u"),
        control.ss(
            line[:-1, :-1], line[:-1, -1:], np.eye(1, delay), 0, DT, inputs="u", outputs="late"
        ),
        control.ss([], [], [], [[1, 2]], DT, inputs=["late", "d"], outputs="v"),
        plant,
    ]
    return parts, systems


def linear(label, parts, systems, samples=SAMPLES):
    """Ours records every signal, and is timed on a diagram that has not run before."""
    fresh = [blocks.Diagram(parts) for _ in range(5)]
    ours, run = timed(lambda: blocks.simulate(fresh.pop(), (samples - 1) * DT), len(fresh))
    sources = [part.outputs[0].name for part in parts if not part.inputs]
    closed = control.interconnect(systems, inplist=sources, outlist=["y"])
    closed = control.ss(closed.A, closed.B, closed.C, closed.D, DT)
    times, inputs = run["time"].values, np.array([run[name] for name in sources])
    theirs, response = timed(lambda: control.forced_response(closed, times, inputs), 5)
    np.testing.assert_allclose(run["y"], np.ravel(response.outputs), atol=1e-10)
    peer = f"{label}, {closed.nstates} states; control.forced_response"
    report(peer, theirs / samples, ours / samples, 5)


class Dynamic(blocks.Block):
    """Its output is its one state."""

    def __init__(self, inputs, output, advance):
        self.dt, self.advance, self.signal = DT, advance, output
        self.inputs, self.outputs = inputs, [blocks.Port(output, 1, feedthrough=False)]

    def initial_state(self, rng):
        return np.zeros(1)

    def output(self, state, inputs, time):
        return {self.signal: state}

    def update(self, state, inputs, time):
        return self.advance(state, *inputs.values())


def dynamic(inputs, output, advance):
    """Our block and the peer's system, from one function."""
    ports = {"inputs": inputs, "outputs": output, "states": 1, "dt": DT}
    theirs = control.nlsys(lambda t, x, u, _: advance(x, *u), lambda t, x, u, _: x, **ports)
    return Dynamic(inputs, output, advance), theirs


def static(inputs, output, function):
    theirs = control.nlsys(
        None, lambda t, x, u, _: function(*u), inputs=inputs, outputs=output, dt=DT
    )
    return blocks.block(output, dt=DT)(function), theirs


def nonlinear(label, pairs, samples=NONLINEAR_SAMPLES):
    parts, systems = zip(*pairs, strict=True)
    times = DT * np.arange(samples)
    r = 0.5 * np.sin(times / 20)
    peer = control.interconnect(list(systems), inplist="r", outlist="y")
    theirs, expected = timed(lambda: control.input_output_response(peer, times, r).outputs)
    loop = blocks.Diagram([blocks.Source("r", (times, r)), *parts])
    ours, run = timed(lambda: blocks.simulate(loop, times[-1]), 10)
    np.testing.assert_allclose(run["y"], np.ravel(expected), atol=1e-12)
    report(f"{label}; control.interconnect", theirs / samples, ours / samples, 10)


def main():
    for states in (2, 10, 40):
        linear("three systems", *three_systems(states))
    for delay in (5, 200):
        linear("PID, delay and noise", *pid_loop(delay))

    plant = dynamic(["v"], "y", lambda x, v: 0.9 * x + np.tanh(v))
    controller = static(["r", "y"], "u", lambda r, y: np.tanh(r - y))
    actuator = static(["u"], "v", lambda u: np.sin(u))
    nonlinear("two static blocks and a plant", [controller, actuator, plant])
    # Without feedthrough the peer need not iterate, and the blocks' own arithmetic weighs most.
    controller = dynamic(["r", "y"], "u", lambda x, r, y: np.tanh(r - y))
    actuator = dynamic(["u"], "v", lambda x, u: np.sin(u))
    nonlinear("three blocks with a state", [controller, actuator, plant])
