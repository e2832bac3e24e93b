from dataclasses import replace

import numpy as np
import pytest

import wfcontrol as wfc
from tests.validation.tracking_faults import FAULTS, errors
from wfcontrol.controllers.load_sharing import LoadSharing
from wfcontrol.controllers.power_trim import Dispatch
from wfcontrol.estimators.rotor_wind import RotorWind
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.models.load_model import READINGS, load_models

PAIR = wfc.Farm.grid(2, 1)


def mpc(farm, wind, **options):
    model = wfc.FlowPredictor(farm, wind)
    return [wfc.FlowEstimator(model), wfc.PowerTrackingMPC(model, **options)]


def run(farm, wind, reference, controller, duration):
    around = [wfc.Source("power_reference", reference), wfc.TurbulentFarm.field(farm, wind)]
    return wfc.simulate(wfc.Diagram([*around, *controller]), duration, seed=101)


def test_the_load_model_answers_a_set_point_as_the_turbine_does_behind_its_link():
    farm, wind, step = wfc.Farm([0], [0]), wfc.Wind(15, 270, 0), 1e4
    sensors = replace(wfc.Sensors.field(), yaw_by_vane=False)
    plant = wfc.TurbulentFarm(farm, wind, actuators=wfc.DynamicTurbine(), sensors=sensors)
    found = wfc.simulate(
        wfc.Diagram([wfc.Step("power_setpoint", 300, 4e6, 4e6 + step), plant]), 330
    )
    (model,) = load_models(wfc.DynamicTurbine(), farm.turbines[0], np.array([[15, 4e6]]), 2, 1.0)
    x, predicted = np.zeros(len(model.A)), []
    for _ in range(31):
        predicted.append(model.C @ x)
        x = model.A @ x + step * model.B[:, 0]
    for name, ours in zip(READINGS, np.transpose(predicted), strict=True):
        theirs = (found[name][300:, 0] - found[name][300, 0]).values
        np.testing.assert_allclose(ours, theirs, atol=0.02 * np.abs(theirs).max(), err_msg=name)


def test_the_linear_form_of_load_sharing_is_what_it_does():
    block, rng = LoadSharing(PAIR, wfc.LoadPrices(), 1.0), np.random.default_rng(0)
    usual = {"share": [4e6, 1e6], "power_target": [5e6], "usual_wind_speed": [15, 8]}
    usual |= {name: [3, 2] for name in READINGS} | {"power_setpoint": [4e6, 1e6]}
    usual["safe_power"] = [5e6, 5e6]
    usual = {name: np.array(value, float) for name, value in usual.items()}
    state = block.update(block.prepare(block.initial_state(rng), usual, 0), usual, 0)
    model = block.linear_form(state, usual, 0)
    x, sizes = np.zeros(model.order), {"rotor_speed": 1e-4, "pitch": 0.01}
    for time in range(1000, 1010):
        change = {p.name: sizes.get(p.name, 1e3) * rng.normal(size=p.width) for p in model.inputs}
        given = {name: value + change.get(name, 0) for name, value in usual.items()}
        u, state = np.concatenate(list(change.values())), block.prepare(state, given, time)
        moved = block.output(state, given, time)["load_share"] - usual["share"]
        np.testing.assert_allclose(model.observe(x, u), moved, atol=2)
        x, state = model.next_state(x, u), block.update(state, given, time)


def test_the_mpc_is_stable_while_most_turbines_are_full():
    study = make_request("power-tracking", {"columns": 1}).study
    loop = study.diagram("mpc", 1).linearize(seed=1, outputs=[])
    assert np.abs(np.linalg.eigvals(loop.model.A.toarray())).max() < 1.001


def test_above_rated_the_mpc_spares_the_towers_with_less_pitching():
    farm, wind = wfc.Farm.grid(4, 2), wfc.Wind(15, 270, 0.06)
    usual, ours = (
        run(farm, wind, 32e6, controller, 500)
        for controller in ([wfc.PowerTrackingPI(farm)], mpc(farm, wind, loads=wfc.LoadPrices()))
    )
    assert wfc.tower_del(ours, 100).mean() < 0.97 * wfc.tower_del(usual, 100).mean()
    assert wfc.pitch_travel_deg(ours, 100).sum() < wfc.pitch_travel_deg(usual, 100).sum()


def test_the_mpc_yaws_for_reserve_only_when_it_needs_to():
    farm, wind = wfc.Farm.grid(4, 1), wfc.Wind(8, 272, 0.06)
    found = run(farm, wind, {0: 2e6, 1020: 5e6}, mpc(farm, wind, yaw=wfc.YawReserve()), 1250)
    assert found["steering"][960:1020].max() < 0.05
    assert np.isnan(found["heading_setpoint"][960:1020]).all()
    assert found["steering"][1020:].max() > 0.9
    assert abs(found["true_misalignment"][-60:, 0].mean()) > 5
    assert not found["solver_status"].any()


