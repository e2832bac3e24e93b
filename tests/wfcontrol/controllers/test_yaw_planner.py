import numpy as np
import pytest

import wfcontrol as wfc

WAKE, PAIR = wfc.GaussianWake.calibrated(), wfc.Farm([0, 630], [0, 0])


def yaws(direction, duration, *more, speed=8, start=None, **options):
    """The misalignments over time, with the true wind given."""
    wind = wfc.Wind(speed, direction)
    north = [7, -4]
    sensors = wfc.Sensors(northing=north)
    blocks = [
        wfc.SteadyFarm(PAIR, wind, 10, wake=WAKE, sensors=sensors, initial_heading=start),
        wfc.Source("direction_estimate", lambda t: wind.at(t).direction, compass=True, dt=10),
        wfc.Source("speed_estimate", speed),
        wfc.Source("northing_estimate", north),
        wfc.YawPlanner(PAIR, WAKE, **options),
    ]
    return wfc.simulate(wfc.Diagram([*blocks, *more]), duration)["true_misalignment"].values


@pytest.mark.parametrize("direction", [274, 265, 94, 300])
def test_free_travel_in_a_known_wind_ends_at_the_steady_optimum(direction):
    found = yaws(direction, 300, travel_price=0, variability=0)[-1]
    best = wfc.optimize_yaw(PAIR, WAKE, direction, limit=25, uncertainty=1.3)[0]
    np.testing.assert_allclose(found, best, atol=2.5)


def test_it_turns_only_if_the_horizon_repays_the_price():
    power = WAKE.power(PAIR, 274, yaw=[[0, 0], [10, 0], [20, 0]]).sum(axis=1)
    most = 240 * np.diff(power).max() / 10
    assert yaws(274, 200, travel_price=1.2 * most)[-1, 0] == pytest.approx(0, abs=1e-6)
    assert yaws(274, 200, travel_price=0.3 * most)[-1, 0] > 10


def test_it_keeps_its_side_a_little_past_the_row_but_not_far():
    # The wake's own drift to one side moves the point at which both sides are worth the same.
    directions = np.arange(266, 274, 0.1)
    even = directions[np.argmax(wfc.optimize_yaw(PAIR, WAKE, directions)[:, 0] > 0)]
    for side in (1, -1):
        winds = (([0, 200, 260], even + side * np.array([4, 4, -past])) for past in (0.3, 4))
        kept, changed = (side * yaws(wind, 600, travel_price=5e5)[-1, 0] for wind in winds)
        assert kept > 10 > -10 > changed


def test_a_preview_starts_the_turn_before_the_wind():
    coming = wfc.Source("direction_preview", 262, compass=True)
    with_preview, without = (yaws(270, 40, *more, start=250)[-1, 0] for more in ([coming], []))
    assert with_preview < 12 < 18 < without


def test_none_steers_for_a_stopped_turbine_or_above_rated_power():
    assert abs(yaws(274, 300, wfc.Source("online", [1, 0]))[-1, 0]) < 1e-6
    np.testing.assert_allclose(yaws(274, 300, speed=18), 0, atol=1e-6)


def test_a_nacelle_that_faces_away_comes_round_across_north():
    np.testing.assert_allclose(yaws(20, 700, start=220)[-1], 0, atol=2)


@pytest.mark.parametrize("wrong", [{"yaw_limit": 70}, {"travel_price": -1}, {"dt": 0.1}])
def test_mistakes_are_named(wrong):
    with pytest.raises(wfc.DesignError, match=next(iter(wrong))):
        wfc.YawPlanner(PAIR, WAKE, **wrong)
