import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from tests.validation.floridyn import best_yaw, twin_experiment
from wfcontrol.wakes.floridyn.weighting import weighted

G, ROW = wfc.GaussianWake, wfc.Farm.grid(3, 1, 5, "dtu_10mw")
SHORT = wfc.FLORIDynPhysics(points=80)


def power(plant, duration, **commands):
    sources = [wfc.Source(name, value) for name, value in commands.items()]
    return wfc.simulate(wfc.Diagram([*sources, plant]), duration)["power"]


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-9])
@given(seed=st.integers(0, 100))
def test_skipped_weights_cost_no_more_than_the_tolerance(tolerance, seed):
    rng = np.random.default_rng(seed)
    turns = np.cumsum(rng.normal(0, 0.03, (4, 61)), axis=1)
    places = np.cumsum([30 * np.cos(turns), 30 * np.sin(turns)], axis=2)
    places += rng.uniform(-900, 900, (2, 4, 1))
    values, scales = rng.random((2, 4, 61)), np.array([124.0, 64.0, 20.0])
    at = np.vstack([places.reshape(2, -1), np.cos(turns).ravel(), np.sin(turns).ravel()])
    dx, dy = places.reshape(2, 1, -1) - at[:2, :, None]
    along, across = (
        dx * at[2, :, None] + dy * at[3, :, None],
        dy * at[2, :, None] - dx * at[3, :, None],
    )
    exponent = (along / 124) ** 2 + (across / 64) ** 2 + (np.tile(np.arange(61), 4) / 20) ** 2
    weights = np.exp(-exponent / 2)
    exact = values.reshape(2, -1) @ weights.T / weights.sum(axis=1)
    np.testing.assert_allclose(
        weighted(places, values, scales, tolerance, at, 8), exact, atol=tolerance + 1e-5
    )


@pytest.mark.parametrize("wake", [G.becker(), G(), G.calibrated()], ids=["becker", "plain", "ours"])
def test_it_settles_on_the_steady_model(wake):
    yaw, limit = np.array([20, -10, 0]), [9e6, 1.5e6, 9e6]
    plant = wfc.FLORIDyn(ROW, wfc.Wind(8, 272), wake=wake, physics=SHORT)
    found = power(plant, 700, heading_setpoint=272 - yaw, power_setpoint=limit)
    np.testing.assert_allclose(found[0], wake.power(ROW, 272)[0], rtol=1e-5)
    np.testing.assert_allclose(
        found[-1], wake.power(ROW, 272, yaw=yaw, power_setpoint=limit)[0], 1e-5
    )


def test_a_tripped_turbines_wake_clears_after_the_travel_time():
    online = {0: [1, 1, 1], 300: [1, 0, 1], 600: [0, 0, 0]}
    found = power(wfc.FLORIDyn(ROW, wfc.Wind(), physics=SHORT), 620, online=online)
    arrival = found.time[(found[:, 2] > 1.01 * found[0, 2]).values.argmax()]
    assert arrival == pytest.approx(300 + 5 * 178.3 / (0.7396 * 8), abs=10)
    assert not found[-1].any()


def test_wakes_follow_a_wind_that_turns_through_north():
    farm, wind = wfc.Farm([0, 0], [0, -900], "dtu_10mw"), wfc.Wind(8, ([0, 100], [340, 0]))
    found = power(wfc.FLORIDyn(farm, wind, physics=SHORT), 500)
    assert found.sel(time=60)[1] > 0.95 * found.sel(time=60)[0]
    np.testing.assert_allclose(found[-1], G.calibrated().power(farm, 0)[0], rtol=1e-3)


def test_a_gust_travels_to_a_turbine_without_a_wind_of_its_own():
    farm = wfc.Farm([0, 900, 0], [0, 0, 2000], "dtu_10mw")
    plant = wfc.FLORIDyn(farm, [wfc.Wind({0: 8, 50: 10}), None, wfc.Wind(6, 280)], physics=SHORT)
    run = wfc.simulate(plant, 1500)
    speed = run["wind_speed"] / run["wind_speed"][0]
    assert speed.sel(time=100)[1] < 1.01
    assert speed[-1, 1] > 1.2
    np.testing.assert_allclose(run["heading"][-1], [270, 270, 280], atol=0.2)


