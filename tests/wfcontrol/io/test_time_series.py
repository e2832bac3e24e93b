import struct

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from tests.reference_data import reference_file
from wfcontrol.io.tables import delimited


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    def write(text="", name="table.csv"):
        path = tmp_path_factory.mktemp("series") / name
        path.write_text(text, encoding="utf-8")
        return path

    return write


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "txt": lambda frame, path: frame.to_csv(
        path, index=False, sep=";", decimal=",", encoding="utf-16"
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@given(st.integers(0, 999), st.sampled_from([*WRITERS, "nc"]), st.booleans(), st.booleans())
def test_scada_reads_back_from_every_format_long_or_wide(file, seed, suffix, long, shuffled):
    rng, names = np.random.default_rng(seed), ["WTG2", "WTG10"]
    times = pd.date_range("2024-02-28 23:00", periods=12, freq="10min")
    kilowatts, headings = rng.uniform(0, 5000, (2, 12, 2)).round(2) * [[[1]], [[0.07]]]
    kilowatts[3, 1] = np.nan
    data = xr.Dataset(
        {"power": (("time", "turbine"), kilowatts, {"units": "kW"})},
        {"time": times, "turbine": names},
    ).assign(heading=(("time", "turbine"), headings))
    path = file(name=f"scada.{suffix}")
    if suffix == "nc":
        data.to_netcdf(path, engine="h5netcdf")
    else:
        frame = data.to_dataframe().rename(columns={"power": "Active Power (kW)"})
        if not long:
            frame = frame.unstack()
            frame.columns = [f"{turbine} {title}" for title, turbine in frame.columns]
        frame = frame.reset_index()
        WRITERS[suffix](frame.sample(frac=1, random_state=seed) if shuffled else frame, path)
    found = wfc.read_scada(path)
    assert found["turbine"].values.tolist() == names
    np.testing.assert_array_equal(found["date"], times)
    np.testing.assert_allclose(found["power"], 1e3 * kilowatts)
    np.testing.assert_allclose(found["heading"], headings)


@given(
    st.datetimes(pd.Timestamp(1990, 1, 1), pd.Timestamp(2060, 1, 1)),
    st.sampled_from(
        [
            *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d.%m.%y %H:%M"),
            *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%B %d %Y %H:%M UTC"),
            *("%a %d %b %Y %H:%M:%S +0000", "%Y%m%dT%H%M%S", "%Y-%m-%d;%H:%M"),
        ]
    ),
)
def test_dates_in_any_spelling(file, start, spelling):
    dates = pd.date_range(start.replace(second=0, microsecond=0), periods=30, freq="23h")
    rows = "".join(f"{each.strftime(spelling)};8\n" for each in dates)
    found = wfc.read_scada(file("Date;" * (";" in spelling) + "Time;ws\n" + rows))
    np.testing.assert_array_equal(found["date"], dates)


def test_a_date_that_could_be_either_is_refused_only_where_it_matters(file):
    path = file("time,ws\n01/02/2024 23:00,8\n01/03/2024 00:00,9")
    with pytest.raises(wfc.DataError, match="dates=day-first or"):
        wfc.read_wind(path)
    assert wfc.read_wind(path, dates="month-first").speed[0][1] == 3600
    assert (
        wfc.read_wind(file("time,ws\n01/02/2024 22:00,8\n01/02/2024 23:00,9")).at(1800).speed == 8.5
    )


def test_local_times_when_the_clocks_go_back_and_forward(file):
    utc = pd.date_range("2024-10-26 23:30", periods=6, freq="30min", tz="UTC")
    local = utc.tz_convert("Europe/Paris").strftime("%Y-%m-%d %H:%M")
    rows = [f"{name},{time},{k}" for k, time in enumerate(local) for name in "AB"]
    path = file("\n".join(["turbine,time,ws", *rows]))
    found = wfc.read_scada(path, timezone="Europe/Paris")
    np.testing.assert_array_equal(found["date"], utc.tz_localize(None))
    assert found["wind_speed"].values.T.tolist() == [list(range(6))] * 2
    with pytest.raises(wfc.DataError, match="timezone="):
        wfc.read_scada(path)
    with pytest.raises(wfc.DataError, match="does not exist"):
        wfc.read_scada(file("time,ws\n2024-03-31 02:30,8"), timezone="Europe/Paris")


def test_disorder_duplicates_and_gaps_are_reported_and_filled_by_rule(file):
    rows = [f"{10 * k},{(350 + 2 * k) % 360}" for k in (0, 2, 1, 1, 3, 4, 6, 7, 8, 9, 10)]
    path = file("\n".join(["time,wd", *rows]))
    with pytest.warns(wfc.DataWarning) as caught:
        assert np.isnan(wfc.read_scada(path)["wind_direction"].sel(time=50))
    said = " ".join(str(each.message) for each in caught)
    for news in ("line 4 is out of order", "lacks 1 of its steps", "1 duplicates", "stay NaN"):
        assert news in said
    assert wfc.read_scada(path, gaps="interpolate")["wind_direction"].sel(time=50) == 0
    assert wfc.read_wind(path, gaps="hold").at(50).direction == 358
    twice = file("time,ws\n0,8\n0,9\n1,7")
    assert [wfc.read_wind(twice, duplicates=rule).at(0).speed for rule in ("first", "last")] == [
        8,
        9,
    ]


def test_options_settle_titles_units_codes_and_sheets(file):
    path = file("Zeit;Leistung A;Leistung B\n23:50;1,5;-999\n00:00;2,5;3")
    options = {"headers": "time:Zeit,power:Leistung *", "units": {"power": "MW"}}
    with pytest.raises(wfc.DataError, match="missing=-999"):
        wfc.read_scada(path, **options)
    found = wfc.read_scada(path, **options, missing=-999)
    np.testing.assert_array_equal(
        found["power"].sel(time=[0, 600]), [[1.5e6, np.nan], [2.5e6, 3e6]]
    )

    with pd.ExcelWriter(book := file(name="two.xlsx")) as writer:
        for speed in (7, 9):
            pd.DataFrame({"t": [0, 1], "ws": speed}).to_excel(
                writer, sheet_name=str(speed), index=False
            )
    with pytest.raises(wfc.DataError, match="sheet="):
        wfc.read_wind(book)
    assert wfc.read_wind(book, sheet=9).at(0).speed == 9


def test_lines_are_counted_across_blocks(file, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 64)
    rows = [f'{k},{k % 9},"a\nnote"' if k == 20 else f"{k},{k % 9}," for k in range(60)]
    text = "\n".join(["time,ws,note", *rows[:30], "", "# a remark", *rows[30:]])
    np.testing.assert_array_equal(wfc.read_wind(file(text)).speed[1], np.arange(60) % 9)
    with pytest.raises(wfc.DataError, match="line 55: the wind_speed 'x'"):
        wfc.read_wind(file(text.replace("\n50,5", "\n50,x")))


@pytest.mark.parametrize("form", [1, 2, 3, 4])
def test_openfast_binary_of_each_format(file, form):
    length, values = 12 if form == 4 else 10, np.array([[1.0], [1.5], [2.5]])
    texts = "".join(each.ljust(length) for each in ("Time", "GenPwr", "(s)", "(kW)")).encode()
    raw = (
        struct.pack("<h", form) + struct.pack("<h", length) * (form == 4) + struct.pack("<ii", 1, 3)
    )
    raw += struct.pack("<dd", *((10, 4) if form == 1 else (0, 0.5)))
    raw += struct.pack("<ff", 100, -30) * (form != 3) + struct.pack("<i", 2) + b"hi" + texts
    raw += struct.pack("<iii", 4, 9, 14) * (form == 1)
    raw += (values if form == 3 else (100 * values - 30).astype("<i2")).tobytes()
    (path := file(name="run.outb")).write_bytes(raw)
    found = wfc.read_scada(path)
    assert found["time"].values.tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(found["power"], 1e3 * values)
    path.write_bytes(raw[:-1])
    with pytest.raises(wfc.DataError, match="ends early"):
        wfc.read_series(path)


def test_real_simulator_logs():
    logs = [reference_file(f"formats/raw/sowfa/{name}") for name in ("powerGenerator", "nacYaw")]
    found = wfc.read_scada(logs).sel(turbine=0, time=slice(300, 1900))
    converted = wfc.read_scada(reference_file("les/sowfa_1t_nrel5mw.csv")).sel(
        time=slice(300, 1900)
    )
    assert found["power"].mean() == pytest.approx(float(converted["power"].mean()), rel=1e-3)
    assert (found["heading"] == 260).all()
    text = wfc.read_series(reference_file("formats/raw/openfast/FASTOut.out"))["GenSpeed"]
    assert (text[1], text.units) == (945.9, "rpm")
    binary = wfc.read_series(reference_file("formats/raw/openfast/FASTOutBin.outb"))
    ratio = binary["RotSpeed"] * np.pi / 30 * 13.5 / binary["Wind1VelX"]  # SWiFT's rotor is 27 m.
    assert binary["RtTSR"][1:].mean() == pytest.approx(float(ratio.mean()), rel=0.1)


def test_real_scada():
    path = reference_file("field/raw/openoa_turbine_scada_10min.csv")
    found, frame = wfc.read_scada(path), pd.read_csv(path)
    assert found.sizes["time"] == 30 * 144
    np.testing.assert_allclose(found["power"].dropna("time")[:, 0], 1e3 * frame["kw"])
    path = reference_file("field/raw/la_haute_borne_all_columns.csv")
    with pytest.raises(wfc.DataError, match="power has no unit"):
        wfc.read_scada(path)
    found = wfc.read_scada(path, units="power:kW").swap_dims(time="date")
    assert found["power"].sel(date="2017-01-26T12:50", turbine="R80721") == pytest.approx(176450)
    with pytest.raises(wfc.DataError, match="no column for: time"):
        wfc.read_scada(reference_file("field/raw/la_haute_borne_speed_power.csv"))
