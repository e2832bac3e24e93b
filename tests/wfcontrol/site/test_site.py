import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from wfcontrol.site.derating import derated_thrust_coefficient, power_fraction_at

RATED = {"nrel_5mw": 5e6, "dtu_10mw": 10e6, "iea_15mw": 15e6, "vestas_v80": 2e6}


@pytest.mark.parametrize(("name", "rated"), RATED.items())
def test_built_in_turbines_reach_their_rating_and_stop_outside_their_range(name, rated):
    turbine = wfc.Turbine.built_in(name)
    assert turbine.rated_power == turbine.available_power(20) == rated
    assert not turbine.available_power([0, 2.5, 26]).any()
    assert not turbine.thrust([0, 2.5, 26], power=1e6).any()


@given(st.sampled_from(list(RATED)), st.floats(4, 24))
def test_thrust_rises_with_power_from_zero_to_the_curve(name, speed):
    turbine = wfc.Turbine.built_in(name)
    thrust = turbine.thrust(speed, np.linspace(0, 1, 20) * turbine.available_power(speed))
    assert thrust[0] == 0
    assert (np.diff(thrust) > 0).all()
    assert thrust[-1] == pytest.approx(turbine.thrust(speed))


def test_derating_is_momentum_theory():
    def ct(a):
        return 4 * a * (1 - a)

    fraction = ct(0.1) * 0.9 / (ct(0.25) * 0.75)
    assert derated_thrust_coefficient(ct(0.25), fraction) == pytest.approx(ct(0.1))
    assert power_fraction_at(ct(0.25), ct(0.1) / ct(0.25)) == pytest.approx(fraction)


def test_derated_thrust_is_near_that_of_a_pitching_nrel_5mw():
    """ROSCO's rotor tables at 8 m/s and rated rotor speed, with cP before the generator."""
    cp, ct = [0.20, 0.26, 0.30, 0.35, 0.40], [0.297, 0.374, 0.429, 0.506, 0.601]
    turbine = wfc.Turbine.built_in("nrel_5mw")
    power = 0.944 * np.array(cp) * 0.5 * 1.225 * turbine.area * 8**3
    np.testing.assert_allclose(turbine.thrust_coefficient(8, power), ct, atol=0.04)


def test_a_mixed_farm_uses_each_turbines_own_curve():
    farm = wfc.Farm([0, 900, 1800], [0, 0, 0], ["vestas_v80", "iea_15mw", "vestas_v80"])
    speeds = np.array([[8, 9, 10], [11, 12, 13]])
    expected = [turbine.thrust(speeds[:, i], 5e5) for i, turbine in enumerate(farm.turbines)]
    np.testing.assert_allclose(farm.thrust(speeds, 5e5), np.transpose(expected))
    assert farm.plot().get_xlabel() == "East (km)"


def test_grid_rows_follow_one_another_in_a_west_wind():
    farm = wfc.Farm.grid(rows=3, columns=2, spacing=(7, 5), turbine="vestas_v80")
    frame = farm.in_wind_frame(270)
    np.testing.assert_allclose(frame[:, 0], [-560, -560, 0, 0, 560, 560], atol=1e-9)
    np.testing.assert_allclose(frame[:, 1], [-200, 200] * 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wfc.Farm([0, 900, 0], [0, 0, 0]), "Turbines 0 and 2 stand at the same place"),
        (lambda: wfc.Farm([7.8, 7.81], [55.5, 55.5], names=["A", "B"]), "A and B.*longitude"),
        (lambda: wfc.Farm([0, 5000, 5050], [0, 0, 0]), "1 and 2 are 50 m apart"),
        (lambda: wfc.Farm([0, np.nan], [0, 0]), "Turbine 1 has no finite position"),
        (lambda: wfc.Farm([0, 900], [0]), "one length"),
        (lambda: wfc.Farm([0], [0], "nrel5mw"), "Did you mean 'nrel_5mw'"),
        (lambda: wfc.Farm([0, 900], [0, 0], names=["A", "A"]), "named 'A'"),
        (lambda: wfc.Turbine("kW", 80, 70, [4, 8], [66, 696], [0.8, 0.8]), "unit of power"),
        (lambda: wfc.Wind(turbulence=6), "0.06 for 6 %"),
        (lambda: wfc.Wind(speed=-1), "speed must be"),
        (lambda: wfc.Wind(direction=([0, 1, 2], [270, np.nan, 272])), "direction is nan in row 1"),
        (lambda: wfc.Wind(speed=lambda t: 8 - t).at(9), "is -1 at t = 9 s"),
    ],
)
def test_bad_sites_are_refused_with_the_cause(build, message):
    with pytest.raises(wfc.DataError, match=message):
        build()


def test_gaps_in_the_wind_are_filled_across_north_on_request():
    wind = wfc.Wind(direction=([0, 1, 2], [350, np.nan, 10]), gaps="interpolate")
    assert wind.at(1).direction == 0
