"""The farms' linear models against the nonlinear plants."""

import numpy as np
import pytest

import wfcontrol as wfc
from blocks.linear.resampling import resample

ROW, CALM = wfc.Farm.grid(3, 1, 5), wfc.Wind(8.3, 270, 0)
POINTS = {
    "power_setpoint": np.array([1.5e6, 5e5, 3e5]),
    "thrust_setpoint": np.array([3e5, 1.5e5, 1.2e5]),
    "power_fraction": np.array([0.85, 0.99, 0.7]),
}
CHANGE = 1 + np.array([-4e-4, 2e-4, 3e-4])
SIGNALS = ("power", "wind_speed", "thrust")


def stepped(block, command, start, *others, duration=900):
    """The signals from the moment of a small step on."""
    source = wfc.Source(command, {0: POINTS[command], start: POINTS[command] * CHANGE})
    run = wfc.simulate(wfc.Diagram([source, block, *others]), start + duration)
    return run.dataset.sel(time=slice(start, None))


def assert_alike(linear, true, names, share):
    for name in names:
        ours, theirs = linear[name].values[[0, -1]], true[name].values[[0, -1]]
        np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-3, atol=1e-6)
        change = theirs[1] - theirs[0]
        np.testing.assert_allclose(ours[1] - ours[0], change, atol=share * np.abs(change).max())


@pytest.mark.parametrize("command", POINTS)
def test_the_turbulent_farm_has_the_point_and_gain_of_each_input(command):
    plant = wfc.TurbulentFarm(ROW, CALM, 2, sensors=wfc.Sensors.ideal())
    linear = wfc.Diagram([wfc.Source(command, POINTS[command]), plant]).linearize()
    model = wfc.Linear(linear)
    assert [port.unit for port in model.outputs] == ["W", "m/s", "N"]
    assert_alike(stepped(model, command, 600), stepped(plant, command, 600), SIGNALS, 0.02)


@pytest.mark.parametrize("dt", [1, 2.5, 7, 37, 120])
def test_the_wake_arrives_on_time_at_any_period(dt):
    plant, command = wfc.TurbulentFarm(ROW, CALM, sensors=wfc.Sensors.ideal()), "power_fraction"
    linear = wfc.Diagram([wfc.Source(command, POINTS[command]), plant]).linearize(dt=dt)
    assert linear.dt == linear.system.dt == linear.absolute.dt == dt
    start = dt * 2 * (300 // dt)

    def arrival(block):
        speed = stepped(block, command, start, duration=240)["wind_speed"][:, 1]
        change = np.abs(speed - speed[0])
        return float(speed.time[(change > 0.5 * change[-1]).values.argmax()]) - start

    assert arrival(wfc.Linear(linear)) == pytest.approx(arrival(plant), abs=dt + 3)


@pytest.mark.parametrize("command", ["thrust_setpoint", "power_fraction"])
@pytest.mark.parametrize("kind", [wfc.SteadyFarm, wfc.FLORIDyn])
def test_a_steered_farm_has_the_point_and_gain_of_each_input(kind, command):
    wind, headings = wfc.Wind(8.3, 270, 0.06), np.array([255.0, 260, 270])
    options = {"sensors": wfc.Sensors.ideal(), "wake": wfc.GaussianWake.becker()}
    plant = kind(ROW, wind, 5, initial_heading=headings, **options)
    held, turned = (
        wfc.Source("heading_setpoint", {0: headings, 600: headings + turn}, compass=True)
        for turn in (0, np.array([0.002, -0.003, 0.005]))
    )
    model = wfc.Linear(wfc.Diagram([wfc.Source(command, POINTS[command]), held, plant]).linearize())
    linear, true = (stepped(block, command, 600, turned) for block in (model, plant))
    assert_alike(linear, true, (*SIGNALS, "heading"), 0.05)


@pytest.mark.parametrize("command", ["thrust_setpoint", "power_fraction"])
def test_the_flow_predictor_takes_each_input(command):
    model = wfc.FlowPredictor(ROW, CALM, dt=10).driven_by(command)
    physics = wfc.FlowPhysics(wfc.FrandsenWake.kazda(), "sum", wake_speed=1, added_mixing=0)
    plant = wfc.TurbulentFarm(ROW, CALM, 2, physics=physics, sensors=wfc.Sensors.ideal())
    source = wfc.Source(command, {0: model.u0, 600: model.u0 * CHANGE})
    linear, true = (
        wfc.simulate(wfc.Diagram([source, block]), 1200).dataset.sel(time=slice(600, None))
        for block in (wfc.Linear(model), plant)
    )
    assert_alike(linear, true, ["wind_speed"], 0.03)


def test_a_farm_goes_through_select_resample_and_reduce_with_its_point():
    command = "power_fraction"
    plant = wfc.TurbulentFarm(ROW, CALM, 2, sensors=wfc.Sensors.ideal())
    total = wfc.Gain("power", "total", np.ones((1, 3)))
    linear = wfc.Diagram([wfc.Source(command, POINTS[command]), plant, total]).linearize()
    model = resample(linear.select(outputs=["total", "wind_speed"]), 12)
    small = wfc.Linear(wfc.reduce(model, 10, match_steady_gain=True))
    assert (small.dt, small.outputs[1].unit, small.model.D.nnz) == (12, "m/s", 0)
    true = stepped(plant, command, 600, total)
    assert_alike(stepped(small, command, 600, duration=2400), true, ["total", "wind_speed"], 0.02)


class Sluggish(wfc.TurbineModel):
    """Its power lags behind the wind too, and it has its own thrust when derated."""

    signals = {"reserve": "W"}

    def initial_state(self, farm, wind, rng):
        return farm.available_power(wind.effective_speed)

    def update(self, farm, state, setpoints, wind, dt):
        return state + (setpoints.allowed_power(farm, wind) - state) * dt / 20

    def output(self, farm, state, wind):
        available = farm.available_power(wind.effective_speed)
        thrust = farm.thrust(wind.speed) * (0.5 + 0.5 * state / np.maximum(available, 1))
        return {"power": state, "thrust": thrust, "reserve": available - state}


@pytest.mark.parametrize("kind", [wfc.TurbulentFarm, wfc.SteadyFarm])
def test_another_turbine_model_brings_its_own_gains_and_signals(kind):
    command = "power_setpoint"
    plant = kind(ROW, CALM, 5, actuators=Sluggish(), sensors=wfc.Sensors.ideal())
    model = wfc.Linear(wfc.Diagram([wfc.Source(command, POINTS[command]), plant]).linearize())
    linear, true = (stepped(block, command, 900) for block in (model, plant))
    assert_alike(linear, true, (*SIGNALS, "reserve"), 0.03)
