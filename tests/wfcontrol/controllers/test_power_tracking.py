import pickle

import cvxpy as cp
import numpy as np
import pytest

import wfcontrol as wfc
from tests.validation.trim import TURBINES, margins

WIND, LAMINAR = wfc.Wind(), wfc.Wind(8, 270, 0)
FARM = wfc.Farm.grid(3, 2)
both = pytest.mark.parametrize("name", ["pi", "mpc"])


def loop(name, reference, farm=FARM, wind=WIND, others=(), sensors=None, **options):
    if name == "pi":
        controller = [wfc.PowerTrackingPI(farm, **options)]
    else:
        model = wfc.FlowPredictor(farm, wind)
        controller = [wfc.FlowEstimator(model, 5), wfc.PowerTrackingMPC(model, 5, **options)]
    plant = wfc.TurbulentFarm(farm, wind, sensors=sensors)
    return wfc.Diagram([wfc.Source("power_reference", reference), plant, *controller, *others])


def error(run, start, stop=None):
    part = run.dataset.sel(time=slice(start, stop))
    return (part["true_power"].sum("turbine") / part["power_reference"] - 1).values


def test_the_example_of_the_design_runs_as_written():
    farm = wfc.Farm.grid(rows=10, columns=8, spacing=(5, 5), turbine="nrel_5mw")
    wind = wfc.Wind(speed=8, direction=270, turbulence=0.06)
    model = wfc.FlowPredictor(farm, wind, dt=30)
    loop = wfc.Diagram(
        [
            wfc.Source("power_reference", 50e6),
            wfc.TurbulentFarm(farm, wind, dt=1),
            wfc.FlowEstimator(model),
            wfc.PowerTrackingMPC(model, horizon=10),
        ]
    )
    run = wfc.simulate(loop, duration=2400, seed=1)
    run.plot()
    assert run["power"].dims == ("time", "turbine")
    assert np.abs(error(run, 300)).max() < 0.01

    linear = loop.linearize()
    assert linear.system.input_labels == ["power_reference"]
    at_rest = wfc.frequency_response(linear, [0.0]).values[0]
    assert at_rest[linear.system.find_outputs("power")].sum() == pytest.approx(1)

    found = wfc.margins(linear.loop_at("power_setpoint"))
    # All turbines changing together is the trim's own loop, with a disk margin of 1.4.
    assert found.stable
    assert 0.5 < found.disk < 1.45
    assert found.gain > 10


@both
def test_the_linear_loop_predicts_the_simulated_one(name):
    # Shares that follow the wind within seconds would show that the model rounds delays to 30 s.
    step, slow = 2e4, {"averaging_time": 3000} if name == "pi" else {"trim": wfc.PowerTrim()}
    steady, stepped = (
        loop(
            name, {0: 3.5e6, 1800: 3.5e6 + size}, wind=LAMINAR, sensors=wfc.Sensors.ideal(), **slow
        )
        for size in (0, step)
    )
    with_step, without = (
        wfc.simulate(each, 2400)["power"].values[1800::30] for each in (stepped, steady)
    )
    model = steady.linearize(at=1800, outputs=["power"]).model
    x, predicted = np.zeros(model.order), []
    for _ in with_step:
        predicted.append(model.observe(x, np.array([step])))
        x = model.next_state(x, np.array([step]))
    missed = (np.array(predicted) - (with_step - without)) / step
    assert np.abs(missed[:2]).max() < 0.001
    assert np.abs(missed.sum(axis=1)).max() < 0.005
    # From its second plan on the MPC renews its model, which the linear form holds.
    assert np.abs(missed).max() < (0.025 if name == "pi" else 0.04)


@both
def test_asking_too_much_gives_all_there_is_and_winds_nothing_up(name):
    run = wfc.simulate(loop(name, {0: 4e6, 200: 20e6, 800: 4e6}), 900)
    asked = run.dataset.sel(time=slice(260, 799))
    assert asked["true_power"].sum() > 0.995 * asked["true_available_power"].sum()
    assert 0 <= run["power_setpoint"].min() <= run["power_setpoint"].max() <= 5e6
    assert np.abs(error(run, 825)).max() < 0.03
    if name == "mpc":
        assert not run["solver_status"].any()


