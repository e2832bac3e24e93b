"""one step of a time-varying filter with 500 coupled states and 80 sensors"""

import filterpy.kalman
import numpy as np
from scipy import sparse

import blocks
from tests.benchmarks.timing import report, timed_steps

STATES, SENSORS, STEPS = 500, 80, 60


def main():
    rng = np.random.default_rng(0)
    A = sparse.diags_array([0.9, 0.08], offsets=[-1, -7], shape=(STATES, STATES), format="csr")
    C = sparse.eye_array(STATES, format="csr")[np.linspace(5, STATES - 1, SENSORS).astype(int)]
    y = rng.standard_normal((STEPS, SENSORS))

    peer = filterpy.kalman.KalmanFilter(STATES, SENSORS)
    peer.F, peer.H, peer.Q, peer.R = A.toarray(), C.toarray(), 0.1 * peer.Q, 0.5 * peer.R

    def peer_step(k):
        peer.update(y[k])
        estimate = peer.x.ravel().copy()
        peer.predict()
        return estimate

    theirs, expected = timed_steps(peer_step, STEPS)

    model = blocks.LinearModel.from_matrices(
        A, C=C, inputs=[], outputs=[blocks.Port("y", SENSORS)], dt=1
    )
    stepper = blocks.Diagram([blocks.KalmanFilter(model, 0.1, 0.5)], inputs=["y"]).start()
    ours, estimates = timed_steps(lambda k: stepper.step(y=y[k])["state_estimate"], STEPS)
    np.testing.assert_allclose(estimates, expected, atol=1e-10)
    report("filterpy", theirs, ours, 8)
