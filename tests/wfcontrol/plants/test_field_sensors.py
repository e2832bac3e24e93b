from dataclasses import replace

import numpy as np
import pytest

import wfcontrol as wfc
from blocks.support.angles import angle_difference

ONE, ROW, IDEAL = wfc.Farm([0], [0]), wfc.Farm([0, 630], [0, 0]), wfc.Sensors.ideal()
NAMES = "wind_speed", "wind_direction"


def fly(sensors, duration, *sources, farm=ONE, wind=None, dt=1, **options):
    plant = wfc.TurbulentFarm(farm, wind or wfc.Wind(8, 270, 0), dt, sensors=sensors, **options)
    return wfc.simulate(wfc.Diagram([*sources, plant]), duration)


def field(dt, duration):
    """Errors as (time, turbine), in a steady wind."""
    farm = wfc.Farm(np.zeros(60), 1000.0 * np.arange(60))
    plant = wfc.RowFarm(farm, wfc.Wind(8, 270, 0.1), dt, sensors=wfc.Sensors.field())
    run = wfc.simulate(plant, duration, seed=1)
    return {n: angle_difference(run[n].values, run[f"true_{n}"].values)[1:] for n in NAMES}


def means(errors, samples):
    return errors.reshape(-1, samples, errors.shape[1]).mean(axis=1)


def test_slow_errors_lie_within_what_scada_shows():
    """The ranges are those of docs/farm-checks.md."""
    errors = field(60, 24 * 3600)
    speed = means(errors["wind_speed"], 10)
    scatter = speed - speed.mean(axis=0)
    assert 0.10 < scatter.std() < 0.39
    assert 0.44 < (scatter[1:] * scatter[:-1]).mean() / scatter.var() < 0.81
    assert 0.02 < (scatter[6:] * scatter[:-6]).mean() / scatter.var() < 0.59
    assert speed.mean(axis=0).std() == pytest.approx(0.12, rel=0.25)
    direction = means(errors["wind_direction"], 10)
    assert 4.3 < direction.mean(axis=0).std() < 11.3
    assert 1.7 < direction.std(axis=0).mean() < 2.6


def test_quick_errors_lie_within_what_scada_and_openfast_show():
    errors = field(1, 600)
    assert 9.7 < errors["wind_direction"].std(axis=0).mean() < 14.0
    point = replace(IDEAL, wind_speed=wfc.Sensor(point_error=0.63))
    farm = wfc.Farm(np.zeros(40), 1000.0 * np.arange(40))
    run = wfc.simulate(wfc.RowFarm(farm, wfc.Wind(12, 270, 0.16), sensors=point), 600)
    error = (run["wind_speed"] - run["true_wind_speed"]).values[1:]
    assert [means(error, k).std() for k in (1, 10, 60)] == pytest.approx(
        [1.17, 0.87, 0.34], rel=0.2
    )


def test_a_wrong_north_shifts_readings_and_commands_but_not_the_rotor():
    sensors = replace(IDEAL, northing=[8, -100])
    free = fly(sensors, 5, farm=ROW)
    assert free["heading"][-1].values == pytest.approx([278, 170])
    assert free["wind_direction"][-1].values == pytest.approx([278, 170])
    assert free["true_heading"][-1].values == pytest.approx(270)
    told = fly(sensors, 40, wfc.Source("heading_setpoint", [270, 175]), farm=ROW)
    assert told["heading"][-1].values == pytest.approx([270, 175])
    assert told["true_heading"][-1].values == pytest.approx([262, 275])


def test_the_vane_overstates_yaw_and_its_bias_misaligns_the_rotor():
    run = fly(replace(IDEAL, vane_gain=1.25), 1, initial_heading=260)
    assert (run["wind_direction"] - run["heading"])[0, 0] == pytest.approx(12.5, abs=0.02)
    biased = replace(IDEAL, wind_direction=wfc.Sensor(bias=5), vane_gain=1.25, yaw_by_vane=True)
    run = fly(biased, 30)
    assert run["true_misalignment"][-1, 0] == pytest.approx(-4)
    assert run["wind_direction"][-1, 0] == pytest.approx(float(run["heading"][-1, 0]), abs=0.01)


