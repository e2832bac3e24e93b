import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wfcontrol as wfc
from wfcontrol.wakes.pairs import Pairs

LAMINAR = wfc.Wind(8, 270, 0)
ONE, PAIR, ROW = wfc.Farm([0], [0]), wfc.Farm([0, 630], [0, 0]), wfc.Farm([0, 630, 1260], [0, 0, 0])


def fly(farm, wind, duration, seed=0, dt=1, commands=(), **options):
    sources = [wfc.Source(name, value) for name, value in dict(commands).items()]
    plant = wfc.TurbulentFarm(farm, wind, dt, **options)
    return wfc.simulate(wfc.Diagram([plant, *sources]), duration, seed)


def test_it_starts_on_the_steady_solution_of_its_wake_and_stays_there():
    farm = wfc.Farm(
        [0, 630, 1300, 1900], [0, 40, -60, 0], ["nrel_5mw", "vestas_v80", "dtu_10mw", "nrel_5mw"]
    )
    physics = wfc.FlowPhysics()
    steady = wfc.FlowPredictor(
        farm,
        LAMINAR,
        wake=physics.wake,
        derate=0,
        merge="squares",
        added_mixing=physics.added_mixing,
    )
    power = fly(farm, LAMINAR, 200)["power"].values
    np.testing.assert_allclose(power, np.broadcast_to(steady.power, power.shape), rtol=1e-6)


def test_power_follows_its_set_point_through_the_lag_but_never_passes_the_wind():
    power = fly(ONE, LAMINAR, 60, commands={"power_setpoint": {0: 1e6, 40: 5e6}})["power"].values[
        :, 0
    ]
    full = ONE.available_power(8)[0]
    np.testing.assert_allclose(power[:40], 1e6 + (full - 1e6) * np.exp(-np.arange(40) / 3))
    assert power.max() == power[-1] == pytest.approx(full)


def test_the_stricter_of_a_thrust_and_a_power_set_point_acts():
    run = fly(
        ONE, LAMINAR, 120, commands={"thrust_setpoint": 2e5, "power_setpoint": {0: 5e6, 60: 5e5}}
    )
    assert run["true_thrust"][59, 0] == pytest.approx(2e5)
    assert ONE.thrust(8, run["power"].values[59]) == pytest.approx(2e5)
    assert run["power"][-1, 0] == pytest.approx(5e5)


def test_the_yaw_drive_takes_the_short_way_at_its_rate():
    run = fly(ONE, wfc.Wind(8, 350, 0), 90, commands={"heading_setpoint": 10})
    heading = run["heading"].values[:, 0]
    assert np.abs(wfc.angle_difference(np.diff(heading), 0)).sum() == pytest.approx(20)
    assert np.argmax(np.isclose(heading, 10)) == 67


def test_a_turning_wind_costs_power_until_the_drive_moves():
    wind = wfc.Wind(8, {0: 270, 20: 280}, 0)
    run = fly(ONE, wind, 100, commands={"heading_setpoint": {0: 270, 50: 280}}).dataset.squeeze()
    assert run["true_misalignment"][40] == pytest.approx(10)
    assert run["power"][40] / run["power"][0] == pytest.approx(
        np.cos(np.radians(10)) ** 2.15, rel=2e-3
    )
    assert run["power"][-1] == pytest.approx(run["power"][0].item())


@pytest.mark.parametrize("turbulence", [0, 0.06])
def test_positive_yaw_pushes_the_wake_to_the_right(turbulence):
    farm, wind = wfc.Farm([0, 630], [0, 63]), wfc.Wind(8, 270, turbulence)
    runs = [
        fly(farm, wind, 900, dt=5, commands={"heading_setpoint": [270 - g, 270]})
        for g in (-20, 0, 20)
    ]
    power = [run["power"][60:, 1].mean() for run in runs]
    assert power[0] < power[1] < power[2]


@pytest.mark.parametrize("speed", [0, 2.9, 3, 8, 23, 25, 26])
@pytest.mark.parametrize("yaw", [0, 95])
def test_power_stays_between_zero_and_rated(speed, yaw):
    commands = {"heading_setpoint": [270 - yaw] * 4}
    run = fly(
        wfc.Farm.grid(4, 1, 3),
        wfc.Wind(speed),
        200,
        dt=4,
        commands=commands,
        initial_heading=270 - yaw,
    )
    assert 0 <= run["power"].min() <= run["power"].max() <= 5e6
    assert all(np.isfinite(run[name]).all() for name in run)


@settings(max_examples=8)
@given(st.permutations(range(5)), st.floats(0, 360))
def test_shuffling_moving_or_turning_the_site_changes_nothing(order, turn):
    x, y = np.array([[0, 630, 1300, 700, 1500], [0, 30, -50, 500, 420.0]])
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    moved = wfc.Farm((x * cos + y * sin)[order] + 500_000, (y * cos - x * sin)[order] + 6_100_000)

    def power(farm, direction):
        wind = wfc.Wind(8, lambda t: direction + t / 20, 0.06)
        return fly(farm, wind, 200, dt=4)["power"].values

    np.testing.assert_allclose(
        power(moved, 270 + turn), power(wfc.Farm(x, y), 270)[:, order], rtol=1e-6
    )


def test_turbines_abreast_make_equal_power():
    power = fly(wfc.Farm([0, 0, 0], [0, 252, 504]), LAMINAR, 50)["power"]
    np.testing.assert_allclose(power, ONE.available_power(8)[0])


