"""A user's turbine model, which is the manual's."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import wfcontrol as wfc

PAGE = (Path(__file__).parents[3] / "docs/turbines.md").read_text(encoding="utf-8")
SOURCE = re.search(r"class Ramping.*?\n\n\n", PAGE, re.DOTALL)[0]
exec(SOURCE, names := {"np": np, "wfc": wfc})
Ramping = names["Ramping"]

FARM, WIND = wfc.Farm([0, 630], [0, 0]), wfc.Wind(9, 270, 0)
PLANTS = ["TurbulentFarm", "SteadyFarm", "FLORIDyn", "RowFarm", "WFSim", "Dynamiks"]


def fly(model, plant="SteadyFarm", duration=3, dt=1, **commands):
    sources = [wfc.Source(name, value + np.zeros(2)) for name, value in commands.items()]
    plant = getattr(wfc, plant)(FARM, WIND, dt, actuators=model)
    return wfc.simulate(wfc.Diagram([*sources, plant]), duration)


def test_the_example_is_short():
    assert len(SOURCE.splitlines()) <= 30


@pytest.mark.parametrize("plant", PLANTS)
def test_it_runs_in_every_plant_and_its_thrust_makes_the_wake(plant):
    if plant == "Dynamiks" and not find_spec("dynamiks"):
        pytest.skip("needs the extra 'dynamiks'")
    run = fly(Ramping(), plant, 200, 4, power_setpoint=[2e5, 5e6])
    power, behind = run["true_power"].values[:, 0], run["true_wind_speed"].values[:, 1]
    assert np.diff(power)[1:3] == pytest.approx(-4e5)
    assert power[-1] == pytest.approx(2e5)
    assert run["reserve"][-1, 0] == pytest.approx(run["true_available_power"][-1, 0] - 2e5)
    assert (run["true_reserve"] == run["reserve"]).all()
    assert behind[-1] > behind[0] + 0.5


@pytest.mark.parametrize("plant", PLANTS[:4])
@pytest.mark.parametrize(
    "command", [{"thrust_setpoint": 1e5}, {"power_fraction": 0.5}, {"online": [0, 1]}], ids=str
)
def test_it_settles_where_the_built_in_model_does(plant, command):
    ours, built_in = (fly(m, plant, 400, 10, **command) for m in (Ramping(), wfc.Actuators()))
    for name in ("true_power", "true_thrust"):
        assert ours[name][-1].values == pytest.approx(built_in[name][-1].values, rel=0.02)


def altered(**members):
    return type("Mine", (Ramping,), members)()


def giving(**changes):
    def output(self, farm, state, wind):
        given = Ramping.output(self, farm, state, wind) | changes
        return {name: value for name, value in given.items() if value is not None}

    return altered(output=output)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Ramping, r"write Ramping\(\)"),
        ("fast", "takes a TurbineModel"),
        (wfc.TurbineModel(), r"needs a method update\(self, farm"),
        (altered(output=lambda self, state: {}), r"Mine needs a method output\(self, farm"),
        (altered(signals=["reserve"]), "dict of name: unit"),
        (altered(signals={"heading": "deg"}), "cannot add the signal 'heading'"),
        (altered(yaw_rate=0), "yaw rate of Mine"),
        (altered(update=lambda *_: None), "update must return the state"),
        (altered(output=lambda *_: (1, 2)), "must return a dict"),
        (giving(thrust=None), "gives no 'thrust'"),
        (giving(reserv=0), "'reserv'.*'reserve'"),
        (giving(power=np.ones(3)), "'power' as one number for each of 2"),
        (giving(thrust=np.array([1, np.nan])), "nan as 'thrust' of turbine 1"),
    ],
)
def test_mistakes_are_named(model, message):
    with pytest.raises((wfc.DesignError, wfc.DataError), match=message):
        fly(model)


def test_the_form_of_a_lag_is_its_closed_form():
    plant = wfc.SteadyFarm(FARM, WIND, 2, actuators=wfc.Actuators(lag=5))
    form = plant.turbine_form(8.5, 0, {"power_setpoint": [1e6, 1e15]})
    z, pole = np.exp(0.3j), np.exp(-2 / 5)
    system, slope = form.system, np.diff(FARM.turbines[0].available_power([8.49, 8.51])) / 0.02
    assert form.order == 1
    assert system["power[0]", "power_setpoint[0]"](z) == pytest.approx((1 - pole) / (z - pole))
    assert system["power[1]", "wind_speed[1]"](z) == pytest.approx(slope[0])


def test_a_state_that_follows_the_wind_at_once_has_no_delay_in_the_form():
    form = wfc.SteadyFarm(FARM, WIND, actuators=Ramping()).turbine_form(8.5, 0, {})
    slope = np.diff(FARM.turbines[0].available_power([8.49, 8.51])) / 0.02
    assert form.system["power[0]", "wind_speed[0]"](np.exp(1j)) == pytest.approx(slope[0])


@pytest.mark.parametrize(
    ("model", "speed", "message"),
    [
        (altered(update=lambda self, farm, state, *_: state + 1), 8, "Mine does not come to rest"),
        (wfc.Actuators(), 25, "Actuators jumps"),
    ],
)
def test_a_model_without_a_linear_form_is_refused(model, speed, message):
    with pytest.raises(wfc.DesignError, match=message):
        wfc.SteadyFarm(wfc.Farm([0], [0], "dtu_10mw"), WIND, 50, actuators=model).turbine_form(
            speed, 0, {}
        )


@pytest.mark.parametrize("plant", PLANTS[:3])
def test_linearize_has_its_own_signal(plant):
    plant = getattr(wfc, plant)(FARM, WIND, actuators=Ramping())
    system = wfc.Diagram([wfc.Source("power_setpoint", [1e6, 5e5]), plant]).linearize().system
    assert system["power[0]", "power_setpoint[0]"].dcgain() == pytest.approx(1)
    assert system["reserve[0]", "power_setpoint[0]"].dcgain() == pytest.approx(-1)
