import json

import numpy as np
import pytest

import wfcontrol as wfc
from tests.reference_data import reference_table
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.plants.blade_loads import WIND_EXPONENT
from wfcontrol.studies.interface.one_run import run_once

WAKE, FARM = wfc.GaussianWake.calibrated(), wfc.Farm.grid(3, 2, (5, 3), "dtu_10mw")


def estimates(wind, duration=500, sensors=None, extra=()):
    plant = wfc.SteadyFarm(FARM, wind, wake=WAKE, dt=5, sensors=sensors)
    estimator = wfc.AmbientEstimator(FARM, WAKE, measurement_dt=5)
    return wfc.simulate(wfc.Diagram([plant, estimator, *extra]), duration)


@pytest.mark.parametrize("direction", [270, 88])
def test_a_twin_farms_wind_is_recovered_after_400_steady_seconds(direction):
    steer = wfc.Source("heading_setpoint", direction - np.array([10, 5, 0, 0, 0, 0]))
    run = estimates(wfc.Wind(8.3, direction, 0.09), 700, extra=[steer])
    assert run["direction_estimate"][-1] == pytest.approx(direction, abs=0.5)
    assert run["speed_estimate"][-1] == pytest.approx(8.3, abs=0.02)
    assert run["recovery_estimate"][-1] == pytest.approx(0.09, abs=0.01)
    assert (run["recovery_estimate"].sel(time=slice(0, 399)) == 0.4).all()


def test_vanes_are_averaged_across_north():
    sensors = wfc.Sensors(wind_direction=wfc.Sensor(bias=[-10, 10] * 3))
    found = estimates(wfc.Wind(8, 0), 40, sensors)["direction_estimate"]
    assert np.abs(wfc.angle_difference(found, 0)).max() < 1


@pytest.mark.parametrize("direction", [255, ([0, 500], [266, 274])], ids=["no wakes", "turning"])
def test_the_recovery_factor_rests(direction):
    run = estimates(wfc.Wind(8, direction, 0.06))
    assert (run["recovery_estimate"] == 0.4).all()
    assert not run["recovery_updated"].any()


@pytest.mark.parametrize("speed", [0, 2, 5, 11, 18, 26])
def test_any_speed_is_estimated(speed):
    assert estimates(wfc.Wind(speed, 270), 60)["speed_estimate"][-1] == pytest.approx(
        speed, abs=0.1
    )


def test_outages_and_dropouts_are_skipped():
    flaky = wfc.Sensor(dropout=0.4, dropout_time=50)
    sensors = wfc.Sensors(flaky, flaky, flaky, flaky)
    run = estimates(wfc.Wind(8, 270), 600, sensors, [wfc.Source("online", [0, 0, 1, 1, 1, 1])])
    np.testing.assert_allclose(run["speed_estimate"].sel(time=slice(100, None)), 8, atol=0.05)


def test_the_turbulence_shows_only_where_wakes_meet_rotors():
    rose = wfc.ambient_observability(FARM, wfc.GaussianWake())
    # Rows lie along 270 degrees and diagonals along 239; from 210 the wakes pass every rotor.
    assert (rose.at([90, 239, 270]) > 0.25).all()
    assert (rose.at([30, 210, 247]) < 0.01).all()
    assert rose.plot().name == "polar"


def test_sensors_decide_what_is_observable():
    def values(*arguments, **options):
        farm, directions = wfc.Farm([0, 630], [0, 0]), [90, 180, 270]
        return wfc.ambient_observability(
            farm, WAKE, *arguments, directions=directions, **options
        ).values

    np.testing.assert_allclose(values(turbines=[1]), [0, 0, 1], atol=1e-6)
    np.testing.assert_allclose(values("speed", "wind_direction"), 0)
    blind, sighted = (
        values(["direction", "speed"], sensors)[1]
        for sensors in (["power"], ["power", "wind_direction"])
    )
    assert blind < 0.05 < 0.25 < sighted
    with pytest.raises(wfc.DesignError, match="Did you mean 'turbulence'"):
        values("turbulance")


