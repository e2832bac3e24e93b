import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import wfcontrol as wfc


def pull(rose):
    return np.exp(1j * np.radians(rose.directions)) @ rose.frequency


@settings(max_examples=30, derandomize=True)
@given(st.sampled_from([2, 8, 12, 16, 36]), st.floats(-400, 400), st.sampled_from([0.5, 0.7, 1]))
def test_spreading_keeps_the_speeds_the_turbulence_and_the_mean_direction(sectors, first, step):
    rng, width = np.random.default_rng(sectors), 360 / sectors
    directions = rng.permutation(first + width * np.arange(sectors))
    rose = wfc.WindRose(directions, [6, 9], *rng.uniform(0.02, 0.2, (2, sectors, 2)))
    fine = rose.spread(step)
    assert np.diff(fine.directions).max() <= step + 1e-9
    assert_allclose(fine.frequency.sum(axis=0), rose.frequency.sum(axis=0))
    assert_allclose(*((r.frequency * r.turbulence).sum(axis=0) for r in (fine, rose)))
    assert_allclose(pull(fine), pull(rose) * np.sinc(1 / sectors), atol=1e-4)
    assert fine.spread(step) is fine


@pytest.mark.parametrize(
    ("directions", "covered"),
    [([350, 0, 10], 31), ([260, 270], 21), ([0, 30, 60, 120, 150], 152), ([270], 1)],
)
def test_no_wind_is_spread_into_sectors_that_a_rose_leaves_out(directions, covered):
    assert len(wfc.WindRose(directions, [8]).spread().directions) == covered


def test_north_may_be_given_twice_and_rounded_centres_leave_no_holes():
    twice = wfc.WindRose([0, 90, 180, 270, 360], [8], [1, 2, 2, 2, 1])
    assert_allclose(twice.spread().frequency, 1 / 360)
    assert len(wfc.WindRose(np.arange(0, 360, 22.5).round(), [8]).spread().directions) == 360
    with pytest.raises(wfc.DesignError, match="step"):
        twice.spread(0)


def test_a_coarse_rose_warns_and_once_spread_gives_the_loss_of_all_directions():
    farm, wake = wfc.Farm.grid(3, 3), wfc.GaussianWake()
    rose, power = wfc.WindRose(np.arange(0, 360, 30), [8]), wake.power(farm, np.arange(360.0))
    with pytest.warns(wfc.DataWarning, match="30 deg sectors"):
        assert wfc.annual_energy(farm, wake, rose).wake_loss > 0.19
    with warnings.catch_warnings(action="error"):
        loss = wfc.annual_energy(farm, wake, rose.spread()).wake_loss
        wfc.annual_energy(farm, wake, wfc.WindRose([270], [8]))
    assert loss == pytest.approx(1 - power.mean() / power.max(), abs=1e-6)


def test_yaw_wins_nothing_from_turbines_that_a_storm_has_stopped():
    farm, wake = wfc.Farm.grid(3, 1), wfc.GaussianWake()
    yaw = wfc.optimize_yaw(farm, wake, speed=[26, 8, 25.08, 27], uncertainty=2)
    assert not yaw[[0, 2, 3]].any()
    assert_allclose(yaw[1], wfc.optimize_yaw(farm, wake, speed=8, uncertainty=2)[0])
    assert yaw[1].any()
    assert wfc.annual_energy(farm, wake, wfc.WindRose([270], [26]), yaw=25).total == 0
