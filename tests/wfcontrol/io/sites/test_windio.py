import math

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wfcontrol as wfc
from tests.wfcontrol.io.files import heard, saved, written

THRUST = {"Ct_wind_speeds": [3, 11, 25], "Ct_values": [0.8, 0.8, 0.1]}
POWER = {"power_wind_speeds": [3, 8, 11, 25], "power_values": [0, 1.4e6, 3e6, 3e6]}
CP = {"Cp_wind_speeds": [3, 25], "Cp_values": [0.45, 0.45]}
SECTORS = {
    "wind_direction": [0, 180],
    "sector_probability": {"data": [0.25, 0.75], "dims": ["wind_direction"]},
}
TABLE = SECTORS | {
    "wind_speed": [6, 10],
    "probability": {"data": [0.5, 0.5], "dims": ["wind_speed"]},
}
WEIBULL = SECTORS | {
    "weibull_a": {"data": 8 / math.gamma(1.5), "dims": []},
    "weibull_k": {"data": 2, "dims": []},
}
SERIES = {"time": ["2024-01-01T01:00:00Z", "2024-01-01T00:00:00Z"], "wind_speed": [10, 6]}
SERIES["wind_direction"] = {"data": [359, 180], "dims": ["time"]}


def turbine(size=120, **performance):
    performance = {"Ct_curve": THRUST, **(performance or {"power_curve": POWER})}
    return {
        "name": "A",
        "hub_height": size - 20,
        "rotor_diameter": size,
        "performance": performance,
    }


def layout(y=0, **more):
    return {"coordinates": {"x": [0, 700], "y": [y, y]}, **more}


def mean_speed(rose):
    return rose.frequency.sum(axis=0) @ rose.speeds


def test_ratings_bound_a_curve_and_what_is_left_is_named(tmp_path):
    ratings = {"rated_power": 3e6, "cutin_wind_speed": 4, "cutout_wind_speed": 22}
    path = saved(tmp_path, turbine(Cp_curve=CP, generator_efficiency=0.9, **ratings))
    below = 0.9 * 0.45 * 0.5 * 1.225 * np.pi * 60**2 * 8**3
    assert_allclose(wfc.read_turbine(path).available_power([3.5, 8, 20, 23]), [0, below, 3e6, 0])
    stated = turbine(power_curve=POWER, Cp_curve=CP, generator_efficiency=0.9, rated_power=2e6)
    stated["performance"]["cutout_wind_speed"], stated["TSR"] = 22, 9
    found, said = heard(wfc.read_turbine, saved(tmp_path, stated))
    assert found.available_power([22, 23]).tolist() == [3e6, 0]
    for word in ("Cp_curve", "generator_efficiency", "rated_power", "TSR", "Ct_curve outside"):
        assert word in said
    assert heard(wfc.read_turbine, saved(tmp_path, turbine()))[1] == ""


@pytest.mark.parametrize("named", [False, True])
def test_layouts_are_chosen_or_joined_each_with_its_types(tmp_path, named):
    layouts = [layout(0, turbine_types=[1, 0]), layout(900, turbine_types=[0, 0])]
    for letter, each in zip("AB", layouts, strict=True):
        each["turbine_identifiers"] = [f"{letter}1", f"{letter}2"]
    layouts = dict(zip(["east", "west"], layouts, strict=True)) if named else layouts
    path = saved(tmp_path, {"layouts": layouts, "turbine_types": {0: turbine(), 1: turbine(130)}})
    first, said = heard(wfc.read_farm, path)
    assert (list(first.diameter), "windio_layout=" in said) == ([130, 120], True)
    assert wfc.read_farm(path, windio_layout="west" if named else 2).names == ("B1", "B2")
    both, said = heard(wfc.read_farm, path, windio_layout="all")
    assert (list(both.y), list(both.diameter), said) == ([0, 0, 900, 900], [130, *[120] * 3], "")
    with pytest.raises(wfc.DataError, match="no layout '3'"):
        wfc.read_farm(path, windio_layout=3)
    with pytest.raises(wfc.DataError, match="2 turbine_types"):
        wfc.read_turbine(path)


@pytest.mark.parametrize("types", [{"only": turbine()}, [turbine()]])
def test_one_type_stands_everywhere(tmp_path, types):
    path = saved(tmp_path, {"layouts": layout(), "turbine_types": types})
    assert [*wfc.read_farm(path).diameter, wfc.read_turbine(path).diameter] == [120] * 3