def test_the_anemometer_reads_high_behind_a_stopped_rotor():
    run = fly(replace(IDEAL, rotor_shadow=0.06), 2, wfc.Source("online", 0))
    assert run["wind_speed"].values[[0, -1], 0] == pytest.approx([8, 8 * (1 + 0.06 * 0.787)], 1e-4)


def test_readings_are_held_and_late_and_so_are_commands():
    ramp = wfc.Source("power_setpoint", lambda t: 1.5e6 - 1e4 * t)
    prompt = fly(IDEAL, 20, ramp, dt=0.5)["power"].values[:, 0]
    sensors = replace(IDEAL, power=wfc.Sensor(period=2, delay=1.5), command_delay=1)
    run = fly(sensors, 20, ramp, dt=0.5)
    true = run["true_power"].values[:, 0]
    assert true == pytest.approx([*prompt[[0, 0]], *prompt[:-2]])
    assert run["power"].values[:, 0] == pytest.approx(
        true[np.maximum(np.arange(41) - 3, 0) // 4 * 4]
    )


@pytest.mark.parametrize("kind", [wfc.TurbulentFarm, wfc.SteadyFarm])
def test_the_linear_form_has_the_delays_the_hold_and_the_shadow(kind):
    late = {"power": wfc.Sensor(period=3, delay=2), "others": wfc.Sensor(delay=1)}
    sensors = replace(IDEAL, **late, command_delay=2, rotor_shadow=0.06)
    plant = kind(ONE, wfc.Wind(9.5, 270, 0), sensors=sensors, actuators=wfc.DynamicTurbine())
    rng, inputs = np.random.default_rng(0), {**plant._idle, "power_setpoint": np.array([1.5e6])}
    state = plant.initial_state(rng)
    for time in range(300):
        state = plant.update(state, inputs, time)
    phases, rest = plant.linear_form(state, inputs, 300), state.outputs
    x, names, ours, linear = np.zeros(phases[0].order), ["power", "pitch", "wind_speed"], [], []
    for k in range(25):
        model, change = phases[k % len(phases)], 2e3 * np.sin(k)
        u = np.zeros(len(model.u0))
        u[model.columns["power_setpoint"]] = change
        linear.append([(model.C @ x + model.D @ u)[model.rows[name]][0] for name in names])
        ours.append([state.outputs[name][0] - rest[name][0] for name in names])
        x = model.A @ x + model.B @ u
        state = plant.update(
            state, {**inputs, "power_setpoint": np.array([1.5e6 + change])}, 300 + k
        )
    size = np.abs(ours).max(axis=0)
    assert np.array(linear) / size == pytest.approx(ours / size, abs=0.01)


def test_field_sensors_leave_the_wind_as_it_was_and_reach_a_models_own_signals():
    options = {"wind": wfc.Wind(14, 270, 0.1), "actuators": wfc.DynamicTurbine()}
    ideal, real = (fly(sensors, 10, **options) for sensors in (IDEAL, wfc.Sensors.field()))
    assert real["true_wind_speed"].values == pytest.approx(ideal["true_wind_speed"].values)
    assert (real["pitch"].values[1:] == real["true_pitch"].values[:-1]).all()
    flaky = fly(wfc.Sensors(others={"pitch": wfc.Sensor(dropout=1)}), 3, **options)
    assert flaky["pitch"].isnull().all()
    assert flaky["rotor_speed"].notnull().all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wfc.Sensors(power=0.1), "'power' must be a Sensor"),
        (lambda: wfc.Sensors(power=wfc.Sensor(delay=-1)), "delay must be zero or more"),
        (lambda: wfc.Sensors(power=wfc.Sensor(point_error=1)), "Only a sensor of the wind"),
        (lambda: wfc.Sensors(northing=[1, 2, 3]), "northing must be one number or 2"),
        (lambda: wfc.Sensors(others={"pitch": wfc.Sensor()}), "pitch"),
        (lambda: wfc.Sensor(), r"takes Sensors\("),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(wfc.DesignError, match=message):
        wfc.TurbulentFarm(ROW, wfc.Wind(), sensors=make())
