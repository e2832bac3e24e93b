import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import wfcontrol as wfc
from blocks.support import compiled
from wfcontrol.wakes.model import Encounters, covered_fraction
from wfcontrol.wakes.pairs import Pairs
from wfcontrol.wakes.turbulent import turbulence

WAKES = [wfc.FrandsenWake(), wfc.FrandsenWake.kazda(), wfc.JensenWake()]


def deficit(wake, distance, offset=0.0, ct=0.8, yaw=0.0, radius=0.5, ti=0.06):
    values = np.broadcast_arrays(
        distance, np.atleast_1d(offset), 0, radius, ct, np.radians(yaw), ti
    )
    return wake.rotor_deficit(Encounters(*np.array(values, dtype=float)))


@given(st.floats(0.2, 2), st.floats(0.2, 2), st.floats(0, 3))
def test_overlap_is_the_counted_area(wake, rotor, apart):
    x, y = rotor * np.mgrid[-1:1:400j, -1:1:400j]
    counted = (np.hypot(x - apart, y) < wake)[np.hypot(x, y) < rotor].mean()
    assert covered_fraction(wake, rotor, apart) == pytest.approx(counted, abs=0.005)


def test_deficits_follow_their_formulas():
    assert deficit(wfc.FrandsenWake.kazda(), 5) == pytest.approx(0.4 / 3.5)
    assert deficit(wfc.JensenWake(0.05), 5, ct=0.75) == pytest.approx(0.5 / 1.5**2)


@pytest.mark.parametrize("distance", [0.01, 5, 30])
def test_frandsens_wake_carries_the_thrust_as_momentum(distance):
    offsets = np.linspace(0, 3, 30001)
    profile = deficit(wfc.FrandsenWake(), distance, offsets, radius=1e-5)
    flux = np.trapezoid(2 * np.pi * offsets * profile * (1 - profile), offsets)
    assert flux == pytest.approx(0.8 / 2 * np.pi / 4, rel=1e-3)


@given(st.sampled_from(WAKES), st.floats(1, 60), st.floats(0, 1.1), st.floats(-90, 90))
def test_no_wake_acts_beyond_its_reach(wake, distance, ct, yaw):
    edge = wake.reach(np.array(distance), 0.1) + 0.5
    yawed = ct * np.cos(np.radians(yaw)) ** 2
    assert not deficit(wake, distance, [-edge, edge], yawed, yaw, ti=0.1).round(12).any()


def test_wake_pairs_grow_in_proportion_to_a_long_farm():
    def pairs(rows):
        near = Pairs.within_wake_length(wfc.Farm.grid(rows, 4))
        return len(near.in_reach(wfc.FrandsenWake(), 270, 10, 0.06))

    assert pairs(90) - pairs(60) == pairs(60) - pairs(30)


def sample(farm, direction=270, decay=0.06, steps=12000, stride=40.0):
    lengths = np.array([turbulence.STREAMWISE_LENGTH])
    field = turbulence.TurbulenceField(farm, lengths, 270, np.random.default_rng(0))
    record = []
    for _ in range(steps):
        record.append(field.advance(stride, direction, np.array([decay]))[0].copy())
    return np.array(record)


def iec_covariance(apart):
    """Kaimal's spectrum times the coherence of IEC 61400-1, over cycles per metre."""

    def density(f):
        spectrum = 4 * 340.2 / (1 + 6 * 340.2 * f) ** (5 / 3)
        return spectrum * np.exp(-12 * apart * np.hypot(f, 0.12 / 340.2))

    return quad(density, 0, 1, points=[1e-3, 1e-2, 1e-1])[0]


@pytest.mark.parametrize("direction", [270, 180])
def test_turbulence_has_the_iec_variance_and_coherence_across_any_wind(direction):
    probe = wfc.Turbine("probe", 1, 90, [0, 10], [0, 200], [0, 0.8])
    across = np.array([0, 20, 100, 400])
    farm = wfc.Farm(*((0 * across, across) if direction == 270 else (across, 0 * across)), probe)
    record = sample(farm, direction, stride=800.0)[100:]
    measured = record[:, 0] @ record / len(record)
    np.testing.assert_allclose(measured, [iec_covariance(r) for r in across], atol=0.06)


def test_frozen_turbulence_reaches_the_next_rotor_unchanged_and_real_turbulence_decays():
    farm = wfc.Farm([0, 800, 4000], [0, 0, 0])
    frozen = sample(farm, decay=0, steps=200)
    np.testing.assert_allclose(frozen[20:, 1], frozen[:-20, 0], atol=1e-9)
    real = sample(farm)
    near, far = (np.corrcoef(real[lag:, i], real[:-lag, 0])[0, 1] for i, lag in [(1, 20), (2, 100)])
    assert 0.2 < far < near - 0.1 < 0.9


def test_kernels_compile_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # No file, so nowhere to cache.
    assert compiled.compiled(namespace["double"])(2) == 4