@both
def test_a_tripped_turbine_gets_no_share_and_none_left_divides_by_nothing(name):
    online = wfc.Source("online", {0: [1, 1, 1], 300: [1, 0, 1], 600: [0, 0, 0], 750: [1, 1, 1]})
    run = wfc.simulate(loop(name, 1.5e6, wfc.Farm.grid(3, 1), others=[online]), 900)
    assert not run["power_setpoint"][300:750, 1].any()
    assert not run["power_setpoint"][600:750].any()
    assert np.abs(error(run, 330, 599)).max() < 0.02
    assert np.abs(error(run, 800)).max() < 0.02
    if name == "mpc":
        assert not run["solver_status"].any()
        assert run["planned_power"][330:600, 1].max() < 2e3


@both
@pytest.mark.parametrize("speed", [0, 3, 14, 25])
def test_any_wind_gives_finite_commands_within_the_rating(name, speed):
    run = wfc.simulate(loop(name, 12e6, wind=wfc.Wind(speed)), 120)
    assert 0 <= run["power_setpoint"].min() <= run["power_setpoint"].max() <= 5e6
    assert name == "pi" or not run["solver_status"].any()
    assert speed != 14 or np.abs(error(run, 40)).max() < 0.01


@both
def test_tracking_survives_poor_sensors_mixed_turbines_and_a_turning_wind(name):
    farm = wfc.Farm(FARM.x * 1.4, FARM.y * 1.4, ["dtu_10mw", "nrel_5mw", "vestas_v80"] * 2)
    flaky = wfc.Sensor(noise=0.5, bias_spread=0.2, dropout=0.2, dropout_time=60)
    sensors = wfc.Sensors(wfc.Sensor(dropout=0.1, dropout_time=20), flaky, flaky)
    wind = wfc.Wind(8, ([0, 900], [250, 290]))
    run = wfc.simulate(loop(name, 5e6, farm, wind, sensors=sensors), 900)
    assert np.sqrt(np.mean(error(run, 60) ** 2)) < 0.01
    assert name == "pi" or not run["solver_status"].any()


def test_the_pi_shares_in_proportion_to_available_power():
    run = wfc.simulate(
        loop("pi", 3e6, wind=LAMINAR, sensors=wfc.Sensors.ideal(), averaging_time=20), 900
    )
    used = (run["power"] / run["true_available_power"]).values[-1]
    np.testing.assert_allclose(used, used.mean(), rtol=1e-3)


def test_the_mpc_plans_within_the_predicted_available_power():
    run = wfc.simulate(loop("mpc", 5.8e6, reserve=0.05), 600)
    margin = (0.95 * run["available_power_estimate"] - run["planned_power"]).values
    assert -2e3 < margin.min() < 2e3


def test_the_mpc_and_gust_feedback_each_lower_thrust_fatigue():
    def fatigue(name, **options):
        run = wfc.simulate(loop(name, 7.5e6, wfc.Farm.grid(5, 2), **options), 1500, seed=7)
        return wfc.damage_equivalent_load(run["true_thrust"][300:], 1).mean()

    usual = fatigue("pi")
    assert fatigue("mpc") < 0.92 * usual
    assert fatigue("pi", trim=wfc.PowerTrim(gust_gain=1.4)) < 0.85 * usual


def test_preview_and_a_users_constraint_reach_the_plan():
    def spare_the_first(plan):
        plan.subject_to(cp.max(plan["planned_power"][:, 0]) <= 2e5)

    diagram = loop("mpc", {0: 3e6, 120: 2e6}, preview=True, customize=spare_the_first)
    plan = wfc.simulate(diagram, 0)["planned_power_plan"].values[0]
    np.testing.assert_allclose(plan.sum(axis=1), [3e6] * 4 + [2e6] * 2, rtol=0.03)
    assert plan[:, 0].max() < 2.001e5


@both
def test_a_whole_loop_pickles_to_the_same_run(name):
    diagram = loop(name, 4e6, trim=wfc.PowerTrim(gust_gain=1))
    first = wfc.simulate(diagram, 70, seed=2)["power"]
    np.testing.assert_array_equal(
        wfc.simulate(pickle.loads(pickle.dumps(diagram)), 70, seed=2)["power"], first
    )


@pytest.mark.parametrize("turbines", TURBINES)
def test_the_default_trim_has_room_for_twice_the_links_delay(turbines):
    found = margins(turbines, delay=2)
    assert found.stable
    assert found.phase >= 45
    assert found.gain >= 2