def blade_moment(farm, yaw=0, shear=0.0):
    plant = wfc.TurbulentFarm(farm, wfc.Wind(8, 270, 0), dt=0.5, initial_heading=270 - yaw)
    loop = wfc.Diagram(
        [
            wfc.Source("heading_setpoint", [270 - yaw] * len(farm)),
            wfc.BladeLoads(plant, shear=shear),
        ]
    )
    return wfc.simulate(loop, 60)["true_blade_moment"].values[:, -1]


def test_blade_loads_cycle_with_shear_yaw_and_partial_wakes():
    alone = wfc.Farm([0], [0])
    steady = alone.thrust(8)[0] / 3 * 2 / 3 * 62.94
    np.testing.assert_allclose(blade_moment(alone), steady)
    top, bottom = (1 + np.array([1, -1]) * 0.7 * 62.94 / 90) ** 0.12
    swing = np.ptp(blade_moment(alone, shear=0.12))
    assert swing == pytest.approx(steady * 1.3 * (top - bottom), rel=0.01)
    # Positive yaw gives the top blade a tailwind, which offsets the shear.
    assert np.ptp(blade_moment(alone, 15, 0.12)) < swing < np.ptp(blade_moment(alone, -15, 0.12))
    full, partial = (np.ptp(blade_moment(wfc.Farm([0, 630], [0, y]))) for y in (0, 63))
    assert partial > 3 * full


def test_the_wind_exponent_is_that_of_the_rotor_table():
    table = reference_table("turbines/nrel_5mw_cp_ct_surface.csv").query("pitch_deg == 0")
    ct = table.set_index("tip_speed_ratio").ct
    assert 2 - np.log(ct[8] / ct[7]) / np.log(8 / 7) == pytest.approx(WIND_EXPONENT, abs=0.1)


def test_the_study(tmp_path, capsys):
    options = ["--seeds", "1", "--duration", "900", "--out", str(tmp_path), "--json"]
    options += ["--set=swing=0", "--set=direction=274", "--set=speed_swing=0"]
    assert main(["run", "steady-steering", "--workers=1", *options]) == 0
    scores = json.loads(capsys.readouterr().out)["controllers"]
    assert scores["oracle"]["energy_gain_pct"] > 0
    assert scores["table"]["yaw_travel_deg"] > scores["greedy"]["yaw_travel_deg"]
    assert scores["closed-loop"]["northing_rms_deg"] < scores["table"]["northing_rms_deg"]
    errors = [scores[name]["direction_rms_deg"] for name in ("oracle", "closed-loop", "table")]
    assert errors == sorted(errors)
    assert scores["closed-loop"]["speed_rms_m_s"] < 0.4
    assert scores["greedy"]["blade_del_m14"] > scores["greedy"]["blade_del_m10"]
    page = (tmp_path / "report.html").read_text()
    assert "oracle sees the truth" in page
    assert "The estimator wins" in page
    assert "Left out" not in page


def test_the_papers_controller_adapts_only_where_it_can_observe():
    options = {"plant": "turbulent", "swing": 0, "speed_swing": 0, "duration": 600}
    run = run_once(make_request("steady-steering", options).study, "paper", 1)
    moved = np.flatnonzero(np.diff(run["recovery_estimate"])) + 1
    assert len(moved)
    assert all(run["recovery_observable"][k - 400 : k + 1 : 20].mean() >= 0.8 for k in moved)


def test_hysteresis_holds_a_side_until_the_wind_is_well_past_the_row():
    farm = wfc.Farm.grid(2, 1)
    table = wfc.YawTable.optimize(farm, wfc.GaussianWake(), range(250, 291), 8, 0.06)
    directions = np.array([275, 272, 269, 271, 268, 264, 268, 271, 277.0])

    def yaw(hysteresis):
        source = wfc.Source("direction_estimate", dict(enumerate(directions)), compass=True)
        control = wfc.TableSteering(farm, table, dt=1, hysteresis=hysteresis)
        run = wfc.simulate(wfc.Diagram([source, control]), 8)
        return directions - run["heading_setpoint"].values[:, 0]

    plain, held = yaw(0), yaw(4)
    assert list(np.sign(plain)) == [1, 1, -1, 1, -1, -1, -1, 1, 1]
    assert list(np.sign(held)) == [1, 1, 1, 1, 1, -1, -1, -1, 1]
    np.testing.assert_allclose(held[[0, 5, 8]], plain[[0, 5, 8]])
