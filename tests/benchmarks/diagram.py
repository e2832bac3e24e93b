"""linear loops against forced_response, and three nonlinear blocks against interconnect; a sample"""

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


# A controller, an actuator and a pendulum: name, input, output, next state, output's value.
NONLINEAR = [
    ("controller", ["r", "y"], "u", lambda x, r, y: x + DT * (r - y), lambda x: np.tanh(0.3 * x)),
    ("actuator", ["u"], "v", lambda x, u: x + DT * np.tanh(u - x), lambda x: x),
    ("plant", ["v"], "y", lambda x, v: x + DT * (v - np.sin(x)), lambda x: x),
]


class Nonlinear(blocks.Block):
    def __init__(self, name, inputs, output, advance, observe):
        self.name, self.dt, self.advance, self.observe, self.y = name, DT, advance, observe, output
        self.inputs, self.outputs = inputs, [blocks.Port(output, 1, feedthrough=False)]

    def initial_state(self, rng):
        return np.zeros(1)

    def output(self, state, inputs, time):
        return {self.y: self.observe(state)}

    def update(self, state, inputs, time):
        return self.advance(state, **inputs)


def as_nlsys(name, inputs, output, advance, observe):
    def update(t, x, u, parameters):
        return advance(x, *u)

    names = {"name": name, "inputs": inputs, "outputs": output}
    return control.nlsys(update, lambda t, x, u, parameters: observe(x), states=1, dt=DT, **names)


def nonlinear(samples=NONLINEAR_SAMPLES):
    times = DT * np.arange(samples)
    r = 0.5 * np.sin(times / 20)
    peer = control.interconnect([as_nlsys(*each) for each in NONLINEAR], inplist="r", outlist="y")
    theirs, expected = timed(lambda: control.input_output_response(peer, times, r).outputs)
    loop = blocks.Diagram([blocks.Source("r", (times, r)), *(Nonlinear(*x) for x in NONLINEAR)])
    ours, run = timed(lambda: blocks.simulate(loop, times[-1]))
    np.testing.assert_allclose(run["y"], np.ravel(expected), atol=1e-12)
    report("three nonlinear blocks; control.interconnect", theirs / samples, ours / samples, 10)


def main():
    for states in (2, 10, 40):
        linear("three systems", *three_systems(states))
    for delay in (5, 200):
        linear("PID, delay and noise", *pid_loop(delay))
    nonlinear()
