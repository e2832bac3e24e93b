import tracemalloc

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blocks
from blocks.library.ensemble.update import correct, gaspari_cohn

methods = pytest.mark.parametrize("method", ["stochastic", "square-root"])
SYSTEM = control.ss([[0.9, 0.2], [0, 0.8]], [[0], [1]], [[1, 0]], 0, dt=1)


def prior(mean, variance, members=2000):
    draws = np.random.default_rng(0).standard_normal((members, 1))
    return mean + (draws - draws.mean()) / draws.std(ddof=1) * variance**0.5


def corrected(states, predicted, measured, variance, **options):
    arrays = np.array(measured, float), np.array(variance, float)
    return correct(states, predicted, *arrays, np.random.default_rng(1), **options)


@given(st.integers(0, 1000))
def test_the_square_root_update_is_kalmans_on_the_sample_covariance(seed):
    rng = np.random.default_rng(seed)
    states, C = rng.standard_normal((12, 5)), rng.standard_normal((3, 5)) * [[1], [1e6], [1e-3]]
    y, R = C @ rng.standard_normal(5), (C**2).sum(axis=1) * rng.random(3)
    P, mean = np.cov(states.T), states.mean(axis=0)
    K = np.linalg.solve(C @ P @ C.T + np.diag(R), C @ P).T
    after = corrected(states, states @ C.T, y, R, method="square-root")
    np.testing.assert_allclose(after.mean(axis=0), mean + K @ (y - C @ mean), atol=1e-7)
    np.testing.assert_allclose(np.cov(after.T), P - K @ C @ P, atol=1e-7)


@methods
def test_an_ensemble_across_north(method):
    states = prior(359, 4) % 360
    after = corrected(
        states, states, [3], [4], method=method, state_angles=True, sensor_angles=True
    )
    turns = blocks.angle_difference(after, 1)
    assert (turns.mean(), turns.var()) == pytest.approx((0, 2), abs=0.1)


@methods
def test_a_silent_sensor_is_skipped(method):
    states = prior(0, 1)
    after = corrected(states, np.tile(states, 2), [8, np.nan], [1, 1], method=method)
    assert (after.mean(), after.var()) == pytest.approx((4, 0.5), abs=0.03)


@methods
@pytest.mark.parametrize(("members", "sensors"), [(50, 2), (10, 30)])
def test_perfect_sensors_and_few_members_give_the_reading(method, members, sensors):
    states = prior(0, 1, members)
    after = corrected(states, np.tile(states, sensors), [8] * sensors, [0] * sensors, method=method)
    np.testing.assert_allclose(after, 8, atol=1e-6)


def test_gaspari_cohn_is_continuous_and_ends():
    half = np.sqrt(10 / 3)
    values = gaspari_cohn([0, half - 1e-9, half + 1e-9, 2 * half - 1e-6, 9], 1)
    np.testing.assert_allclose(values, [1, 5 / 24, 5 / 24, 0, 0], atol=1e-8)


class Vectorized(blocks.Block):
    dt, vectorized = 1.0, True
    inputs, outputs = [blocks.Port("u")], [blocks.Port("y", 1, feedthrough=False)]

    def initial_state(self, rng):
        return np.zeros(2)

    def output(self, state, inputs, time):
        return {"y": state[..., :1]}

    def update(self, state, inputs, time):
        return state @ SYSTEM.A.T + inputs["u"] * [0, 1]


@blocks.block("y", dt=1, state=np.zeros(2))
def function(u, state):
    return state[0], SYSTEM.A @ state + u * [0, 1]


MODELS = {
    "system": SYSTEM,
    "vectorized": Vectorized(),
    "function": function,
    "diagram": blocks.Diagram([blocks.Linear(SYSTEM)], inputs=["u"]),
}


def observed(observer):
    signals = blocks.Source("u", np.sin), blocks.Source("y", lambda time: 3 * np.cos(time / 3))
    return blocks.simulate(blocks.Diagram([*signals, observer]), 15)


@methods
@pytest.mark.parametrize("kind", MODELS)
def test_any_block_gives_the_kalman_filters_estimate(kind, method):
    exact = observed(blocks.KalmanFilter(SYSTEM, 0.1, 0.5))
    run = observed(blocks.EnsembleKalmanFilter(MODELS[kind], 0.1, 0.5, members=400, method=method))
    for signal in ("state_estimate", "y_estimate", "y_innovation"):
        np.testing.assert_allclose(run[signal], exact[signal], atol=0.3)
    np.testing.assert_allclose(run["state_variance"], exact["state_variance"], rtol=0.3)
    np.testing.assert_allclose(run["y_spread"] ** 2, run["state_variance"][:, 0])


def test_inflation_widens_and_correlated_noise_needs_no_covariance():
    walk = control.ss(np.eye(2), np.zeros((2, 1)), [[1, 0]], 0, dt=1)
    options = {"initial_covariance": blocks.Shapes([[1], [-2]]), "method": "square-root"}
    plain, wide = (
        observed(blocks.EnsembleKalmanFilter(walk, 0, 1, inflation=factor, **options))
        for factor in (1, 1.1)
    )
    np.testing.assert_allclose(plain["state_estimate"][:, 1], -2 * plain["state_estimate"][:, 0])
    assert wide["y_spread"][-1] > 1.5 * plain["y_spread"][-1]


class Field(blocks.Block):
    dt, vectorized = 1.0, True
    outputs = [blocks.Port("y", 1, feedthrough=False)]

    def initial_state(self, rng):
        return np.zeros(50_000)

    def output(self, state, inputs, time):
        return {"y": state[..., :1]}


def test_localization_spares_far_states_and_no_covariance_is_formed():
    places = blocks.Localization(np.arange(50_000), [0], length=5)
    tracemalloc.start()
    low, high = (
        blocks.simulate(
            blocks.Diagram(
                [
                    blocks.Source("y", value),
                    blocks.EnsembleKalmanFilter(Field(), 0, 1, members=10, localization=places),
                ]
            ),
            0,
        )["state_estimate"].values[0]
        for value in (0, 10)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert high[0] - low[0] > 2
    np.testing.assert_array_equal(high[19:], low[19:])
    assert peak < 100e6


def test_it_closes_a_loop_and_finds_a_parameter():
    plant = control.ss(0.8, [[1, 1]], 1, 0, dt=1, inputs=["u", "load"], outputs="y")
    unknown = {"load": blocks.Parameter(0, 4, drift=1e-3)}
    loop = [
        blocks.Source("load", 3),
        blocks.Linear(plant),
        blocks.EnsembleKalmanFilter(plant, 1e-3, 0.01, parameters=unknown),
        blocks.Gain("load_estimate", "u", -1),
    ]
    run = blocks.simulate(blocks.Diagram(loop), 60)
    assert (run["load_estimate"][-1], run["y"][-1]) == pytest.approx((3, 0), abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": 1}, "at least 2"),
        ({"method": "squareroot"}, "Did you mean 'square-root'"),
        ({"parameters": {"v": (0, 1)}}, "unknown name 'v'"),
        ({"compass": [2]}, "2 states"),
        ({"localization": blocks.Localization([0], [0], 1)}, "2 states and 1 sensors"),
        ({"initial_covariance": -1}, "negative"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(blocks.DesignError, match=message):
        blocks.EnsembleKalmanFilter(SYSTEM, 1, 1, **options)
