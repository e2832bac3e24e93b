"""Headers as vendors, loggers and pandas write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wfcontrol as wfc
from tests.wfcontrol.io.files import heard, written

STAMPS = "2024-03-01 00:10:00", "2024-03-01 00:20:00"


@pytest.fixture
def file(tmp_path):
    return lambda *lines, name="table.csv": written(tmp_path / name, *lines)


@pytest.mark.parametrize(
    "header",
    [
        "TTimeStamp,Turbine_ID,Grd_Prod_Pwr_Avg,Amb_WindSpeed_Avg,Amb_WindDir_Abs_Avg,"
        "Nac_Direction_Avg,Grd_Prod_Pwr_Max",
        "PCTimeStamp,Note,A1_Grid Production Power Avg. (1),A1_Ambient WindSpeed Avg. (2),"
        "A1_Ambient WindDir Absolute Avg. (3),A1_Nacelle Direction Avg. (4),"
        "A1_Ambient WindSpeed Max. (5)",
        "TimeStamp,StationId,wtc_ActPower_mean,wtc_AcWindSp_mean,wtc_ActualWindDirection_mean,"
        "wtc_NacelPos_mean,wtc_ActPower_max",
        "time,asset_id,WTUR_W,WMET_HorWdSpd,WMET_HorWdDir,WNAC_Dir,WROT_BlPthAngVal",
        "Zeit,Anlage,Leistung Ø [kW],Wind Ø [m/s],Windrichtung [°],Gondelposition [°],Wind max.",
        "Fecha,Turbine,Power,Wind speed 1,Wind direction,Nacelle position,Wind speed 2",
    ],
    ids=["Vestas", "Vestas, wide", "Siemens", "IEC 61400-25", "Enercon", "two anemometers"],
)
def test_vendors_titles(file, header):
    rows = [f"{stamp},A1,{800 + at},7.5,251,249,9" for at, stamp in enumerate(STAMPS)]
    data = wfc.read_scada(file(header, *rows), units="power:kW")
    assert data["turbine"].values.tolist() == ["A1"]
    found = [data[key].values[1, 0] for key in ("power", "wind_speed", "wind_direction", "heading")]
    assert found == [801e3, 7.5, 251, 249]


@pytest.mark.parametrize(
    "title",
    ["Power L{n} (kW)", "P_L{n}_kW", "Active power phase {a} [kW]", "ActivePowerPhs{a} (kW)"],
)
def test_phases_are_summed_or_give_way_to_their_total(file, title):
    titles = ",".join(title.format(n=n, a=a) for n, a in zip("123", "ABC", strict=True))
    long = file(f"Time,Turbine,{titles}", "0,T1,1,2,4", "0,T2,10,20,40", "600,T1,1,,4")
    data, said = heard(wfc.read_scada, long)
    assert_allclose(data["power"], [[7e3, 70e3], [np.nan, np.nan]])
    assert "sum of the phases" in said
    data = wfc.read_scada(file(f"Time,{titles},Power (kW)", "0,1,2,4,8"))
    total = wfc.read_scada(file(f"Time,{titles},Total power (kW)", "0,1,2,4,8"))
    assert data["power"].values.tolist() == total["power"].values.tolist() == [[8e3]]
    with pytest.raises(wfc.DataError, match="look like phases"):
        wfc.read_scada(file(f"Time,Turbine,{titles.rpartition(',')[0]}", "0,T1,1,2"))


def test_phases_of_each_turbine_in_a_wide_table(file):
    titles = ",".join(f"T{t} Power L{n} (kW)" for t in (1, 2) for n in (1, 2, 3))
    data = wfc.read_scada(file(f"Time,{titles}", "0,1,2,4,10,20,40"))
    assert_allclose(data["power"].sel(turbine=["T1", "T2"]), [[7e3, 70e3]])


@pytest.mark.parametrize("title", ["Asset", "StationId"])
def test_a_wide_table_may_name_its_farm_in_a_column(file, title):
    path = file(f"Time,{title},Power (kW),T1 power (kW),T2 power (kW)", "0,Moor,3,1,2")
    assert wfc.read_scada(path)["power"].values.tolist() == [[1e3, 2e3]]


def test_turbines_may_be_called_l1_to_l3(file):
    three = "Time,L1 power (kW),L2 power (kW),L3 power (kW)"
    data, said = heard(wfc.read_scada, file(three, "0,1,2,4"))
    assert (data.sizes["turbine"], "If they are phases" in said) == (3, True)
    data, said = heard(wfc.read_scada, file(f"{three},L4 power (kW),Power (kW)", "0,1,2,4,8,15"))
    assert (data["power"].values.tolist(), said) == ([[1e3, 2e3, 4e3, 8e3]], "")


def test_spare_sensors_are_no_turbines_and_a_farms_power_is_no_turbines_power(file):
    data, said = heard(wfc.read_scada, file("Time,Power (kW),WS 1,WS 2", "0,900,7,8"))
    assert (data["wind_speed"].values.tolist(), "sensors" in said) == ([[7]], True)
    data, said = heard(wfc.read_scada, file("Time,Power (kW),T1 WS,T2 WS", "0,900,7,8"))
    assert (list(data), "farm's total" in said) == (["wind_speed"], True)
    with pytest.raises(wfc.DataError, match="could each be the power"):
        wfc.read_scada(file("Time,Turbine,Power 1 (kW),Power 2 (kW)", "0,T1,1,2"))


@pytest.mark.parametrize(
    ("zone", "hour"), [("UTC", 12), ("Europe/London", 11), ("UTC-05:30", 17.5), ("Mars", 12)]
)
def test_the_notes_above_a_header_give_the_turbine_and_the_zone(file, zone, hour):
    lines = "# Turbine: Moor 1,,", "# Turbine type: X 2000", f"# Time zone: {zone}", "#"
    header = '# Date and time,"Power, Minimum (kW)",Power (kW)'
    data, said = heard(wfc.read_scada, file(*lines, header, "2024-07-01 12:00:00,1,2"))
    assert data["power"].sel(turbine="Moor 1").values.tolist() == [2e3]
    assert data["date"][0] == pd.Timestamp("2024-07-01") + pd.Timedelta(hours=hour)
    assert ("no known zone" in said) == (zone == "Mars")


@pytest.mark.parametrize("levels", [["turbine", "quantity"], ["quantity", "turbine"]])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_header_of_two_rows(tmp_path, levels, suffix):
    both = [["North", "South"], ["Power (kW)", "Wind speed"]]
    columns = pd.MultiIndex.from_product(both, names=["turbine", "quantity"])
    frame = pd.DataFrame(
        [[1, 7, 2, 8], [3, 9, 4, 6]], pd.DatetimeIndex(STAMPS, name="time"), columns
    )
    frame = frame.reorder_levels(levels, axis=1).sort_index(axis=1)
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path := tmp_path / f"wide.{suffix}")
    data = wfc.read_scada(path).sel(turbine=["North", "South"])
    assert_allclose([data["power"] / 1e3, data["wind_speed"]], [[[1, 2], [3, 4]], [[7, 8], [9, 6]]])


def test_a_file_of_one_quantity_with_turbines_for_titles(file):
    path = file("Time,North,South", "0,1,2")
    data = wfc.read_scada(path, headers="power:*", units="power:kW")
    assert data["power"].values.tolist() == [[1e3, 2e3]]


PREAMBLE = [f"Channel: {at}\nType: Anemometer\nHeight: 80.00" for at in range(40)]
LOGGERS = {
    "TOA5": [
        '"TOA5","Mast","CR1000","1234"',
        '"TIMESTAMP","WS_ms_S_WVT","WindDir_D1_WVT","WindDir_SD1_WVT","WS_ms_Max"',
        '"TS","meters/second","Deg","Deg","meters/second"',
        '"","WVc","WVc","WVc","Max"',
    ],
    "NRG": [
        *PREAMBLE,
        "Timestamp,Ch1_Anem_80.00m_N_Avg_m/s,Ch7_Vane_78.00m_NE_Avg_Deg,"
        "Ch1_Anem_80.00m_N_SD_m/s,Ch2_Anem_60.00m_N_Avg_m/s",
    ],
    "Windographer": ["Elevation = 0 m", "Date/Time,Spd80mN,Dir78mS,Spd80mNStd,Dir38mS"],
    "lidar": [
        "Time and Date,Horizontal Wind Speed (m/s) at 99m,Wind Direction (deg) at 99m,"
        "Vertical Wind Speed (m/s) at 120m,40m Wind Speed (m/s)"
    ],
    "capitals": ["TIME,SPD80MN,DIR78MS,SPD80MS,SPD80MSTD"],
    "heights in brackets": ["Time,Wind speed (80 m),Wind direction (78 m),Wind speed (40 m),b"],
    "pandas": [",ws,wd,a,b"],
    "pandas, twice": ["Unnamed: 0,ws,wd,a,b"],
    "another language": ["Heure,ws,wd,a,b", ",m/s,deg,,"],
}


@pytest.mark.parametrize("logger", LOGGERS)
def test_loggers(file, logger):
    path = file(*LOGGERS[logger], f"{STAMPS[0]},7.5,250,1,2", f"{STAMPS[1]},8.5,260,1,2")
    assert wfc.read_wind(path).at(600)[:2] == (8.5, 260)
    assert_array_equal(wfc.read_scada(path)["date"], pd.DatetimeIndex(STAMPS))
    series = wfc.read_series(path)
    assert [each.values[1] for each in series.values()] == [8.5, 260, 1, 2]


def test_a_mast_says_which_height_it_gives_and_the_vane_follows_the_anemometer(file):
    path = file("time,WS_40m,WS_80m,WD_38m,WD_78m", "0,6,8,250,260")
    wind, said = heard(wfc.read_wind, path)
    assert wind.at(0)[:2] == (8, 260)
    assert "'WS_80m'" in said
    assert wfc.read_wind(path, headers="wind_speed:WS_40m").at(0)[:2] == (6, 250)


def test_a_loggers_stamps_that_a_spreadsheet_made_numbers_are_no_seconds(file):
    path = file("TIMESTAMP,WS", "TS,m/s", "45366.5,8", "45366.75,9")
    with pytest.raises(wfc.DataError, match="spreadsheet's days"):
        wfc.read_wind(path)
    assert wfc.read_wind(path, units="time:d").speed[0][1] == 21600


def test_a_loggers_code_for_no_wind_is_refused(file):
    with pytest.raises(wfc.DataError, match="missing=9999"):
        wfc.read_scada(file("time,ws,power_kW", "0,8,9999", "1,9999,9999"))


@pytest.mark.parametrize(
    "lines",
    [
        ["Year,Month,Day,Hour,Minute,ws", "2024,2,29,23,5,7", "2024,3,1,0,5,8"],
        ["Day,Month,Year,Time,ws", "29,2,2024,23:05,7", "1,3,2024,0:05,8"],
        ["Year;Month;Day;Hour;Minute;ws", "2024;2;29;23;5;7,5", "2024;3;1;0;5;8"],
        ["Jour,Heure,ws", "29.02.2024,23:05,7", "01.03.2024,00:05,8"],
    ],
)
def test_a_time_in_several_columns(file, lines):
    dates = wfc.read_scada(file(*lines))["date"]
    assert_array_equal(dates, pd.DatetimeIndex(["2024-02-29 23:05", "2024-03-01 00:05"]))


def test_parquets_one_column_of_dates_is_the_time(tmp_path):
    frame = pd.DataFrame({"ws": [7, 8]}, pd.DatetimeIndex(STAMPS, name="Fecha"))
    frame.to_parquet(path := tmp_path / "wind.parquet")
    assert wfc.read_wind(path).at(600).speed == 8


def test_neither_a_counter_nor_one_of_two_dates_is_taken_for_the_time(file):
    for lines in ([",ws", "0,7", "1,8"], ["From,To,ws", f"{STAMPS[0]},{STAMPS[1]},7"]):
        with pytest.raises(wfc.DataError, match="no column for: time"):
            wfc.read_wind(file(*lines))


@pytest.mark.parametrize("reader", [wfc.read_series, wfc.read_scada])
def test_a_repeated_channel_must_agree(file, reader):
    header = "Time,ws,Time,ws"
    assert reader(file(header, "0,7,0,7", "1,8,1,8")).to_array().values.ravel().tolist() == [7, 8]
    for row in ("1,8,1,9", "1,8,2,8"):
        with pytest.raises(wfc.DataError, match="differ"):
            reader(file(header, "0,7,0,7", row))


@pytest.mark.parametrize(
    "rows",
    [
        ["2, NumTurbines - count", "X Y", "m m", "0.0,1.0d1,0,'a b.fst'", '6.3E+02\t20 0 "c.fst"'],
        ["2 numturbines", "WT_X WT_Y", "", " 0 10 0 a.fst", "630 20 0 b.fst", "900 0 0 spare.fst"],
    ],
)
def test_fast_farm_takes_what_fortran_takes(file, rows):
    farm = wfc.read_farm(file("Any title", *rows, "--- WAKES ---", name="farm.fstf"))
    assert_allclose([farm.x, farm.y], [[0, 630], [10, 20]])
    with pytest.raises(wfc.DataError, match="lists 1"):
        wfc.read_farm(file("Any title", *rows[:4], "--- WAKES ---", "5 dr", name="farm.fstf"))
