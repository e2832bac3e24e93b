import control
import numpy as np
import pytest
import scipy.linalg

from blocks import DesignError, Diagram, KalmanFilter
from tests.blocks.linear.awkward_plants import KINDS, Disguise, covariance, plain_plant


def textbook(plant, noises, P, u, y):
    """Anderson and Moore (1979), section 5.4: each estimate before and after its correction."""
    (A, B, C, D), (Q, R, S) = control.ssdata(plant), noises
    x, found = np.zeros(len(A)), []
    for applied, measured in zip(u, y, strict=True):
        seen = ~np.isnan(measured)
        error = (measured - C @ x - D @ applied)[seen]
        spread = (C @ P @ C.T + R)[np.ix_(seen, seen)]
        now, ahead = (np.linalg.solve(spread, m[:, seen].T).T for m in (P @ C.T, A @ P @ C.T + S))
        found.append([x, x + now @ error])
        x, P = A @ x + B @ applied + ahead @ error, A @ P @ A.T + Q - ahead @ spread @ ahead.T
        P = (P + P.T) / 2
    return np.array(found)


def estimates(kalman, **signals):
    stepper = Diagram([kalman], inputs=list(signals)).start()
    samples = zip(*signals.values(), strict=True)
    rows = [dict(zip(signals, values, strict=True)) for values in samples]
    return np.array([np.ravel(stepper.step(**row)["state_estimate"]) for row in rows])


@pytest.mark.parametrize("seed", range(24))
def test_it_is_the_textbook_filter_in_any_units_basis_and_order(seed):
    rng = np.random.default_rng(seed)
    plant, steady, delayed = plain_plant(rng, KINDS[seed % 4]), *(rng.random(2) < 0.5)
    n, m, p = plant.nstates, plant.ninputs, plant.noutputs
    if p > 1 and rng.random() < 0.4:
        plant.C[-1] = 0
    joint = covariance(rng, n + p)
    Q, R, S = joint[:n, :n], joint[n:, n:], joint[:n, n:] * (rng.random() < 0.5)
    P = scipy.linalg.solve_discrete_are(plant.A.T, plant.C.T, Q, R, s=S) if steady else np.eye(n)
    u, y = rng.standard_normal((25, m)), rng.standard_normal((25, p))
    y[5:12][rng.random((7, p)) < 0.4] = np.nan
    exact = textbook(plant, (Q, R, S), P, u, y)[:, 0 if delayed else 1]

    d = Disguise.of(plant, rng)
    sensors = np.diag(d.y)[[int(name[1:]) for name in d.system.output_labels]]
    kalman = KalmanFilter(
        d.system,
        d.T @ Q @ d.T.T,
        sensors @ R @ sensors.T,
        cross_covariance=d.T @ S @ sensors.T,
        initial_covariance=d.T @ d.T.T,
        steady=steady,
        delayed=delayed,
    )
    signals = {f"u{k}": d.u[k] * u[:, k] for k in range(m)}
    signals |= {f"y{k}": d.y[k] * y[:, k] for k in range(p)}
    ours = np.linalg.solve(d.T, estimates(kalman, **signals).T).T
    np.testing.assert_allclose(ours, exact, atol=1e-6 * np.abs(exact).max())


@pytest.mark.parametrize("delayed", [False, True])
def test_noise_on_an_input_is_correlated_through_the_feedthrough(delayed):
    rng, plant = np.random.default_rng(0), control.ss(0.9, 2, 1, 0.5, dt=1)
    u, y = rng.standard_normal((2, 10, 1))
    kalman = KalmanFilter(plant, {"u": 3, "state": 0.1}, 1, steady=True, delayed=delayed)
    Q, R, S = np.array([12.1, 1.75, 3])[:, None, None]
    P = scipy.linalg.solve_discrete_are(0.9, 1, Q, R, s=S)
    exact = textbook(plant, (Q, R, S), P, u, y)[:, 0 if delayed else 1]
    np.testing.assert_allclose(estimates(kalman, u=u, y=y), exact)
    linear = Diagram([kalman], inputs=["u", "y"]).linearize(outputs=["state_estimate"])
    response = control.forced_response(linear.system, U=np.hstack([u, y]).T, squeeze=False)
    np.testing.assert_allclose(response.outputs.T, exact, atol=1e-12)


def test_a_vague_prior_does_not_level_the_weights_of_two_sensors():
    plant = control.ss(1, 0, [[5e6], [5e6]], 0, dt=1)
    found = estimates(KalmanFilter(plant, 0, [1e-3, 9e-3]), u=[0, 0], y=[[10, 20], [20, 30]])
    np.testing.assert_allclose(5e6 * found.ravel(), [11, 16])


def test_an_unstable_state_without_process_noise_has_a_steady_gain():
    """The filter mirrors the pole a into the unit circle, with the gain 1 - 1 / a^2."""
    kalman = KalmanFilter(control.ss(2, 0, 1, 0, dt=1), 0, 7, steady=True)
    assert estimates(kalman, u=[0], y=[1]).item() == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cross_covariance": 2}, "positive semidefinite"),
        ({"cross_covariance": [0, 0]}, "1 by 1"),
        ({"process_noise": {"v": 1}}, "unknown name 'v'"),
        ({"process_noise": 0, "steady": True}, "no steady gain"),
    ],
)
def test_impossible_noise_is_refused(options, message):
    with pytest.raises(DesignError, match=message):
        KalmanFilter(
            control.ss(1, 1, 1, 0, dt=1), **{"process_noise": 1} | options, measurement_noise=1
        )
