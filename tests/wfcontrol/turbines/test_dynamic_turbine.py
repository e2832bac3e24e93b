import pickle
from dataclasses import replace

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

import wfcontrol as wfc
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.storage.manifest import read_manifest, write_manifest
from wfcontrol.experiments.storage.provenance import provenance
from wfcontrol.site.surfaces import Surfaces
from wfcontrol.turbines.dynamic.fatigue import count, damage
from wfcontrol.turbines.dynamic.records import EXTRAS

ONE, ROW = wfc.Farm([0], [0]), wfc.Farm([0, 630], [0, 0])
ALL = wfc.Farm([0] * 4, 3000 * np.arange(4), wfc.Turbine.BUILT_IN)
MODEL = wfc.DynamicTurbine()


def steps(*times_and_values):
    times, values = np.reshape(times_and_values, (-1, 2)).T
    return np.sort([*times, *(times[1:] - 1)]), np.repeat(values, 2)[:-1]


def fly(speed, duration, farm=ALL, dt=4, turbulence=0, model=MODEL, **commands):
    """Side by side, so without wakes."""
    sources = [
        wfc.Source(name, lambda t, series=series: np.interp(t, *series) + np.zeros(len(farm)))
        for name, series in commands.items()
    ]
    wind = wfc.Wind(speed, 270, turbulence)
    plant = wfc.TurbulentFarm(farm, wind, dt, actuators=model, sensors=wfc.Sensors.ideal())
    return wfc.simulate(wfc.Diagram([*sources, plant]), duration)


def at(run, name, time):
    return run[name].sel(time=time).values


@pytest.mark.parametrize("speed", [0, 2, 4.5, 8, 11.2, 18, 30])
def test_it_starts_at_rest_on_its_curve(speed):
    run = fly(speed, 40)
    assert run["power"][0].values == pytest.approx(ALL.available_power(speed), rel=0.045)
    assert run["power"][-1].values == pytest.approx(run["power"][0].values, rel=1e-3, abs=1)
    assert wfc.tower_del(run).max() < 2e4
    assert wfc.pitch_travel_deg(run).max() < 0.01


@pytest.mark.parametrize("plant", ["SteadyFarm", "FLORIDyn", "RowFarm", "WFSim", "TurbulentFarm"])
def test_derating_frees_the_wake_in_every_plant(plant):
    plant = getattr(wfc, plant)(ROW, wfc.Wind(9, 270, 0), 5, actuators=MODEL)
    run = wfc.simulate(wfc.Diagram([wfc.Source("power_setpoint", [8e5, 5e6]), plant]), 250)
    assert run["true_power"][-1, 0] == pytest.approx(8e5, rel=2e-3)
    assert run["true_pitch"][-1, 0] > 5
    assert run["true_wind_speed"][-1, 1] > run["true_wind_speed"][0, 1] + 0.5


@pytest.mark.parametrize(
    ("speed", "commands"),
    [
        (steps(0, 8, 20, 0, 400, 8), {}),
        (steps(0, 18, 20, 40, 400, 18), {}),
        (steps(0, 18, 20, 26, 400, 18), {}),
        (18, {"online": steps(0, 1, 20, 0, 400, 1)}),
        (9, {"heading_setpoint": steps(0, 270, 4, 175, 400, 270)}),
    ],
    ids=["calm", "gale", "storm", "offline", "yawed away"],
)
def test_it_stops_and_starts_again(speed, commands):
    run = fly(speed, 900, **commands)
    assert not at(run, "power", 396).any()
    assert not at(run, "available_power", 396).any()
    assert (at(run, "pitch", 396) > 85).all()
    assert (np.abs(at(run, "true_thrust", 396)) < 0.05 * run["true_thrust"][0].values).all()
    assert run["power"][-1].values == pytest.approx(run["power"][0].values, rel=0.01)
    assert run["true_power"].min() >= 0


def test_after_a_storm_it_waits_for_less_wind_than_stopped_it():
    run = fly(steps(0, 24, 20, 28, 200, 24), 600)
    assert run["power"][0].all()
    assert not run["power"][-1].any()


@pytest.mark.parametrize("derating", ["tip_speed_ratio", "max_speed", "torque_curve"])
@pytest.mark.parametrize("speed", [5, 11, 22])
def test_a_setpoint_of_zero_leaves_it_turning_and_ready(speed, derating):
    model = wfc.DynamicTurbine(derating=derating)
    run = fly(speed, 500, model=model, power_setpoint=steps(0, 0, 200, 1e9))
    assert not at(run, "power", 196).any()
    assert (at(run, "rotor_speed", 196) > 0.55 * at(run, "rotor_speed", 0)).all()
    assert (run["rotor_speed"].values * ALL.diameter / 2).max() < 1.3 * 96
    assert run["power"][-1].values == pytest.approx(run["power"][0].values, rel=0.01)


