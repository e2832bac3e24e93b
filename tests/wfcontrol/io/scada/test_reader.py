import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wfcontrol as wfc
from tests.reference_data import reference_file
from wfcontrol.io.tables import delimited, series, sheets


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(tmp_path, name, year=2024, **columns):
    rows = len(next(iter(columns.values())))
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    times = pd.date_range(f"{year}-01-01", periods=rows, freq="10min")
    pd.DataFrame({"time": times, **columns}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("T0{n}_{year}.csv", ["T01", "T02"]),
        ("Data_Moor_{n}_{year}-01-01_-_{year}-12-31.csv", ["Moor_1", "Moor_2"]),
        ("A{n}/{year}.csv", ["A1", "A2"]),
        ("{year}/export WTG {n} 10min.csv", ["WTG 1", "WTG 2"]),
    ],
)
def test_a_file_for_each_turbine_and_year(tmp_path, pattern, names):
    paths = [
        written(tmp_path, pattern.format(n=n, year=year), year, kW=[n, year])
        for year in (2024, 2023)
        for n in (2, 1)
    ]
    with pytest.warns(wfc.DataWarning, match="take their names from the files"):
        data = wfc.read_scada(paths)
    assert data["turbine"].values.tolist() == names
    assert (data["power"] / 1e3).values.T.tolist() == [[n, 2023, n, 2024] for n in (1, 2)]


def test_periods_and_quantities_of_one_turbine_stay_one(tmp_path):
    paths = [
        written(tmp_path, "part1.csv", 2023, kW=[1, 2]),
        written(tmp_path, "part2.csv", 2024, kW=[3, 4]),
        written(tmp_path, "other.csv", 2024, ws=[7, 8]),
    ]
    data = wfc.read_scada(paths).sel(turbine=0)
    np.testing.assert_array_equal(data["power"] / 1e3, [1, 2, 3, 4])
    np.testing.assert_array_equal(data["wind_speed"], [np.nan, np.nan, 7, 8])
    twice = [written(tmp_path, f"{n}.csv", turbine=["A", "A"], kW=[1, n]) for n in (5, 6)]
    with pytest.raises(wfc.DataError, match="differ for one time and turbine: the power of A"):
        wfc.read_scada(twice)


@pytest.mark.parametrize("title", ["wind direction", "Vane position", "yaw error"])
@pytest.mark.parametrize("span", [(0, 360), (200, 230)])
def test_a_relative_vane_becomes_a_compass_direction(tmp_path, title, span):
    rng = np.random.default_rng(0)
    heading, vane = rng.uniform(*span, 50), rng.normal(0, 4, 50)
    for spelt in (vane, vane % 360):
        data = wfc.read_scada(written(tmp_path, "a.csv", nacelle=heading, **{title: spelt}))
        np.testing.assert_allclose(data["wind_direction"][:, 0], (heading + vane) % 360)


@pytest.mark.parametrize("yaw", [0, 25, np.tile([-25, 25], 25)])
def test_a_north_wind_is_no_vane(tmp_path, yaw):
    direction = np.random.default_rng(0).normal(0, 6, 50) % 360
    data = wfc.read_scada(written(tmp_path, "a.csv", wd=direction, nacelle=direction - yaw))
    np.testing.assert_allclose(data["wind_direction"][:, 0], direction)


def test_a_yaw_angle_is_a_heading_unless_it_is_a_misalignment_or_there_is_a_better(tmp_path):
    def read(**columns):
        return wfc.read_scada(written(tmp_path, "a.csv", kW=[1, 2], **columns))

    assert read(YAWANGLEMEAN=[200, 210])["heading"][1] == 210
    assert read(YawAngleMean=[200, 210], nacelle=[5, 6])["heading"][1] == 6
    with pytest.warns(wfc.DataWarning, match="like a misalignment"):
        assert "heading" not in read(yaw_angle=[-20, 20])
    assert read(**{"vane 1": [1, 2], "vane 2": [1, 2]}).sizes["turbine"] == 1


def test_a_toggle_is_on_off_or_unknown(tmp_path):
    path = written(tmp_path, "a.csv", kW=[1, 2, 3], Mode=["On", "", "baseline"])
    data = wfc.read_scada(path, headers="toggle:Mode", gaps="interpolate")
    np.testing.assert_array_equal(data["toggle"][:, 0], [1, np.nan, 0])
    with pytest.raises(wfc.DataError, match="line 3: the toggle '2' is not on or off"):
        wfc.read_scada(written(tmp_path, "a.csv", kW=[1, 2], toggle=[1, 2]))


@pytest.mark.parametrize("spelling", ["%F %T", "%d/%m/%Y %H:%M", "seconds"])
def test_pieces_give_what_the_whole_gives_and_keep_their_lines(tmp_path, monkeypatch, spelling):
    dates = pd.date_range("2024-01-12 20:00", periods=60, freq="10min")
    times = 600 * np.arange(60) if spelling == "seconds" else dates.strftime(spelling)
    kilowatts = np.random.default_rng(0).uniform(0, 2000, (3, 60)).round(2)
    frame = pd.DataFrame({"time": np.tile(times, 3), "name": np.repeat(["T3", "T10", "T1"], 60)})
    frame.assign(kW=kilowatts.ravel()).to_csv(path := tmp_path / "a.csv", index=False)
    whole = wfc.read_scada(path)
    monkeypatch.setattr(delimited, "_BLOCK", 200)
    monkeypatch.setattr(sheets, "PIECE_CELLS", 50)
    monkeypatch.setattr(series, "_AT_ONCE", 7)
    xr.testing.assert_identical(wfc.read_scada(path), whole)
    np.testing.assert_allclose(whole["power"].T / 1e3, kilowatts[[2, 0, 1]])
    text = path.read_text()
    path.write_text(f"{text}\n{times[1]},T10,5\n")
    with pytest.raises(wfc.DataError, match="line 183: the time is a duplicate of that in line 63"):
        wfc.read_scada(path)
    path.write_text(f"{text}{times[1]},T4,x\n")
    with pytest.raises(wfc.DataError, match="line 182: the power 'x' is not a number"):
        wfc.read_scada(path)


def test_real_scada_needs_only_its_unit():
    path = reference_file("scada/marge_2020.csv")
    first, row = wfc.read_scada(path, units="power:kW").isel(time=0), pd.read_csv(path).iloc[1]
    found = [
        first[name].sel(turbine=row.TurbineName) for name in ("power", "wind_speed", "heading")
    ]
    assert found == [1e3 * row.ActivePowerMean, row.WindSpeedMean, row.YawAngleMean]


def test_each_turbines_file_may_have_its_own_titles_and_kind_of_vane(tmp_path):
    heading, vane = np.array([100, 200, 300]), np.array([2, -3, 1])
    kinds = [{"nacelle": heading, "wd": each} for each in (heading + vane, vane)]
    kinds.append({"yaw angle": heading, "vane": vane})
    data = wfc.read_scada([written(tmp_path, f"T{n}.csv", **k) for n, k in enumerate(kinds)])
    assert data["heading"].values.T.tolist() == [[100, 200, 300]] * 3
    assert data["wind_direction"].values.T.tolist() == [[102, 197, 301]] * 3
