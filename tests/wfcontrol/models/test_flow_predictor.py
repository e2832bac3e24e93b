import pickle

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from wfcontrol.estimators import flow_uncertainty

WIND = wfc.Wind(8, 270, 0.06)
PAPERS_PLANT = wfc.FlowPhysics(
    wfc.FrandsenWake.kazda(), "sum", wake_speed=1, added_turbulence=0, eddy_decay=0, gust_fading=0
)


def test_each_pair_has_its_own_rounded_delay():
    system = wfc.FlowPredictor(wfc.Farm.grid(4, 1), WIND, dt=30).system
    impulse = control.impulse_response(system[:, "power_setpoint[0]"], 300).outputs[:, 0]
    assert (impulse != 0).argmax(axis=1)[1:].tolist() == [3, 5, 8]


def test_the_entries_are_kazdas_equations_4_to_7():
    model = wfc.FlowPredictor(wfc.Farm.grid(2, 1), WIND, power=1e6)
    turbine, h = model.farm.turbines[0], 0.5 / (1 + 5 / 2)
    ct = turbine.thrust_coefficient
    by_speed = (ct(8.01, 1e6) - ct(7.99, 1e6)) / 0.02
    by_power = (ct(8, 1e6 + 1) - ct(8, 1e6 - 1)) / 2
    assert model.wind_speed[1] == pytest.approx(8 - h * ct(8, 1e6) * 8)
    assert model.system.A[3, 0] == pytest.approx(1 - h * (ct(8, 1e6) + 8 * by_speed))
    assert model.system.B[3, 0] == pytest.approx(-h * 8 * by_power, rel=1e-5)


def test_a_turbine_at_full_power_ignores_its_set_point():
    assert not wfc.FlowPredictor(wfc.Farm.grid(2, 1), WIND, derate=0).system.B.any()


@pytest.mark.parametrize(("direction", "waked"), [(270, True), (285, True), (290, False)])
def test_the_wake_misses_at_twenty_degrees_as_in_the_paper(direction, waked):
    model = wfc.FlowPredictor(wfc.Farm.grid(2, 1, 4.3), wfc.Wind(8, direction))
    assert (model.wind_speed[1] < 8) == waked


def test_turbines_abreast_or_very_close_have_no_zero_delay():
    abreast = wfc.FlowPredictor(wfc.Farm([0, 0, 0], [0, 130, 260]), WIND).system
    np.testing.assert_array_equal(abreast.A, np.eye(3))
    close = wfc.FlowPredictor(wfc.Farm([0, 130], [0, 0]), WIND, dt=120).system
    assert (close.nstates, close.D.any(), close.B[1, 0] < 0) == (2, False, True)


@given(
    st.floats(0, 360), st.sampled_from(["frandsen", "jensen"]), st.sampled_from(["sum", "squares"])
)
def test_the_model_rests_at_its_operating_point_and_has_the_nonlinear_gain(direction, wake, merge):
    def model(power):
        farm = wfc.Farm.grid(3, 3, (4, 3))
        return wfc.FlowPredictor(
            farm, wfc.Wind(9.5, direction), wake=wake, merge=merge, power=power
        )

    base, change = model(6e5), 1e3 * np.cos(np.arange(9))
    np.testing.assert_allclose(
        base.predict(base.steady_state, base.power, 20) - base.wind_speed, 0, atol=1e-9
    )
    settled = base.predict(base.steady_state, base.power + change, 60)[-1]
    np.testing.assert_allclose(settled, model(6e5 + change).wind_speed, atol=2e-5)


def test_it_runs_as_a_block_and_pickles():
    model = wfc.FlowPredictor(wfc.Farm.grid(2, 1), WIND)
    assert model.system.dt == 30
    plant = pickle.loads(
        pickle.dumps(wfc.Linear(model.linear_model, initial_state=model.steady_state))
    )
    run = wfc.simulate(wfc.Diagram([wfc.Source("power_setpoint", 0.9 * model.power), plant]), 120)
    np.testing.assert_allclose(
        run["wind_speed"], model.predict(model.steady_state, 0.9 * model.power, 4)
    )


