"""The rules of both steering studies: who knows what, and what every loop must survive."""

from functools import cache

import numpy as np
import pytest

import wfcontrol as wfc
from tests.steering_faults import with_faults
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request

FARM = wfc.Farm.grid(3, 1, 5)
CASES = [("steady-steering", name) for name in ("greedy", "table", "table-learnt", "closed-loop")]
CASES += [("dynamic-steering", name) for name in ("table-2", "table-tuned", "best", "mpc-500")]


@cache
def study_in(name, *wind):
    options = {"layout": FARM, "wind": wfc.Wind(*wind), "duration": 400}
    return make_request(name, options | ({"members": 10} if "dynamic" in name else {})).study


@pytest.mark.parametrize(("name", "controller"), CASES)
def test_a_controller_is_the_same_whatever_wind_its_study_has(name, controller):
    plant = wfc.TurbulentFarm(FARM, wfc.Wind(8, 274, 0.06))
    one, other = (
        wfc.simulate(wfc.Diagram([plant, *study_in(name, *wind).controller(controller)]), 60)
        for wind in ((8, 274, 0.06), (8.8, 268, 0.12))
    )
    np.testing.assert_allclose(one["heading_setpoint"], other["heading_setpoint"], atol=1e-3)


@pytest.mark.parametrize(("name", "controller"), CASES)
def test_a_loop_survives_a_slow_link_a_trip_and_a_minute_without_measurements(name, controller):
    loop, running = with_faults(study_in(name, 8, 274, 0.06), controller, trip=60, outage=140)
    run = wfc.simulate(loop, 400, seed=101)
    yaw = wfc.angle_difference(run["true_free_direction"], run["true_heading"])[:, running]
    assert np.abs(yaw).max() < 40
    assert np.abs(yaw[-60:, -1].mean()) < 10  # The last turbine has no reason to steer.


@pytest.mark.parametrize("controller", ["greedy", "table"])
def test_a_wrong_north_does_not_turn_a_baselines_rotor_out_of_the_wind(controller):
    sensors = wfc.Sensors(northing=[10, -10, 12])
    plant = wfc.TurbulentFarm(FARM, wfc.Wind(8, 300, 0.01), sensors=sensors)
    blocks = study_in("steady-steering", 8, 274, 0.06).controller(controller)
    assert abs(wfc.simulate(wfc.Diagram([plant, *blocks]), 100)["true_misalignment"][-1]).max() < 3


def test_the_oracle_cannot_be_served(capsys):
    assert main(["serve", "steady-steering", "--controller=oracle"]) == 2
    assert "cannot be served" in capsys.readouterr().err
