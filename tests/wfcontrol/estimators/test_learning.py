"""The learning filter, on a plant whose wake is not its own, with errors that are planted."""

from dataclasses import replace

import numpy as np
import pytest

import wfcontrol as wfc

WAKE, FARM = wfc.GaussianWake.calibrated(), wfc.Farm.grid(2, 2, 5)
NORTHING, BIAS = np.array([9.0, 1, 8, 2]), np.array([3.0, -3, 0, 0])
SURE_OF_VANES = wfc.SteeringNoise(vane=5, vane_drift=0, wander=1)


def learn(wind, duration, *more, farm=FARM, sensors=None, noise=None, physics=None):
    plant = wfc.TurbulentFarm(farm, wind, 10, sensors=sensors, physics=physics)
    estimator = wfc.SteeringEstimator(farm, WAKE, noise=noise, measurement_dt=10)
    return wfc.simulate(wfc.Diagram([plant, estimator, *more]), duration, seed=101)


def error(run, signal="direction_estimate"):
    return wfc.angle_difference(run[signal].values, run["true_free_direction"].values)


@pytest.mark.parametrize("axis", [270, 0])
def test_wakes_show_a_northing_that_all_compasses_share(axis):
    wind = wfc.Wind(8, ([0, 900, 1800], axis + np.array([-10, 10, -10])), 0.04)
    noise = replace(SURE_OF_VANES, vane_bias=0)
    run = learn(wind, 1800, sensors=wfc.Sensors(northing=NORTHING), noise=noise)
    np.testing.assert_allclose(run["northing_estimate"][-1], NORTHING, atol=1.2)
    assert abs(error(run)[-30:].mean()) < 1


def test_yawed_power_tells_a_vanes_bias_from_the_compass_and_yaw_shows_its_gain():
    farm, vanes = wfc.Farm([0] * 4, 700 * np.arange(4)), wfc.Sensor(bias=BIAS)
    swing = wfc.Source("heading_setpoint", lambda t: [270 + 25 * (-1) ** (t // 400)] * 4, dt=10)
    sensors = wfc.Sensors(wind_direction=vanes, vane_gain=1.3)
    run = learn(
        wfc.Wind(8, 270, 0.01), 2400, swing, farm=farm, sensors=sensors, noise=SURE_OF_VANES
    )
    np.testing.assert_allclose(run["vane_error_estimate"][-1], BIAS, atol=1.2)
    assert run["vane_gain_estimate"][-1] == pytest.approx(1.3, abs=0.03)


def test_the_wake_model_adapts_to_a_twin_farm():
    effects = "deflection_gain", "steering_gain", "mixing_gain"
    weak = WAKE.changed(**{name: 0.6 * getattr(WAKE, name) for name in effects})
    twin = wfc.FLORIDyn(
        FARM, wfc.Wind(9, 270, 0.11), 10, wake=weak, physics=wfc.FLORIDynPhysics(20)
    )
    swing = wfc.Source("heading_setpoint", lambda t: [270 + 25 * (t // 600 % 3 - 1)] * 4, dt=10)
    noise = replace(SURE_OF_VANES, northing=0, vane_bias=0, wake=0.03, gust=0.01, yaw_effect=0.5)
    estimator = wfc.SteeringEstimator(FARM, WAKE, noise=noise, measurement_dt=10)
    last = wfc.simulate(wfc.Diagram([twin, swing, estimator]), 3000).dataset.isel(time=-1)
    assert last["speed_estimate"] == pytest.approx(9, abs=0.1)
    assert last["recovery_estimate"] == pytest.approx(0.11, abs=0.015)
    assert last["yaw_effect_estimate"] == pytest.approx(0.6, abs=0.15)


def test_the_preview_beats_persistence_downwind_and_the_spread_is_honest():
    farm, how = wfc.Farm.grid(3, 1, 6), {"physics": wfc.FlowPhysics.field()}
    run = learn(wfc.Wind(8, 270, 0.06), 5000, farm=farm, sensors=wfc.Sensors.field(), **how)
    later = run["true_free_direction"].values[10:, 2]
    ahead, held = (
        np.std(run[f"direction_{key}"].values[:-10, 2] - later) for key in ("preview", "estimate")
    )
    assert ahead < 0.85 * held
    assert 0.6 < np.sqrt(np.mean((error(run) / run["direction_spread"].values) ** 2)) < 1.6


@pytest.mark.parametrize("speed", [0, 2, 5, 11, 18, 26])
def test_any_speed_is_found_without_being_told(speed):
    run = learn(wfc.Wind(speed, 95, 0.02), 200)
    assert run["speed_estimate"][-1] == pytest.approx(speed, abs=0.4)
    assert np.abs(error(run)[-1]).max() < 3


def test_dropouts_and_a_trip_that_nobody_announces_teach_it_nothing_wrong():
    flaky = wfc.Sensor(dropout=0.5, dropout_time=100)
    plant = wfc.TurbulentFarm(FARM, wfc.Wind(8, 270), 10, sensors=wfc.Sensors(*[flaky] * 4))
    trip = wfc.Source("tripped", {0: [1, 1, 1, 1], 300: [0, 1, 1, 1]}, hold=True)
    estimator = wfc.SteeringEstimator(FARM, WAKE, measurement_dt=10)
    run = wfc.simulate(wfc.Diagram([plant.renamed(online="tripped"), trip, estimator]), 1200, 101)
    assert (np.abs(error(run)) < 2.5 * run["direction_spread"].values)[-1].all()
    assert run["direction_spread"][-1].mean() < 3
    assert run["speed_estimate"][-1] == pytest.approx(8, abs=0.5)


def test_without_any_vane_it_gives_no_direction():
    run = learn(wfc.Wind(8), 60, sensors=wfc.Sensors(wind_direction=wfc.Sensor(dropout=1)))
    assert run["direction_estimate"].isnull().all()


def test_mistakes_are_named():
    with pytest.raises(wfc.DesignError, match="takes a Farm"):
        wfc.SteeringEstimator(WAKE, FARM)
    with pytest.raises(wfc.DesignError, match="recovery"):
        wfc.SteeringEstimator(FARM, WAKE, recovery=6)
    with pytest.raises(wfc.DesignError, match="northing"):
        wfc.SteeringNoise(northing=-1)