@pytest.mark.parametrize("speed", [8, 15])
def test_the_strictest_limit_acts(speed):
    exact = wfc.DynamicTurbine(pitch_error=0)
    run = fly(speed, 400, model=exact, power_fraction=steps(0, 0.6), thrust_setpoint=steps(0, 3e5))
    power, thrust = run["power"].values, run["thrust"].values
    by_power, by_thrust = power[-1] / (0.6 * power[0]), thrust[-1] / 3e5
    assert np.maximum(by_power, by_thrust) == pytest.approx(1, abs=0.01)
    assert by_power.min() < 0.9
    assert by_thrust.min() < 0.9


def test_its_available_power_errs_most_when_derated():
    farm = wfc.Farm(np.zeros(30), 3000.0 * np.arange(30))
    run = fly(8, 200, farm, power_setpoint=steps(0, 1e9, 100, 8.6e5))
    free, derated = (run["available_power"] / run["true_available_power"]).sel(time=[96, 200])
    assert free.std() < 0.005
    assert derated.std() == pytest.approx(0.2 * 0.18, rel=0.4)  # 18 % for each degree


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(0, 40), min_size=5, max_size=5),
    st.lists(st.floats(-0.2, 1.2), min_size=5, max_size=5),
    st.sampled_from([0.5, 7, 30]),
)
def test_its_limits_hold_in_any_wind(speeds, fractions, dt):
    times = np.arange(5) * 50
    run = fly((times, speeds), 210, dt=dt, turbulence=0.15, power_fraction=(times, fractions))
    pitch, power = run["true_pitch"].values, run["true_power"].values
    assert 0 <= pitch.min() <= pitch.max() <= 90
    assert (np.abs(np.diff(pitch, axis=0)) <= np.array([10, 10, 2, 8]) * dt + 1e-9).all()
    assert power.min() >= 0
    assert (power < 1.2 * ALL.rated_power).all()
    assert run["true_rotor_speed"].min() >= 0


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(-9, 9), min_size=2, max_size=60))
def test_counting_as_it_goes_is_rainflow_counting(loads):
    counter = np.zeros(1, EXTRAS).view(np.recarray)[0].tower
    for load in loads:
        count(counter, 1e6 * load)
    cycles = rainflow.extract_cycles([*loads, loads[-1]])
    assert damage(counter) == pytest.approx(sum(n * size**4 for size, _, n, _, _ in cycles))


def test_a_swing_that_dies_away_does_not_overflow_the_count():
    loads = [*(0.99 ** np.arange(301) * (-1) ** np.arange(301)), -3, 2]
    counter = np.zeros(1, EXTRAS).view(np.recarray)[0].tower
    for load in loads:
        count(counter, 1e6 * load)
    cycles = rainflow.extract_cycles(loads)
    # Cycles that are closed early may pair a peak with the trough before it, not the one after.
    assert damage(counter) == pytest.approx(sum(n * size**4 for size, _, n, _, _ in cycles), 5e-3)


def test_loads_are_those_of_the_fine_series_at_any_period():
    ramps = [0, 20, 25, 45, 50], [13, 13, 17, 17, 12]
    fine, coarse = (fly(ramps, 80, ONE, dt) for dt in (0.05, 5))
    for measure, series in ((wfc.tower_del, "tower_moment"), (wfc.shaft_del, "shaft_torque")):
        expected = wfc.damage_equivalent_load(fine[series].values, 0.05)
        assert measure(coarse) == pytest.approx(expected, rel=0.02)
    travel = np.abs(np.diff(fine["pitch"].values[:, 0])).sum()
    assert wfc.pitch_travel_deg(coarse) == pytest.approx(travel, rel=0.02)
    assert np.abs(np.diff(coarse["pitch"].values[:, 0])).sum() < 0.95 * travel


def test_blades_passing_shake_the_rotor_at_three_times_its_speed():
    plant = wfc.RowFarm(ONE, wfc.Wind(16, 270, 0.1), 0.25, actuators=MODEL)
    thrust = wfc.simulate(plant, 200)["thrust"].values[:, 0]
    power, frequency = np.abs(np.fft.rfft(thrust - thrust.mean())) ** 2, np.fft.rfftfreq(801, 0.25)
    assert frequency[power.argmax()] == pytest.approx(3 * 12.1 / 60, abs=0.05)


def rotor_table(tmp_path):
    """The IEA 15 MW's, with 2 % more thrust for each degree of pitch."""
    table = Surfaces.built_in("iea_15mw")
    parts = {
        "Pitch angle vector": [table.pitches],
        "TSR vector": [table.ratios],
        "Power coefficient": table.power,
        "Thrust coefficient": table.thrust * (1 + 0.02 * table.pitches),
    }
    with (file := tmp_path / "mine.txt").open("w") as text:
        for title, rows in parts.items():
            np.savetxt(text, rows, header=title)
    return wfc.read_turbine(file, diameter=242.24, hub_height=150, rated_power=15e6)


