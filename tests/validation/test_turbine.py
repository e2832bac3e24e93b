import numpy as np
import pytest

from tests.validation import turbine

LIMITS = {"rotor_speed mean": 5, "tower_moment mean": 5, "power mean": 10, "tower DEL": 40}


@pytest.mark.parametrize("name", turbine.LAND_RUNS)
def test_it_replays_openfast(name):
    errors = turbine.replay(name)
    limits = LIMITS | {key: 25 for key in errors if key.endswith("std")}
    assert {key: errors[key] for key in limits if abs(errors[key]) > limits[key]} == {}
    assert abs(turbine.tower_frequency_error(name)) < 5


@pytest.mark.parametrize("name", ["nrel_5mw", "iea_15mw"])
def test_steady_values_on_its_own_surfaces(name):
    assert np.abs(turbine.steady_errors(name)).max() < 2


def test_the_gains_are_roscos():
    assert np.abs(turbine.gain_errors()).max() < 2


@pytest.mark.parametrize("name", ["nrel_5mw", "dtu_10mw", "iea_15mw", "vestas_v80"])
def test_it_gives_its_own_power_curve(name):
    assert turbine.curve_error(name, step=1.5) < 5


@pytest.mark.parametrize(
    ("derating", "expected"),
    [
        ("max_speed", [0.833, 0.702, 0.435]),
        ("tip_speed_ratio", [0.754, 0.634, 0.375]),
        ("torque_curve", [0.753, 0.631, 0.360]),
    ],
)
def test_thrust_under_each_way_of_derating(derating, expected):
    assert turbine.derated_thrust(derating) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("point", "source"), turbine.MULTISINES)
def test_the_linear_form_matches_a_multisine(point, source):
    errors = turbine.multisine_errors(point, source, dt=0.5)
    assert len(errors) >= 5
    assert max(errors.values()) < 1


def test_the_tower_puts_zeros_in_the_form():
    """At the bare tower's poles: there its motion cancels the wind that the rotor feels."""
    rate = 2 * np.pi * 0.332
    assert turbine.tower_zeros(16) == pytest.approx(complex(-0.01 * rate, rate), abs=0.003)
