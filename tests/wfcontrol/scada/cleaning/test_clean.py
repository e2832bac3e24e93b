import numpy as np
import pytest
import xarray as xr

import wfcontrol as wfc
from tests.made_scada import by_wake, farm_of, made_scada, offset_errors
from wfcontrol.scada.cleaning.states import State

FARM, TRUTH = farm_of(3, 2, scatter=0.3), by_wake(wfc.GaussianWake(ka=0.5))


@pytest.fixture(scope="module")
def made():
    return made_scada(FARM, TRUTH, 60, seed=101)


def changed(made, name, change):
    data = made.data.copy(deep=True)
    change(data[name].values)
    return data


def turned(made, more):
    heading = (made.data["heading"] + more) % 360
    return made._replace(data=made.data.assign(heading=heading), offsets=made.offsets + more)


def check_offsets(farm, made, jumps, share=0.002):
    scada = wfc.clean_scada(farm, made.data)
    normal = scada.data["state"].values == State.NORMAL
    assert (np.abs(offset_errors(scada, made))[normal] > 1).mean() < share
    assert sum(each.row > 0 for each in scada.offsets) == jumps
    return scada


def test_offsets_and_the_date_of_a_jump(made):
    scada = check_offsets(FARM, made, jumps=1)
    (jump,), (row, at) = (
        [o for o in scada.offsets if o.row],
        np.argwhere(np.diff(made.offsets.T).T)[0],
    )
    assert (jump.turbine, jump.row) == (FARM.names[at], pytest.approx(row + 1, abs=6))
    assert f"from {jump.start}" in repr(scada)
    assert scada.plot().get_ylabel().endswith("(deg)")


def test_offsets_of_any_size_and_a_short_excursion(made):
    more = np.zeros(made.offsets.shape) + np.array([170, -170, 90, 0, -100, 40])
    more[2000:2600, 3] += 175
    check_offsets(FARM, turned(made, more), jumps=3)


def test_a_jump_that_all_compasses_share(made):
    more = np.where(np.arange(len(made.offsets)) > 5000, 25.0, 0)[:, None]
    check_offsets(FARM, turned(made, more), jumps=7, share=0.02)


@pytest.mark.parametrize("rows", [2, 3])
def test_the_wakes_tell_which_of_few_turbines_jumped(rows):
    farm = farm_of(rows, 1)
    check_offsets(farm, made_scada(farm, TRUTH, 200, seed=102), jumps=1, share=0.02)


def test_a_heading_has_its_own_offset_beside_a_masts_direction(made):
    scada = wfc.clean_scada(FARM, made.data.assign(wind_direction=("time", made.direction + 6)))
    assert [o.degrees for o in scada.offsets[:6]] == pytest.approx([6] * 6, abs=0.5)
    assert np.median(np.abs(offset_errors(scada, made))) < 0.5


@pytest.mark.parametrize("without", [[], ["wind_speed"]])
def test_stops_and_curtailment_are_told_from_normal_operation(made, without):
    state = wfc.clean_scada(FARM, made.data.drop_vars(without)).data["state"].values
    assert (state[made.stopped & (made.speed > 9)[:, None]] == State.STOPPED).mean() > 0.95
    assert (state[made.curtailed] == State.CURTAILED).mean() > (0.7 if without else 0.9)
    assert (state[~made.stopped & ~made.curtailed] > State.CALM).mean() < 0.02


@pytest.mark.parametrize("name", ["power", "wind_speed", "heading"])
def test_a_frozen_sensor_is_left_out_and_named(name):
    made = made_scada(FARM, TRUTH, 20, seed=103, faults=False)
    value = {"power": 2e6, "wind_speed": 7.0, "heading": 200.0}[name]
    scada = wfc.clean_scada(FARM, changed(made, name, lambda v: v[300:900, 1].fill(value)))
    state = scada.data["state"].values[:, 1]
    assert (state[300:900] != State.NORMAL).mean() > 0.97
    assert (state[900:] > State.CALM).mean() < 0.01
    assert sum(each.row > 0 for each in scada.offsets) == 1
    assert name == "power" or any("T02" in each and "frozen" in each for each in scada.remarks)