@pytest.mark.parametrize(
    ("keys", "cause"), [(None, "which is where"), ([0, 5], "type 5"), ([0], "2 positions")]
)
def test_types_that_do_not_fit_the_layout(tmp_path, keys, cause):
    plant = {"layouts": layout(turbine_types=keys), "turbine_types": [turbine(), turbine(130)]}
    with pytest.raises(wfc.DataError, match=cause):
        wfc.read_farm(saved(tmp_path, plant))


@pytest.mark.parametrize("resource", [TABLE, WEIBULL, SERIES], ids=["table", "Weibull", "series"])
def test_shear_takes_the_speeds_to_the_hub_or_their_height_is_named(tmp_path, resource):
    energy = {"wind_resource": resource | {"shear": {"alpha": math.log10(1.5), "h_ref": 10}}}
    rose, said = heard(wfc.read_wind_rose, path := saved(tmp_path, energy))
    assert (mean_speed(rose), "hub_height=" in said) == (pytest.approx(8, abs=0.01), True)
    right = pytest.approx(12, abs=0.03)
    assert mean_speed(wfc.read_wind_rose(path, hub_height=100)) == right
    system = {"site": {"energy_resource": energy}, "wind_farm": {"turbines": turbine()}}
    assert mean_speed(wfc.read_wind_rose(saved(tmp_path, system))) == right


def test_all_else_in_a_system_is_named(tmp_path):
    air = {"density": {"data": 1.0, "dims": []}, "z0": {"data": 0.1}, "reference_height": 60}
    site = {"energy_resource": {"wind_resource": TABLE | air}, "elevation": {}}
    plant = {"layouts": layout(), "turbines": turbine(), "foundations": {}}
    plant["layouts"]["coordinates"]["z"] = [0, 30]
    attributes = {"analysis": {"blockage_model": {}}}
    path = saved(tmp_path, {"site": site, "wind_farm": plant, "attributes": attributes})
    for word in ("density=1 ", "z0", "60 m", "elevation"):
        assert word in heard(wfc.read_wind_rose, path)[1]
    for word in ("foundations", "coordinates z", "blockage_model"):
        assert word in heard(wfc.read_farm, path)[1]
    standard = {"wind_resource": TABLE | {"density": {"data": 1.225, "dims": []}}}
    assert heard(wfc.read_wind_rose, saved(tmp_path, standard))[1] == ""


@pytest.mark.parametrize("data", [[[0.5, 0.2], [0.5, 0.8]], [[0.125, 0.15], [0.125, 0.6]]])
def test_sectors_count_once_whether_the_probabilities_hold_them_or_not(tmp_path, data):
    table = TABLE | {"probability": {"data": data, "dims": ["wind_speed", "wind_direction"]}}
    rose = wfc.read_wind_rose(saved(tmp_path, {"wind_resource": table}))
    assert_allclose(rose.frequency, [[0.125, 0.125], [0.15, 0.6]])


def test_turbulence_keeps_its_change_with_the_speed(tmp_path):
    more = {
        "wind_speed": [4, 12],
        "turbulence_intensity": {"data": [0.2, 0.1], "dims": ["wind_speed"]},
    }
    rose = wfc.read_wind_rose(saved(tmp_path, {"wind_resource": WEIBULL | more}))
    assert_allclose(rose.turbulence[1, [4, 8, 20]], [0.2, 0.15, 0.1])


def test_a_time_series_is_a_wind_or_a_rose(tmp_path):
    path = saved(tmp_path, {"wind_resource": SERIES})
    assert [wfc.read_wind(path).at(time)[:2] for time in (0, 3600)] == [(6, 180), (10, 359)]
    assert wfc.read_wind_rose(path).frequency[[0, 36], [10, 6]].tolist() == [0.5, 0.5]


def test_included_netcdf_is_read_at_the_level_nearest_the_hub(tmp_path):
    axes = {"height": [50, 100], "wind_direction": [0, 180]}
    data = {"weibull_a": (list(axes), [[5, 5], [9, 9]]), "weibull_k": 2.0}
    data["sector_probability"] = ("wind_direction", [0.5, 0.5])
    xr.Dataset(data, axes).to_netcdf(tmp_path / "wind.nc", engine="h5netcdf")
    path = written(tmp_path / "site.yaml", "wind_resource: !include wind.nc")
    assert mean_speed(wfc.read_wind_rose(path, hub_height=90)) == pytest.approx(
        9 * math.gamma(1.5), 1e-3
    )
    with pytest.raises(wfc.DataError, match="hub_height"):
        wfc.read_wind_rose(path)