def test_a_tripped_turbines_wake_clears_after_the_travel_time_and_its_drive_rests():
    commands = {"online": {0: [1, 1, 1], 300: [1, 0, 1], 600: [0, 0, 0]}}
    commands["heading_setpoint"] = {0: [270] * 3, 300: [270, 290, 270]}
    run = fly(ROW, LAMINAR, 900, commands=commands)
    power = run["power"].values
    assert not power[301:, 1].any()
    assert (run["heading"][:, 1] == 270).all()
    halfway = (power[300, 2] + power[599, 2]) / 2
    assert np.argmax(power[:, 2] > halfway) - 300 == pytest.approx(630 / (0.74 * 8), abs=4)
    assert not power[601:].any()
    np.testing.assert_allclose(run["true_wind_speed"][-1], 8)


def test_wakes_in_the_air_keep_their_course_when_the_wind_turns():
    farm = wfc.Farm([0, 630, 0], [0, 0, 630])
    speed = fly(farm, wfc.Wind(8, {0: 270, 100: 180}, 0), 600, actuators=wfc.Actuators(yaw_rate=90))
    speed = speed["true_wind_speed"].values
    assert speed[105, 1] < 7 < 7.99 < speed[105, 2]
    np.testing.assert_allclose(speed[-1], speed[0, [0, 2, 1]])


def test_choosing_pairs_loses_no_wake(monkeypatch):
    def speeds():
        wind = wfc.Wind(
            lambda t: 8 + 3 * np.sin(t / 90), lambda t: 300 + 70 * np.sin(t / 200), 0.12
        )
        return fly(wfc.Farm.grid(4, 4, 4), wind, 900, dt=3)["true_wind_speed"].values

    chosen = speeds()
    monkeypatch.setattr(Pairs, "in_reach", lambda self, *_: self)
    np.testing.assert_allclose(speeds(), chosen, atol=1e-9)


def test_the_wake_meanders_with_the_crosswind_at_its_source():
    farm = wfc.Farm([0, 630], [0, 90])
    run = fly(farm, wfc.Wind(), 4000, dt=2, commands={"heading_setpoint": [270, 270]})
    from_the_right = 270 - run["true_wind_direction"].values[:-56, 0]
    assert np.corrcoef(from_the_right, run["true_wind_speed"].values[56:, 1])[0, 1] < -0.4


def test_the_wind_is_the_same_for_any_command_sensor_or_time_step():
    def front(**options):
        return fly(PAIR, wfc.Wind(), 100, seed=3, **options)["true_wind_speed"].sel(
            time=[50, 100], turbine=0
        )

    sensors = wfc.Sensors(power=wfc.Sensor(noise=1e4, dropout=0.2))
    np.testing.assert_allclose(
        front(dt=5, sensors=sensors, commands={"power_setpoint": [1e5] * 2}), front()
    )


def test_sensors_have_their_noise_bias_and_dropouts():
    sensors = wfc.Sensors(
        wind_speed=wfc.Sensor(noise=0.3, bias=0.5, dropout=0.2, dropout_time=10),
        wind_direction=wfc.Sensor(noise=5),
        thrust=wfc.Sensor(bias_spread=1e3),
    )
    run = fly(wfc.Farm.grid(1, 60), wfc.Wind(8, 0, 0), 800, sensors=sensors)
    error = (run["wind_speed"] - run["true_wind_speed"]).values
    assert (np.nanmean(error), np.nanstd(error)) == pytest.approx((0.5, 0.3), abs=0.01)
    silent = np.isnan(error)
    assert silent.mean() == pytest.approx(0.2, abs=0.03)
    assert silent.sum() / (silent[1:] & ~silent[:-1]).sum() == pytest.approx(10, rel=0.2)
    assert 0 <= run["wind_direction"].min() < 1 < 359 < run["wind_direction"].max() < 360
    assert (run["thrust"] - run["true_thrust"])[0].std() == pytest.approx(1e3, rel=0.3)


def test_no_block_can_read_the_truth_or_wire_a_heading_to_a_misalignment():
    plant = wfc.TurbulentFarm(PAIR, LAMINAR)
    with pytest.raises(wfc.WiringError, match="record only"):
        wfc.Diagram([plant, wfc.Gain("true_wind_speed", "y", 1)])
    with pytest.raises(wfc.WiringError, match="compass"):
        wfc.Diagram([plant, wfc.Source("heading_setpoint", [20, 0], unit="deg")])


def test_the_linear_form_predicts_a_small_step():
    base, step = np.array([1.2e6, 6e5, 5e6]), np.array([-1e4, 5e3, 0])
    loop = wfc.Diagram([wfc.Source("power_setpoint", base), wfc.TurbulentFarm(ROW, LAMINAR)])
    run = fly(ROW, LAMINAR, 1200, commands={"power_setpoint": {0: base, 600: base + step}})
    for name in ("power", "thrust", "wind_speed"):
        model = loop.linearize(outputs=[name]).model
        x, predicted = np.zeros(model.order), []
        for _ in range(21):
            predicted.append(model.observe(x, step))
            x = model.next_state(x, step)
        true = run[f"true_{name}"].values[600::30] - run[f"true_{name}"].values[600]
        # Samples 4, 7 and 8 fall on the wakes' arrival, which the model rounds to its period.
        settled = [1, 2, 3, 6, 12, 20]
        np.testing.assert_allclose(
            np.array(predicted)[settled], true[settled], atol=0.1 * np.abs(true).max()
        )