@pytest.mark.parametrize(("value", "said"), [(np.nan, "reports nothing"), (0, "makes no power")])
def test_a_dead_turbine_is_named(made, value, said):
    scada = wfc.clean_scada(FARM, changed(made, "power", lambda v: v[:, 4].fill(value)))
    assert f"T05 is dead throughout: it {said}." in scada.remarks
    assert "T05" not in [each.turbine for each in scada.offsets]


def test_turbines_are_matched_by_name_or_number_and_may_be_absent(made):
    data = made.data.assign_coords(turbine=[f"WTG_{n}" for n in range(1, 7)])
    with pytest.warns(wfc.DataWarning, match="WTG_1 is the farm's T01"):
        scada = wfc.clean_scada(FARM, data.isel(turbine=[5, 0, 2, 1, 3]))
    np.testing.assert_array_equal(scada.data["power"][:, 5], data["power"][:, 5])
    assert scada.left_out["missing"].tolist() == [0, 0, 0, 0, 1, 0]
    with pytest.raises(wfc.DataError, match="not among the data's"):
        wfc.clean_scada(FARM, data.assign_coords(turbine=list("ABCDEF")))


def test_fast_samples_are_averaged_across_north(made):
    slow = made.data.isel(time=slice(1500)).drop_vars("date")
    fast = slow.isel(time=np.arange(1500).repeat(4)).assign_coords(time=150.0 * np.arange(6000))
    fast["heading"] = (fast["heading"] + np.tile([-30, 30], 3000)[:, None]) % 360
    found, expected = (wfc.clean_scada(FARM, each).data["direction"] for each in (fast, slow))
    xr.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("name", ["vestas_v80", "iea_15mw"])
def test_a_curve_from_the_data_and_the_check_of_a_wrong_one(name):
    true = wfc.Turbine.built_in(name)
    farm = wfc.Farm(2 * FARM.x, 2 * FARM.y, true, names=FARM.names)
    data = made_scada(farm, TRUTH, 30, seed=104).data
    found, speeds = wfc.turbine_from_scada(data, true.diameter), np.arange(5.0, 20)
    expected = true.available_power(speeds)
    np.testing.assert_allclose(found.available_power(speeds), expected, atol=0.05 * expected.max())
    wrong = wfc.Farm(farm.x, farm.y, names=FARM.names)
    for part in (data, data.drop_vars("wind_speed")):
        with pytest.raises(wfc.DataError, match="nrel_5mw is rated at 5,000 kW"):
            wfc.clean_scada(wrong, part)
    with pytest.raises(wfc.DataError, match="Check the diameter"):
        wfc.turbine_from_scada(data, true.diameter / 2)


def test_what_cannot_be_cleaned_is_refused_by_name(made):
    vane = made.data["wind_speed"] - 8
    for data, cause in [
        (made.data[["power"]], "wind_direction or heading"),
        (made.data[["power"]].assign(wind_direction=vane), "relative to the nacelle"),
        (made.data.isel(time=slice(5)), "under four hours"),
        (made.data.assign(power=0 * made.data["power"]), "under four hours"),
        (made.data.assign(power=made.data["power"] / 1e3), "unit of power"),
        (made.data.assign(wind_speed=2 * made.data["wind_speed"]), "anemometers read"),
        (made.data.isel(time=slice(None, None, -1)), "must increase"),
    ]:
        with pytest.raises(wfc.DataError, match=cause):
            wfc.clean_scada(FARM, data)


def test_raw_samples_with_offsets_are_not_fitted_in_silence(made):
    with pytest.warns(wfc.DataWarning, match="Northing offsets"):
        wfc.measured_power(FARM, wfc.GaussianWake(), made.data, most=10)


def test_a_limit_that_never_lifts_a_wild_compass_and_infinite_values(made):
    data, rng = made.data.copy(deep=True), np.random.default_rng(0)
    power, heading = data["power"].values, data["heading"].values
    capped = power[:, 2] > 3e6
    power[capped, 2] = rng.normal(3e6, 1e4, capped.sum())
    heading[:, 1], power[::50, 0] = rng.uniform(0, 360, len(heading)), np.inf
    scada = wfc.clean_scada(FARM, data)
    assert (scada.data["state"].values[capped, 2] == State.CURTAILED).mean() > 0.99
    assert "The heading of T02 does not follow the others'." in scada.remarks
    assert scada.left_out["impossible value"][0] == pytest.approx(0.02, abs=0.001)
