"""WAsP's files, and the tables that are copied out of it."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wfcontrol as wfc
from tests.wfcontrol.io.files import heard, written

TAB = ["Mast: wind speed, direction, frequency", "55.5 8.1 90.0", "2 1.0 0.0", "25.0 75.0"]
TAB += ["4.0 600.0 200.0", "10.0 400.0 800.0"]
SHARES = [[0.15, 0.1], [0.15, 0.6]]


def performance(density, power):
    points = [(30, power, 0.05), (4, -5e3, 0.9), (8, power / 2.5, 0.8), (13, power, 0.4)]
    rows = "".join(
        f'<DataPoint WindSpeed="{s}" PowerOutput="{p}" ThrustCoEfficient="{c}"/>'
        for s, p, c in points
    )
    running = '<StartStopStrategy LowSpeedCutIn="5" HighSpeedCutOut="25"/>'
    table = f"{running}<DataTable>{rows}</DataTable>"
    return f'<PerformanceTable AirDensity="{density}">{table}</PerformanceTable>'


WTG = (
    '<?xml version="1.0" encoding="windows-1250"?>'
    '<WindTurbineGenerator Description="Łódź 100" RotorDiameter="100">'
    "<SuggestedHeights><Height>85</Height></SuggestedHeights>"
    f"{performance(1.0, 2e6)}{performance(1.225, 2.5e6)}{performance(1.225, 2.2e6)}"
    "</WindTurbineGenerator>"
)


def test_a_turbine_is_the_table_for_standard_air_between_cut_in_and_cut_out(tmp_path):
    (path := tmp_path / "a.xml").write_bytes(WTG.encode("cp1250"))
    turbine, said = heard(wfc.read_turbine, path)
    assert (turbine.name, turbine.diameter, turbine.hub_height) == ("Łódź 100", 100, 85)
    assert_allclose(turbine.available_power([4.9, 8, 25, 25.1]), [0, 1e6, 2.5e6, 0])
    assert_allclose(turbine.thrust_coefficient([8, 13]), [0.8, 0.4])
    assert "table 2 is taken" in said
    other, said = heard(wfc.read_turbine, path, hub_height=120, wtg_table=3)
    assert (other.rated_power, other.hub_height, said) == (2.2e6, 120, "")
    for options, cause in [({"wtg_table": 4}, "no table 4"), ({"diameter": 90}, "own diameter")]:
        with pytest.raises(wfc.DataError, match=cause):
            wfc.read_turbine(path, **options)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</WindTurbineGenerator>", "", "not readable XML"),
        ('RotorDiameter="100"', "", "no 'RotorDiameter'"),
        ('WindSpeed="13"', 'WindSpeed="8"', "two different DataPoints at 8"),
        ('WindSpeed="13"', 'WindSpeed="x"', "usual form"),
        ("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', "entities"),
    ],
)
def test_a_bad_turbine_is_refused(tmp_path, old, new, cause):
    with pytest.raises(wfc.DataError, match=cause):
        wfc.read_turbine(written(tmp_path / "a.wtg", WTG.replace(old, new)))


@pytest.mark.parametrize(("between", "mark"), [(" ", "."), ("\t", ","), (", ", "."), (";", ",")])
@pytest.mark.parametrize("title", [TAB[0], "", "2024"])
def test_a_tab_has_a_factor_on_its_speeds_and_a_turn(tmp_path, between, mark, title):
    lines = [TAB[1], "2 0.5 -15.0 0", *TAB[3:]]
    lines = [line.replace(" ", between).replace(".", mark) for line in lines]
    rose, said = heard(wfc.read_wind_rose, written(tmp_path / "a.txt", title, *lines))
    assert_allclose(
        [rose.directions, rose.speeds, *rose.frequency], [[345, 165], [1, 3.5], *SHARES]
    )
    assert "90 m" in said


@pytest.mark.parametrize(
    ("at", "line", "cause"),
    [
        (2, "2 1.0 0.0 -1", "line 3.*type -1"),
        (3, "25.0", "line 4: it has 1 values, not 2"),
        (5, "10.0 400.0", "line 6"),
        (5, "10.0 x 800.0", "line 6.*not a number"),
        (5, "3.0 400.0 800.0", "must increase"),
    ],
)
def test_a_bad_tab_is_refused(tmp_path, at, line, cause):
    with pytest.raises(wfc.DataError, match=cause):
        wfc.read_wind_rose(written(tmp_path / "a.tab", "Mast", *TAB[1:at], line, *TAB[at + 1 :]))


def test_a_tab_that_was_cut_short_is_noticed_and_a_table_with_tabs_stays_a_table(tmp_path):
    assert "1000 per mille" in heard(wfc.read_wind_rose, written(tmp_path / "a.tab", *TAB[:-1]))[1]
    rows = "wd\tws\tfreq\tti", "0\t8\t1\t0.1", "360\t8\t3\t0.2", "90\t8\t4\t0.1"
    rose = wfc.read_wind_rose(written(tmp_path / "a.tab", *rows))
    assert_allclose([rose.frequency[:, 0], rose.turbulence[:, 0]], [[0.5, 0.5], [0.175, 0.1]])


def test_an_observed_climate_in_xml(tmp_path):
    sectors = [
        f'<ObservedWind Index="{index}" SectorFrequency="{share}"><SpeedFrequencyDistribution>'
        f'<SpeedBin UpperSpeedBound="4" Frequency="{low}"/>'
        f'<SpeedBin UpperSpeedBound="10" Frequency="{1 - low}"/>'
        "</SpeedFrequencyDistribution></ObservedWind>"
        for index, share, low in [(2, 0.75, 0.2), (1, 0.25, 0.6)]
    ]
    lines = '<RveaObservedWindClimate CountOfSectors="2">', *sectors, "</RveaObservedWindClimate>"
    rose = wfc.read_wind_rose(written(tmp_path / "a.owc", *lines))
    assert_allclose([rose.directions, rose.speeds, *rose.frequency], [[0, 180], [2, 7], *SHARES])


def test_an_atlas_needs_its_roughness_and_the_hub(tmp_path):
    rough = ["25 75", "4 6", "2 2", "8 10", "2 2"]
    lines = (
        "Atlas <coordinates>8,55,0</coordinates>",
        "2 2 2",
        "0.000 0.030",
        "50 200",
        *["9 9"] * 5,
    )
    path = written(tmp_path / "a.lib", *lines, *rough)
    rose = wfc.read_wind_rose(path, hub_height=100, atlas_roughness=0.03)
    assert_allclose(
        rose.frequency @ rose.speeds, np.array([0.25 * 6, 0.75 * 8]) * math.gamma(1.5), 1e-3
    )
    for options, cause in [({"hub_height": 100}, "0.03"), ({"atlas_roughness": 0}, "50 to 200")]:
        with pytest.raises(wfc.DataError, match=cause):
            wfc.read_wind_rose(path, **options)


def test_a_table_of_weibull_sectors_and_one_of_measurements(tmp_path):
    header = "Sector,Angle [°],Weibull-A [m/s],Weibull-k,Speed [m/s],Frequency [%]"
    rose = wfc.read_wind_rose(
        written(tmp_path / "a.csv", header, "1,0,6,2,5.3,25", "2,180,8,3,7.1,75")
    )
    assert_allclose(
        rose.frequency @ rose.speeds, [1.5 * math.gamma(3 / 2), 6 * math.gamma(4 / 3)], 1e-3
    )
    rows = "time,ws,wd", "0,7.6,358", "1,8.4,2", "2,,90", "3,3,271"
    rose, said = heard(wfc.read_wind_rose, written(tmp_path / "a.csv", *rows))
    assert_allclose(rose.frequency[[0, 54], [8, 3]], [2 / 3, 1 / 3])
    assert "3 whole rows of its 4" in said
