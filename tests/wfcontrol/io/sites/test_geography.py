import numpy as np
import pytest
from numpy.testing import assert_allclose

import wfcontrol as wfc
from tests.wfcontrol.io.files import heard, saved, written


def metres_per_degree(latitude):
    """East and north, from the radii of curvature of the WGS 84 ellipsoid."""
    squared, angle = 0.00669438, np.radians(latitude)
    across = 6378137 / np.sqrt(1 - squared * np.sin(angle) ** 2)
    return np.radians([across * np.cos(angle), across**3 * (1 - squared) / 6378137**2])


def offset(farm):
    return [farm.x[1] - farm.x[0], farm.y[1] - farm.y[0]]


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 0), (-45, 179.995), (70, -8.9), (33, 262)])
def test_degrees_become_metres_east_and_north_anywhere(tmp_path, latitude, longitude):
    second = f"{(longitude + 180.01) % 360 - 180},{latitude + 0.005}"
    farm = wfc.read_farm(written(tmp_path / "a.csv", "lon,lat", f"{longitude},{latitude}", second))
    assert_allclose(offset(farm), metres_per_degree(latitude + 0.0025) * [0.01, 0.005], atol=0.02)


@pytest.mark.parametrize(
    "lines",
    [
        ["Latitude;Longitude", "52,000;-1,000", "52,005;-0,990"],
        ["Lat (°N);Long (°W)", "52.000;1.000", "52.005;0.990"],
        ["latitude_deg,Longitude (WGS84)", "52°00'00\"N,1°0'0\"W", "52° 00' 18.0\" N,0°59'24\"W"],
        ["Latitude,Longitude", "N 52 00.0,-1:00:00", "N 52 00.3,-0:59:24"],
        ["Latitude,Longitude", "52.000N,1.000W", "52.005°,0.99 W"],
        ["y (deg),x (deg)", "52,-1", "52.005,-0.99"],
        ["lat,lon,x,y", "1,1,0,0", "2,2,686.75,556.34"],
    ],
    ids=lambda lines: lines[-1],
)
def test_spellings_of_degrees(tmp_path, lines):
    assert_allclose(
        offset(wfc.read_farm(written(tmp_path / "a.csv", *lines))), [686.75, 556.34], atol=0.05
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("5760000,640000", "latitude '5760000' is not one in degrees"),
        ("52°E,1°N", "latitude '52°E'"),
        ("52°75'N,1°W", "not one in degrees"),
        ("0,0", "km from the others"),
        ("52,", "longitude is missing"),
    ],
)
def test_what_is_no_place_is_refused(tmp_path, row, cause):
    with pytest.raises(wfc.DataError, match=f"line 4.*{cause}"):
        wfc.read_farm(written(tmp_path / "a.csv", "lat,lon", "52,-1", "52.01,-1", row))


@pytest.mark.parametrize(
    ("crs", "x", "y", "apart", "word"),
    [
        ("EPSG:32632", [5e5, 500700], [6.1e6] * 2, 700, ""),
        ("EPSG:32632", [6.8e5, 680700], [6.1e6] * 2, 700, "north is at -2.3"),
        ("+proj=utm +zone=14 +datum=WGS84 +units=us-ft", [1640000, 1642000], [12e6] * 2, 609.6, ""),
        ("EPSG:4326", [-1, -0.99], [52, 52], 686.8, ""),
        ("EPSG:3857", [0, 1113.195], [6800125.45] * 2, 686.8, "distorts"),
    ],
)
def test_a_crs_gives_true_metres(tmp_path, crs, x, y, apart, word):
    path = saved(tmp_path, {"layouts": {"coordinates": {"x": x, "y": y, "crs": crs}}})
    farm, said = heard(wfc.read_farm, path, "nrel_5mw")
    assert_allclose(offset(farm), [apart, 0], atol=0.1)
    assert word in said if word else not said


@pytest.mark.parametrize(("crs", "cause"), [("mine", "PROJ knows"), ("EPSG:4326", "outside")])
def test_a_crs_that_cannot_be_is_refused(tmp_path, crs, cause):
    path = saved(tmp_path, {"layouts": {"coordinates": {"x": [0, 900], "y": [0, 0], "crs": crs}}})
    with pytest.raises(wfc.DataError, match=cause):
        wfc.read_farm(path, "nrel_5mw")


def test_a_portals_list_of_turbines_has_the_names_of_its_exports(tmp_path):
    lines = "Wind Farm,Title,Latitude,Longitude", "Moor,Moor 1,52,-1", "Moor,Moor 2,52.01,-1"
    assert wfc.read_farm(written(tmp_path / "a.csv", *lines)).names == ("Moor 1", "Moor 2")
    lines = "Label,x,y", "new,0,0", "new,900,0"
    assert wfc.read_farm(written(tmp_path / "a.csv", *lines)).names == (0, 1)
