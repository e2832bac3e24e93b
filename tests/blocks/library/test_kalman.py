import control
import filterpy.kalman
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from blocks import (
    DesignError,
    Diagram,
    Gain,
    KalmanFilter,
    Linear,
    LinearModel,
    Saturation,
    simulate,
)
from blocks.library.kalman.equations import KalmanEquations, independent_groups
from tests.blocks.helpers import linear_response, random_system, series


def filtered(kalman, y, u, **options):
    sources = [series("y", y, gaps="missing", **options), series("u", u)]
    return simulate(Diagram([*sources, kalman]), len(y) - 1)


def covariance(rng, size):
    root = rng.standard_normal((size, size))
    return root @ root.T + 0.1 * np.eye(size)


@given(st.integers(0, 1000), st.booleans())
def test_it_matches_filterpy_with_dropouts(seed, in_two_groups):
    rng, system = np.random.default_rng(seed), random_system(seed, 4, 2, 4, True, radius=1.05)
    mask = np.tile(np.eye(2), (2, 2)) if in_two_groups else 1
    system = control.ss(system.A * mask, system.B, system.C * mask, system.D, dt=1)
    Q, R = covariance(rng, 4) * mask, covariance(rng, 4) * mask
    y, u = rng.standard_normal((15, 4)), rng.standard_normal((15, 2))
    y[rng.random(y.shape) < 0.3] = np.nan
    run = filtered(KalmanFilter(system, Q, R), y, u)

    x, P = np.zeros(4), np.eye(4)
    for k, seen in enumerate(~np.isnan(y)):
        if seen.any():
            z = (y[k] - system.D @ u[k])[seen]
            x, P = filterpy.kalman.update(x, P, z, R[np.ix_(seen, seen)], system.C[seen])
        np.testing.assert_allclose(run["state_estimate"][k], x, atol=1e-8)
        np.testing.assert_allclose(run["state_variance"][k], P.diagonal(), atol=1e-8)
        x, P = filterpy.kalman.predict(x, P, system.A, Q, u[k], system.B)


@given(st.integers(0, 1000))
def test_the_steady_covariance_solves_the_riccati_equation(seed):
    rng, system = np.random.default_rng(seed), random_system(seed, 5, radius=1.2)
    matrices = system.A, system.C, covariance(rng, 5), covariance(rng, 2)
    (ours,) = KalmanEquations(*matrices, np.zeros(5, int)).steady()
    exact = scipy.linalg.solve_discrete_are(system.A.T, system.C.T, *matrices[2:])
    np.testing.assert_allclose(ours, exact, rtol=1e-6, atol=1e-8)


def test_a_large_sparse_model_matches_the_dense_formulas():
    rng, n = np.random.default_rng(0), 150
    A = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.03) + np.eye(n, k=1)
    P = covariance(rng, n)
    covariances = [P.copy()]
    KalmanEquations(A, np.eye(3, n), np.eye(n), np.eye(3), np.zeros(n, int)).predict(covariances)
    np.testing.assert_allclose(covariances[0], A @ P @ A.T + np.eye(n), atol=1e-9)


def test_a_steady_filter_is_its_linear_form_and_the_limit_of_the_varying_one():
    system, rng = random_system(3, direct=True), np.random.default_rng(3)
    y, u = rng.standard_normal((2, 80, 2))
    steady = KalmanFilter(system, 0.3, 0.5, steady=True)
    estimate = filtered(steady, y, u)["state_estimate"].values
    linear = Diagram([steady], inputs=["y", "u"]).linearize(outputs=["state_estimate"])
    np.testing.assert_allclose(linear_response(linear, np.hstack([y, u])), estimate, atol=1e-9)
    varying = filtered(KalmanFilter(system, 0.3, 0.5), y, u)["state_estimate"]
    np.testing.assert_allclose(varying[-1], estimate[-1], atol=1e-6)