def test_turbines_hold_back_their_share_when_the_farm_is_short():
    pi = wfc.PowerTrackingPI(PAIR, trim=wfc.PowerTrim(hold=0.2))
    found = run(PAIR, wfc.Wind(8, 0, 0), 1e7, [pi], 100)
    used = found["true_power"][-1] / found["available_power"][-1]
    np.testing.assert_allclose(used, 0.8, atol=0.01)


def test_the_vanes_error_under_yaw_does_not_lock_the_table_on_the_wrong_side():
    farm, wind = wfc.Farm.grid(3, 8, (5, 10)), wfc.Wind(8, ([100, 150], [274, 267]), 0)
    pi = wfc.PowerTrackingPI(farm, yaw=wfc.YawReserve(25, switching_gain=0.002))
    front = run(farm, wind, 3e7, [pi], 700)["true_misalignment"][:, :8].mean("turbine")
    assert front[100] > 10 > -10 > front[-1]


@pytest.mark.parametrize("fault", FAULTS[1:])
@pytest.mark.parametrize("controller", ["pi", "mpc"])
def test_a_default_loop_recovers_from_a_fault(controller, fault):
    afterwards, largest = errors(controller, fault, seed=101)
    assert afterwards < 1
    assert largest < 20


@pytest.mark.parametrize(
    ("demand", "expected"),
    [(3, [1, 1, 1]), (7, [1, 3, 3]), (11, [1.5, 4.5, 5]), (20, [2, 5, 6])],
)
def test_dispatch_hands_on_what_a_turbine_cannot_safely_give(demand, expected):
    given = {"demand": [demand], "share": [1, 1, 1], "safe_power": [1, 4, 4], "ceiling": [2, 5, 6]}
    inputs = {name: 1e6 * np.array(value) for name, value in given.items()}
    found = Dispatch(wfc.Farm.grid(3, 1), 1).output(None, inputs, 0)
    np.testing.assert_allclose(found["power_setpoint"] / 1e6, expected)


def test_a_rotors_wind_comes_from_its_available_power_where_that_tells_it():
    farm = wfc.Farm.grid(5, 1)
    told = farm.available_power([5, 9.3, 15, 15, 8]) * [1, 1, 1, 1, np.nan]
    inputs = {"wind_speed": np.array([7, np.nan, 14, 9, 7]), "available_power": told}
    found = RotorWind(farm, 1).output(None, inputs, 0)["rotor_wind_speed"]
    np.testing.assert_allclose(found, [5, 9.3, 14, 11.4, 7], rtol=0.02)


def test_a_studys_models_start_from_readings_and_not_from_the_truth():
    options = {"rows": 2, "columns": 3, "speed": 10, "direction": 359, "turbulence": 0.1}
    speed, direction, turbulence = make_request("power-tracking", options).study.surveyed_wind.at(0)
    assert 0 < abs(speed - 10) < 1
    assert 0 < abs((direction - 359 + 180) % 360 - 180) < 10
    assert turbulence != 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (lambda: {"loads": True}, "takes LoadPrices"),
        (lambda: {"loads": wfc.LoadPrices(shaft=-1)}, "shaft"),
        (lambda: {"loads": wfc.LoadPrices(actuators=wfc.Actuators())}, "Actuators must emit"),
        (lambda: {"loads": wfc.LoadPrices(), "trim": wfc.PowerTrim(gust_gain=1)}, "gust_gain"),
        (lambda: {"yaw": wfc.YawReserve(limit=95)}, "90 degrees"),
        (lambda: {"trim": wfc.PowerTrim(headroom=1)}, "headroom"),
    ],
)
def test_a_wrong_option_is_refused_by_name(options, cause):
    with pytest.raises(wfc.DesignError, match=cause):
        mpc(PAIR, wfc.Wind(), **options())


@pytest.mark.filterwarnings("ignore:.*are estimated")
@pytest.mark.parametrize("speed", [0, 11.4, 26])
def test_loads_and_yaw_give_finite_commands_for_mixed_turbines_in_any_wind(speed):
    farm, wind = wfc.Farm([0, 1200], [0, 0], ["vestas_v80", "iea_15mw"]), wfc.Wind(speed)
    found = run(farm, wind, 8e6, mpc(farm, wind, loads=wfc.LoadPrices(), yaw=wfc.YawReserve()), 65)
    assert ((found["power_setpoint"] >= 0) & (found["power_setpoint"] <= farm.rated_power)).all()
    assert not found["solver_status"].any()
