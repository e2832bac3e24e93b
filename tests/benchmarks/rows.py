"""the row model's gradient, its ensemble filter of 250 members, and its closed loop"""

import filterpy.kalman
import numpy as np

import wfcontrol as wfc
from tests.benchmarks.timing import report, timed, timed_steps
from wfcontrol.controllers.row_mpc import TrackingProblem
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.interface.one_run import run_once
from wfcontrol.wakes.rows.equations import tracking_cost

MEMBERS, STATES, SENSORS, STEPS = 250, 1400, 7, 40
SEEN, NOISE = np.linspace(100, STATES - 1, SENSORS).astype(int), 0.1


class Advection(wfc.Block):
    dt, vectorized = 1.0, True
    outputs = [wfc.Port("y", SENSORS, feedthrough=False)]

    def initial_state(self, rng):
        return np.zeros(STATES)

    def output(self, state, inputs, time):
        return {"y": state[..., SEEN]}

    def update(self, state, inputs, time):
        return 0.7 * state + 0.25 * np.roll(state, 1, axis=-1)


def ensemble():
    model, y, rng = Advection(), np.full(SENSORS, 3.0), np.random.default_rng(0)
    observer = wfc.EnsembleKalmanFilter(model, NOISE, 1.0, members=MEMBERS)
    stepper = wfc.Diagram([observer], inputs=["y"]).start(record=False)
    ours, estimates = timed_steps(lambda _: stepper.step(y=y)["y_estimate"], STEPS)
    X = rng.standard_normal((MEMBERS, STATES))

    def bare_step(_):
        nonlocal X
        deviations, Y = X - X.mean(axis=0), X[:, SEEN] - X[:, SEEN].mean(axis=0)
        gain = np.linalg.solve(Y.T @ Y + (MEMBERS - 1) * np.eye(SENSORS), Y.T @ deviations)
        X += (y + rng.standard_normal(Y.shape) - X[:, SEEN]) @ gain
        estimate = X.mean(axis=0)[SEEN]
        X = model.update(X, {}, 0) + NOISE**0.5 * rng.standard_normal(X.shape)
        return estimate

    bare, expected = timed_steps(bare_step, STEPS)
    np.random.seed(0)  # noqa: NPY002 (filterpy draws from the global stream)
    peer = filterpy.kalman.EnsembleKalmanFilter(
        np.zeros(STATES),
        np.eye(STATES),
        SENSORS,
        1,
        MEMBERS,
        lambda x: x[SEEN],
        lambda x, _: model.update(x, {}, 0),
    )
    peer.Q *= NOISE

    def peer_step(_):
        peer.update(y)
        estimate = peer.x[SEEN]
        peer.predict()
        return estimate

    theirs, first = timed_steps(peer_step, 2)
    # Each has its own random draws, so they agree to the sampling error. That is 0.15 for the
    # difference of two first steps, where the exact answer is 1.5.
    np.testing.assert_allclose(estimates.mean(axis=1), expected.mean(axis=1), atol=0.2)
    np.testing.assert_allclose(estimates[:2].mean(axis=1), first.mean(axis=1), atol=0.45)
    report("filterpy", theirs, ours, 100)
    report("bare numpy", bare, ours, 0.5)


def gradient():
    model = wfc.RowModel(wfc.Farm.grid(7, 12, (7, 5)), wfc.Wind())
    full, plan = np.full(7, model.full_thrust), np.ones((200, 7))
    problem = TrackingProblem(model, 200, 3.0, 5.0, 0.0)
    task = problem.task(model.steady_state(full, 8), 8.0, np.array([7e7]))
    (forward, alone), (both, cost) = (
        timed(lambda out=out: tracking_cost(model.grid, task, plan, out), 100)
        for out in (np.empty((0, 7)), np.empty_like(plan))
    )
    np.testing.assert_allclose(cost, alone)
    print(f"  a gradient {both * 1e3:.2f} ms: {both / forward:.1f} simulations (target 3 at most)")


def main():
    gradient()
    ensemble()
    study = make_request("frequency-regulation", {"duration": 600, "settle": 10}).study
    seconds, _ = timed(lambda: run_once(study, "nmpc", 1), 1)
    print(f"  the closed loop: {610 / seconds:.0f} times real time (target 20)")
