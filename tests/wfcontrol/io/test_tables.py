import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    def write(text, encoding="utf-8"):
        path = tmp_path_factory.mktemp("tables") / "table.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@given(
    st.lists(st.floats(-1e6, 1e7), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_a_layout_reads_back_however_it_was_saved(file, ys, marks, encoding, newline):
    delimiter, decimal = marks
    rows = [["Name", "Easting", "NORTHING_m"]]
    rows += [
        [f"Mølle{i}", str(1000 * i), f"{y:.4f}".replace(".", decimal)] for i, y in enumerate(ys)
    ]
    farm = wfc.read_farm(file(newline.join(["My farm", *map(delimiter.join, rows)]), encoding))
    np.testing.assert_allclose(farm.y, ys, atol=1e-4)
    assert farm.names == tuple(f"Mølle{i}" for i in range(len(ys)))


@pytest.mark.parametrize(
    "text",
    [
        "x (km),y [km]\n0,-2\n1.25,0",
        "x,y\nkm,m\n0,\u22122000\n1.25,0",
        "x;y\n0;-2.000,0\n1.250;0",
        'x,y\n0,"-2,000.0"\n"1,250",0',
        "x;y;\n# a note\n0;-2 000;\n;;\n1\u00a0250;0;",
    ],
)
def test_units_and_separators_of_thousands(file, text):
    farm = wfc.read_farm(file(text))
    assert (farm.x.tolist(), farm.y.tolist()) == ([0, 1250], [-2000, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows"),
        ("a,b\n1,2", "no column for: x"),
        ("x,y\n7.8,55.5\n7.81,55.5", "longitude and latitude"),
        ("x,y\n0,0\n900,", "line 3: the y is missing"),
        ("x,y\n0,0\nabc,1", "line 3: the x 'abc' is not a number"),
        ("x,y\n0,0\ninf,1", "not a number"),
        ("x,y\n0,5,0,5", "line 2: it has 4 cells"),
        ("x;y\n0;0\n1,250;0", "decimals or thousands"),
        ("x (furlong),y\n0,0", "'furlong'"),
        ("x,y,easting\n0,0,0", "could each be the x"),
        ("x,y\n0,0\n0,0", "table.csv: Turbines 0 and 1"),
        ("PK\x03\x04\x00\x00 a spreadsheet and more", "damaged"),
        ("\x7fELF\x02\x01\x01\x00 a program and more", "not a text file"),
    ],
)
def test_a_bad_layout_is_refused_with_its_cause(file, text, message):
    with pytest.raises(wfc.DataError, match=message):
        wfc.read_farm(file(text))


def test_the_decimal_option_settles_an_ambiguous_file(file):
    assert wfc.read_farm(file("x;y\n0;0\n1,250;0"), decimal=".").x[1] == 1250


def test_stamps_across_the_end_of_summer_time(file):
    text = "time,wind_speed\n2024-10-27T02:30+02:00,8\n2024-10-27T02:30+01:00,10"
    assert wfc.read_wind(file(text)).speed[0].tolist() == [0, 3600]
    with pytest.raises(wfc.DataError, match=r"line 3.*duplicate"):
        wfc.read_wind(file(text.replace("+02:00", "").replace("+01:00", "")))


def test_a_gap_in_the_wind_names_its_line_unless_it_may_be_filled(file):
    path = file("Time (min),WD [°],TI (%)\n5,270,8\n6,NaN,8\n7,272,8")
    with pytest.raises(wfc.DataError, match="line 3: the wind_direction is missing"):
        wfc.read_wind(path)
    assert wfc.read_wind(path, wfc.Wind(speed=11), gaps="interpolate").at(60) == (11, 271, 0.08)


def test_a_signal_must_be_normalised(file):
    times, signal = wfc.read_signal(file("time_s,signal\n10,0.5\n12,-1"))
    assert (times.tolist(), signal.tolist()) == ([0, 2], [0.5, -1])
    with pytest.raises(wfc.DataError, match=r"line 3.*normalised"):
        wfc.read_signal(file("time_s,signal\n0,0\n2,55"))


def test_a_turbine_needs_the_unit_of_its_power(file):
    table = "wind_speed_m_s,power_kW,cp,ct\n4,66.6,0,0.8\n8,696,0,0.7"
    assert wfc.read_turbine(file(table), 80, 70).available_power(8) == 696e3
    with pytest.raises(wfc.DataError, match="power has no unit"):
        wfc.read_turbine(file(table.replace("_kW", "")), 80, 70)


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (wfc.read_farm, b"name,x,y\nA,0,0\nB,900,0\nTotal,900,500\n", "line 4.*totals"),
        (wfc.read_farm, "name,x,y\n\u0412\u042d\u0423,0,0\n".encode("cp1251"), "line 2.*UTF-8"),
        (wfc.read_wind, b"time,ws\n45366.5,8\n45366.51,9\n", "spreadsheet's days"),
    ],
)
def test_what_would_be_misread_is_refused(reader, content, message, tmp_path):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(wfc.DataError, match=message):
        reader(tmp_path / "table.csv")


def test_dates_with_dots_below_a_row_of_dashes(tmp_path):
    (tmp_path / "wind.csv").write_text("time,ws\n,-\n01.02.2024 23:50,8\n02.02.2024 00:00,9\n")
    assert wfc.read_wind(tmp_path / "wind.csv").speed[0].tolist() == [0, 600]


def test_a_surveyors_layout_with_a_title_and_a_footnote(file):
    text = (
        "North field,,,,\nWTG No.,UTM Easting (m),UTM Northing (m),Model,Hub height (m)\n"
        "A1,424000,6151000,Vestas V80,70\nA2,424900,6151000,NREL 5MW,90\n* Zone 32N,,,,\n"
    )
    with pytest.warns(wfc.DataWarning) as warned:
        farm = wfc.read_farm(file(text))
    assert [each.name for each in farm.turbines] == ["vestas_v80", "nrel_5mw"]
    assert (list(farm.names), list(farm.x)) == (["A1", "A2"], [424000, 424900])
    note, height = (str(each.message) for each in warned)
    assert "line 5" in note
    assert "Hub height (m) not used" in height
    with pytest.raises(wfc.DataError, match=r"reads: WTG No\."):
        wfc.read_farm(file(text.replace("UTM", "Old")))