def test_a_rotor_table_brings_its_own_surfaces(tmp_path):
    turbine = rotor_table(tmp_path)
    farm = pickle.loads(pickle.dumps(wfc.Farm([0, 0], [0, 3000], [turbine, "iea_15mw"])))
    like = wfc.TurbineDynamics(rated_speed=0.79168, efficiency=0.95756)
    with pytest.warns(wfc.DataWarning, match="'mine' are estimated"):
        end = fly(18, 0, farm, model=wfc.DynamicTurbine({"mine": like})).dataset.isel(time=0)
    (ours, theirs), pitch = end["thrust"].values, end["pitch"].values
    assert pitch[0] == pytest.approx(pitch[1], abs=0.05)
    assert ours / theirs == pytest.approx(1 + 0.02 * pitch[0], rel=0.01)


def test_stored_results_know_a_turbines_surfaces(tmp_path):
    turbine = rotor_table(tmp_path)
    own, borrowed = (
        make_request("power-tracking", {"layout": wfc.Farm([0], [0], each)})
        for each in (turbine, replace(turbine, surfaces=None))
    )
    assert provenance(own.study, "pi").digest() != provenance(borrowed.study, "pi").digest()
    write_manifest(own, tmp_path)
    (found,) = read_manifest(tmp_path)[0].study.farm.turbines
    np.testing.assert_equal(vars(found.surfaces), vars(turbine.surfaces))


@pytest.mark.parametrize(("size", "height"), [(0.35, 35), (0.9, 140), (2.2, 165)])
def test_turbines_of_other_sizes_are_stable_and_on_their_curves(size, height):
    like = wfc.Turbine.built_in("vestas_v80" if size < 1 else "dtu_10mw")
    diameter, speeds = 120 * size, 0.85 * like.speeds
    powers = like.powers * 0.85**3 * (diameter / like.diameter) ** 2
    turbine = wfc.Turbine("mine", diameter, height, speeds, powers, like.thrust_coefficients)
    speed = np.array([5, 7, 9, 12, 20, 8, 14])
    farm = wfc.Farm(0 * speed, 3000.0 * np.arange(7), turbine)
    wanted = turbine.available_power(speed) * [1, 1, 1, 1, 1, 0.5, 0.2]
    limit = {"power_setpoint": np.where(np.arange(7) < 5, 1e15, wanted)}
    form = wfc.SteadyFarm(farm, wfc.Wind(), actuators=MODEL).turbine_form(speed, 0, limit)
    assert form.y0[form.rows["power"]] == pytest.approx(wanted, rel=0.05)
    assert np.abs(np.linalg.eigvals(form.A.toarray())).max() < 0.995


def test_a_farm_loop_shows_the_tower_and_matches_a_step():
    plant = wfc.TurbulentFarm(ROW, wfc.Wind(9, 270, 0), 0.5, actuators=MODEL)
    loop = wfc.Diagram([wfc.Step("power_setpoint", 400, [1.5e6] * 2, [1.51e6, 1.5e6]), plant])
    moment = wfc.simulate(loop, 430)["tower_moment"].sel(time=slice(400, None)).values[:, 0]
    model = plant.turbine_form(9, 0, {"power_setpoint": 1.5e6})
    poles = np.log(np.linalg.eigvals(model.A.toarray()) + 0j) / 0.5
    assert np.abs(poles.imag / (2 * np.pi) - 0.332).min() < 0.01
    system = loop.linearize(at=399, dt=0.5).system["tower_moment[0]", "power_setpoint[0]"]
    answer = 1e4 * np.asarray(system.step_response(np.arange(61) / 2).outputs)
    assert moment - moment[0] == pytest.approx(answer, abs=0.03 * np.abs(answer).max())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wfc.DynamicTurbine(derating="least"), "derating is one of tip_speed_ratio"),
        (lambda: wfc.DynamicTurbine({"inertia": 4e7}), "is a TurbineDynamics"),
        (lambda: wfc.DynamicTurbine({"nrel_5": wfc.TurbineDynamics()}), "'nrel_5mw'"),
        (lambda: wfc.DynamicTurbine(wfc.TurbineDynamics(inertia=-1)), "inertia must be positive"),
        (lambda: wfc.DynamicTurbine(wfc.TurbineDynamics(efficiency=94)), "at most 1"),
        (lambda: wfc.DynamicTurbine(wfc.TurbineDynamics(rated_speed=0.5)), "below rated_speed"),
        (lambda: wfc.DynamicTurbine(wfc.TurbineDynamics(rated_speed=12.1)), "in rad/s"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(wfc.DesignError, match=message):
        wfc.SteadyFarm(ONE, wfc.Wind(), actuators=make()).initial_state(np.random.default_rng(0))


def test_loads_need_the_dynamic_turbine():
    with pytest.raises(wfc.DataError, match="DynamicTurbine"):
        wfc.tower_del(fly(8, 8, model=wfc.Actuators()))