@pytest.mark.parametrize("speed", [0, 2.9, 3, 25, 26])
def test_extremes_give_power_between_zero_and_rated(speed):
    plant = wfc.FLORIDyn(wfc.Farm.grid(3, 1, 3), wfc.Wind(speed), initial_heading=[175, 270, 270])
    found = power(plant, 100)
    assert ((found >= 0) & (found <= 5.001e6)).all()


def test_figure_4_longer_horizons_pay_for_more_yaw():
    gain, angles = best_yaw(0.085)
    assert gain == pytest.approx(7, abs=0.5)
    np.testing.assert_allclose(angles, [0, 8, 12, 16], atol=2)


@pytest.mark.parametrize("kind", [wfc.FLORIDyn, wfc.TurbulentFarm])
def test_the_linear_model_follows_a_small_step(kind):
    start = np.array([255.0, 260, 270])
    plant = kind(ROW, wfc.Wind(8, 270, 0.06), dt=5, initial_heading=start)
    loop = wfc.Diagram([wfc.Source("heading_setpoint", start), plant])
    system = loop.linearize().system[["power[0]", "power[1]", "power[2]"], "heading_setpoint[0]"]
    linear = wfc.step_response(system, 400).values[..., 0]
    moved = power(plant, 400, heading_setpoint=start + np.array([1, 0, 0]))
    change = (moved - power(plant, 400, heading_setpoint=start)).values
    if kind is wfc.FLORIDyn:
        assert np.median(np.abs(linear - change).max(axis=1)) < 0.05 * np.abs(change).max()
    assert not linear[:25, 1].any()
    assert linear[-1, 1] == pytest.approx(change[40:, 1].mean(), rel=0.5)


def test_the_filters_spread_matches_its_error():
    for error, spread in twin_experiment(ROW, 3000, seed=0, physics=SHORT).values():
        assert 1 / 1.5 < spread / error < 1.5


@pytest.mark.parametrize("method", ["stochastic", "square-root"])
def test_the_filter_works_across_north_with_dropouts_and_an_outage(method):
    farm, flaky = wfc.Farm([0, 0, 500], [0, -900, 0], "dtu_10mw"), wfc.Sensor(dropout=0.3)
    sensors = wfc.Sensors(flaky, flaky, wfc.Sensor(noise=1, dropout=0.3), flaky)
    plant = wfc.FLORIDyn(farm, wfc.Wind(9, ([0, 200], [356, 2])), sensors=sensors, physics=SHORT)
    observer = wfc.FLORIDynEstimator(
        wfc.FLORIDyn(farm, wfc.Wind(8, 90), physics=SHORT), method=method
    )
    run = wfc.simulate(wfc.Diagram([wfc.Source("online", [1, 1, 0]), plant, observer]), 500)
    assert np.abs(wfc.angle_difference(run["direction_estimate"][-1], 2)).max() < 1.5
    np.testing.assert_allclose(run["speed_estimate"][-1, :2], 9, atol=0.3)
    assert run["speed_spread"][-1, 2] > 2 * run["speed_spread"][-1, 0]


def test_the_filter_finds_the_turning_rate():
    noise = wfc.FLORIDynNoise(direction=0.1, turning=0.02, direction_length=100, vane=0.3)
    model = wfc.FLORIDyn(ROW, wfc.Wind(8, lambda time: 270 + 0.02 * time), physics=SHORT)
    run = wfc.simulate(wfc.Diagram([model, wfc.FLORIDynEstimator(model, 20, noise=noise)]), 600)
    assert run["direction_rate"][-40:].mean() == pytest.approx(0.02, rel=0.3)
    np.testing.assert_allclose(run["direction_estimate"][-1], 282, atol=0.3)


def test_the_film_shows_the_wake_moving(tmp_path):
    plant = wfc.FLORIDyn(ROW, wfc.Wind(8, ([0, 50], [270, 260])), physics=SHORT)
    film = wfc.animate_flow(plant, 100, every=100)
    film.save(tmp_path / "flow.gif", writer="pillow", dpi=30)
    first, last = (frame[1] for frame in film.new_frame_seq())
    assert np.abs(first - last).max() > 2