def estimate(farm, wind, duration, *, plant=(), power=7e5, assumed=WIND, **options):
    parts = [
        wfc.Source("power_setpoint", power if callable(power) else [power] * len(farm)),
        wfc.TurbulentFarm(farm, wind, 3, **dict(plant)),
        wfc.FlowEstimator(wfc.FlowPredictor(farm, assumed), measurement_dt=3, **options),
    ]
    return wfc.simulate(wfc.Diagram(parts), duration, seed=1)


def errors(run, skip=15):
    """RMS error of the estimate against the mean of the interval that it is for, by turbine."""
    true = run["true_wind_speed"].values[1:]
    means = true.reshape(-1, 10, true.shape[1]).mean(axis=1)
    return np.sqrt(np.mean((run["wind_speed_estimate"].values[:-1:10] - means)[skip:] ** 2, axis=0))


def test_the_filter_beats_the_open_model_and_persistence():
    farm = wfc.Farm.grid(3, 1, 5.72)
    on, off = (
        errors(estimate(farm, WIND, 3000, plant={"physics": PAPERS_PLANT}, kalman=k))
        for k in (True, False)
    )
    assert (on[1:] < 0.6 * off[1:]).all()
    assert (on[1:] < 0.6 * on[0]).all()


def test_bias_states_remove_the_error_of_a_wrong_wake_model():
    def error(bias):
        options = {"plant": {"sensors": wfc.Sensors.ideal()}, "noise": wfc.FlowNoise(bias=bias)}
        return errors(estimate(wfc.Farm.grid(3, 1), wfc.Wind(8, 270, 0), 3000, **options), 80).max()

    assert error(0.0035) < 0.02 < 0.2 < error(0)


def test_the_update_limit_decides_how_often_the_model_is_renewed():
    def updates(limit):
        run = estimate(wfc.Farm.grid(2, 1), WIND, 1500, power=4e5, update_limit=limit)
        return run["model_updated"][::10].mean()

    assert updates(0) == 1
    assert 0.05 < updates(0.05) < 0.9
    assert updates(np.inf) == 0


def test_a_model_made_at_full_power_notices_a_small_derating():
    def power(time):
        return [5e6 if time < 600 else 1.5e6, 5e6]

    plant = {"physics": PAPERS_PLANT, "sensors": wfc.Sensors.ideal()}
    run = estimate(wfc.Farm.grid(2, 1), wfc.Wind(8, 270, 0), 900, plant=plant, power=power)
    rise = run["wind_speed_forecast"].sel(time=660, turbine=1)
    assert rise[-1] - rise[0] > 0.15


def test_it_follows_the_wind_across_north_and_through_a_change_of_speed():
    wind = wfc.Wind(([0, 1500], [8, 11]), ([300, 900], [340, 20]), 0.04)
    run = estimate(wfc.Farm.grid(3, 3), wind, 2400, assumed=wind)
    in_the_middle = run["free_wind_direction"].shift(time=23)  # of the farm, 69 s downwind
    assert np.nanmax(np.abs(wfc.angle_difference(run["model_direction"], in_the_middle))) < 12
    assert run["model_direction"][-1] == pytest.approx(20, abs=3)
    assert run["model_speed"][-1] == pytest.approx(11, rel=0.12)
    assert errors(run).max() < 0.45


def test_it_carries_on_through_long_dropouts():
    flaky = wfc.Sensor(dropout=0.4, dropout_time=200)
    plant = {"sensors": wfc.Sensors(flaky, flaky, flaky)}
    run = estimate(wfc.Farm.grid(4, 1), WIND, 2400, plant=plant)
    assert np.isnan(run["flow_estimator.mean_wind_speed"]).any()
    assert errors(run).max() < 0.55


def test_neglecting_the_covariance_between_chains_costs_little(monkeypatch):
    wind = wfc.Wind(8, 282, 0.06)
    exact = errors(estimate(wfc.Farm.grid(5, 4), wind, 1500, assumed=wind))
    monkeypatch.setattr(flow_uncertainty, "_LARGEST_EXACT_GROUP", 1)
    chains = errors(estimate(wfc.Farm.grid(5, 4), wind, 1500, assumed=wind))
    assert not np.array_equal(chains, exact)
    assert chains.mean() < 1.05 * exact.mean()