def test_a_steady_filter_reweighs_the_sensors_that_are_left():
    system = control.ss(0, 0, [[1], [1]], 0, dt=1)
    run = filtered(KalmanFilter(system, 1, 1, steady=True), [[8, np.nan], [8, 1]], [0, 0])
    np.testing.assert_allclose(run["state_estimate"], [4, 3])
    np.testing.assert_allclose(run["state_variance"], [1 / 2, 1 / 3])


def test_the_innovation_of_a_direction_wraps():
    vane = LinearModel(control.ss(1, 0, 1, 0, dt=1), compass=["y"])
    kalman = KalmanFilter(vane, 0, 4, initial_state=359, initial_covariance=4)
    run = filtered(kalman, [3], [0], compass=True)
    assert (run["y_estimate"].item(), run["state_variance"].item()) == pytest.approx((1, 2))


def test_two_perfect_sensors_of_one_state_give_a_finite_estimate():
    system = control.ss(1, 0, [[1], [1]], 0, dt=1)
    for steady in (False, True):
        run = filtered(KalmanFilter(system, 1, 0, steady=steady), [[5, 5], [6, 8]], [0, 0])
        np.testing.assert_allclose(run["state_estimate"], [5, 7])
    run = filtered(KalmanFilter(system, 0, 0), [[5, 5]] * 3, [0] * 3)
    np.testing.assert_allclose(run["state_estimate"], 5)


def test_a_vague_prior_and_a_sharp_sensor_lose_no_digits():
    kalman = KalmanFilter(control.ss(1, 0, 1, 0, dt=1), 0, 1e-6, initial_covariance=3e13)
    run = filtered(kalman, [1, 2, 3], [0] * 3)
    np.testing.assert_allclose(run["state_variance"], [1e-6, 1e-6 / 2, 1e-6 / 3], rtol=1e-6)
    np.testing.assert_allclose(run["state_estimate"], [1, 1.5, 2], rtol=1e-6)


def test_it_predicts_with_the_input_really_applied_and_closes_no_false_loop():
    system = control.ss(0.9, 1, [[1], [1]], [[0], [2]], dt=1, outputs=["y", "z"])
    loop = Diagram(
        [
            Linear(system, initial_state=5),
            KalmanFilter(system, 0, {"y": 1e12}, initial_state=5),
            Gain("state_estimate", "wanted", -1),
            Saturation("wanted", "u", -0.5, 0.5),
        ]
    )
    run = simulate(loop, 10)
    np.testing.assert_allclose(run["z_estimate"], run["z"], atol=1e-9)


def test_the_model_may_change():
    def decay(time):
        return control.ss(1 if time < 2 else 0.5, 0, 1, 0, dt=1)

    kalman = KalmanFilter(decay(0), 0, 1, initial_state=8, schedule=decay)
    run = filtered(kalman, [np.nan] * 5, [0] * 5)
    np.testing.assert_allclose(run["state_estimate"], [8, 8, 8, 4, 2])
    np.testing.assert_allclose(run["state_variance"], [1, 1, 1, 1 / 4, 1 / 16])


def test_groups_join_through_dynamics_noise_or_a_shared_sensor():
    eye, link = np.eye(3), np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert len(set(independent_groups(*[eye] * 5))) == 3
    for linked in range(5):
        labels = independent_groups(*[link if k == linked else eye for k in range(5)])
        assert labels[0] == labels[1] != labels[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"process_noise": -1}, "cannot be negative"),
        ({"process_noise": [[1, 2], [2, 1]]}, "positive semidefinite"),
        ({"process_noise": [1, 1, 1]}, "one number or 2"),
        ({"measurement_noise": {"yy": 1}}, "Did you mean 'y'"),
        ({"steady": True}, "no steady gain"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    half_hidden = control.ss(np.eye(2), [[0], [0]], [[1, 0]], 0, dt=1)
    with pytest.raises(DesignError, match=message):
        KalmanFilter(half_hidden, **{"process_noise": 1, "measurement_noise": 1} | arguments)
