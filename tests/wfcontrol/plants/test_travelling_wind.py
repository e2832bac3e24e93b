import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j1

import wfcontrol as wfc
from tests.wfcontrol.plants.test_turbulent_farm import fly
from wfcontrol.site.wind import Conditions
from wfcontrol.wakes.turbulent import elementary
from wfcontrol.wakes.turbulent.fronts import MeanWind

# Staggered, so that no turbine is in a wake.
SLANT = wfc.Farm([0, 1000, 3000], [0, 2500, 5000])


def arrival(run, name, level):
    """When each turbine's signal has passed the level."""
    beyond = wfc.angle_difference(run[name].values, level)
    return run["time"].values[np.argmax(beyond * beyond[0] < 0, axis=0)]


@pytest.mark.parametrize(("speed", "dt", "turn"), [(8, 1, 10), (12, 5, -40), (5, 2, 100)])
def test_a_direction_step_arrives_after_distance_over_speed(speed, dt, turn):
    run = fly(SLANT, wfc.Wind(speed, {0: 270, 100: 270 + turn}, 0), 800, dt=dt)
    times = arrival(run, "true_wind_direction", 270 + turn / 2)
    np.testing.assert_allclose(times, 100 + SLANT.x / speed, atol=dt)


def test_it_does_so_down_a_waked_row_in_turbulence_across_north():
    row, wind = wfc.Farm(np.zeros(6), -630 * np.arange(6)), wfc.Wind(8, {0: 355, 100: 15}, 0.06)
    run = fly(row, wind, 700, dt=2)
    assert arrival(run, "true_wind_direction", 5)[-1] - 100 == pytest.approx(3150 / 8, rel=0.03)
    assert arrival(run, "heading", 356)[-1] - 100 == pytest.approx(3150 / 8, rel=0.03)


def test_a_later_change_comes_from_the_new_direction():
    run = fly(SLANT, wfc.Wind({0: 8, 2000: 8.1}, {0: 270, 10: 0}, 0), 2800, dt=5)
    times = arrival(run.dataset.sel(time=slice(1900, None)), "true_wind_speed", 8.05)
    np.testing.assert_allclose(times, 2000 + (5000 - SLANT.y) / 8.05, atol=6)


@pytest.mark.parametrize(("before", "after"), [(8, 10), (10, 0), (0, 10)])
def test_a_step_of_speed_travels_at_the_mean_of_the_two(before, after):
    run = fly(SLANT, wfc.Wind({0: before, 20: after}, 270, 0), 700, dt=2)
    middle = (before + after) / 2
    np.testing.assert_allclose(
        arrival(run, "true_wind_speed", middle), 20 + SLANT.x / middle, atol=4
    )
    np.testing.assert_allclose(run["true_wind_speed"][-1], after)


def test_without_travelling_the_wind_turns_everywhere_at_once():
    physics = wfc.FlowPhysics(travelling=False)
    run = fly(SLANT, wfc.Wind(8, {0: 270, 10: 280}, 0), 20, physics=physics)
    np.testing.assert_array_equal(arrival(run, "true_wind_direction", 275), 10)


def test_a_wake_leaves_a_rotor_between_the_arrival_of_the_turn_and_of_the_turned_wake():
    run = fly(wfc.Farm([0, 1260], [0, 0]), wfc.Wind(8, {0: 270, 50: 290}, 0), 300)
    speed = run["true_wind_speed"].values[:, 1]
    assert speed[50 + 1260 // 8 - 2] == pytest.approx(speed[0])
    assert speed[0] < 7.2
    assert speed[50 + round(1260 / (0.74 * 8)) + 3] == pytest.approx(8)


@settings(max_examples=15, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 30), st.floats(0, 360)), min_size=2, max_size=30))
def test_any_wind_stays_within_its_range_and_in_the_end_is_everywhere(winds):
    mean = MeanWind(SLANT, Conditions(*winds[0], 0.1), 50.0, True)
    speeds = [speed for speed, _ in winds]
    for wind in winds + winds[-1:] * 70:
        mean.advance(Conditions(*wind, 0.1))
        assert (
            min(speeds) - 1e-9 <= mean.local[0].min() <= mean.local[0].max() <= max(speeds) + 1e-9
        )
    np.testing.assert_allclose(mean.local[0], speeds[-1], atol=1e-9)
    np.testing.assert_allclose(wfc.angle_difference(mean.local[1], winds[-1][1]), 0, atol=1e-6)


def test_the_direction_wanders_travels_and_loses_coherence_with_distance():
    farm = wfc.Farm([0, 0, 0, 1600], [0, 300, 3000, 0])

    def direction(wander):
        options = {"dt": 50, "physics": wfc.FlowPhysics(wander=wander), "initial_heading": 270}
        run = fly(farm, wfc.Wind(), 200_000, commands={"online": [0] * 4}, **options)
        return run["true_wind_direction"].values

    wander = direction(3) - direction(0)
    assert wander.std() == pytest.approx(3, rel=0.1)
    wavelengths = np.geomspace(2160, 28800, 200)
    across = [np.exp(-5 * apart / wavelengths).mean() for apart in (300, 3000)]
    np.testing.assert_allclose(np.corrcoef(wander.T)[0, 1:3], across, atol=0.08)
    later = [np.corrcoef(wander[: len(wander) - k, 0], wander[k:, 3])[0, 1] for k in range(9)]
    # Decay with time brings the peak a little before the travel time, which is 4 samples.
    assert np.argmax(later) in (3, 4)
    # A wave swells and fades as half a sine while it travels its own length.
    gone = np.pi * 1600 / wavelengths
    kept = ((np.pi - gone) * np.cos(gone) + np.sin(gone)) / np.pi
    assert later[4] == pytest.approx(kept.mean(), abs=0.05)


def test_a_probe_meets_the_wind_of_the_turbine_beside_it():
    plant = wfc.TurbulentFarm(SLANT, wfc.Wind({0: 8, 5: 10}, 270, 0))
    stepper = wfc.Diagram([plant]).start()
    for _ in range(20):
        stepper.step()
    found = plant.flow_at(stepper.state_of(plant.name), [[-100, 0, 90], [2900, 5000, 90]])
    np.testing.assert_allclose(found, [[10, 0], [8, 0]], atol=1e-3)


@given(st.floats(-1e4, 1e4), st.floats(1e-6, 200))
def test_the_kernels_own_functions_are_the_librarys(turns, x):
    assert elementary.sine(turns) == pytest.approx(np.sin(2 * np.pi * turns), abs=1e-10)
    assert elementary.over_disc(x) == pytest.approx(2 * j1(x) / x, abs=1e-6)
