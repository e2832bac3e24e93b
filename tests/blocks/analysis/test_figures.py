"""Step figures, bandwidths and peaks against closed forms."""

import control
import numpy as np
import pytest
from scipy.stats import gamma

from blocks import (
    PID,
    DataWarning,
    DesignError,
    Diagram,
    Linear,
    Loop,
    Source,
    Sum,
    frequency_response,
    margins,
    observability,
    poles_and_zeros,
    simulate,
    step_response,
)
from tests.blocks.analysis.random_loops import read_off
from tests.blocks.analysis.test_margins import sampled_loop

s, z = control.tf("s"), control.tf("z")
LN9, LN50 = np.log(9), np.log(50)


def figures(system, **options):
    info = step_response(system, **options).info
    return info.rise_time, info.settling_time, info.overshoot, info.final


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (-3e6 / (4e-3 * s + 1), (4e-3 * LN9, 4e-3 * LN50, 0, -3e6)),
        (1 / (1e-6 * s + 1) / (1e4 * s + 1), (1e4 * LN9, 1e4 * LN50, 0, 1)),
        ((2 * s + 1) / (s + 1), (0, LN50, 100, 1)),
        ((1 - s) / (s + 1), (LN9, np.log(100), 0, 1)),
        (s / (s + 1), (np.nan, LN50, np.nan, 0)),
        (control.tf(2, 1), (0, 0, 0, 2)),
        ((1 / s) / (1 + 1 / s), (LN9, LN50, 0, 1)),
        (0.5 / (z - 0.5) * z**-200, (3, 206, 0, 1)),
        (1.5 / (z + 0.5), (0, 6, 50, 1)),
        (2**-23 / (z - 1 + 2**-23), (2**23 * LN9, 2**23 * LN50, 0, 1)),
        (Loop(control.tf(0.5, 1), delay=2).T, (0, 12, 50, 1 / 3)),
    ],
)
def test_step_figures_have_their_closed_forms(system, expected):
    assert figures(system) == pytest.approx(expected, rel=1e-5, nan_ok=True)
    assert figures(system, duration=1) == pytest.approx(expected, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("order", [3, 12, 150])
def test_a_chain_of_lags_follows_the_gamma_distribution_until_it_settles(order):
    A = np.eye(order, k=-1) - np.eye(order)
    response = step_response(control.ss(A, np.eye(order, 1), np.eye(order)[-1], 0), delay=5)
    np.testing.assert_allclose(
        response.values[:, 0, 0], gamma.cdf(response.times - 5, order), atol=1e-9
    )
    early, late, settled = gamma.ppf([0.1, 0.9, 0.98], order)
    assert response.info.rise_time == pytest.approx(late - early, rel=1e-5)
    assert response.info.settling_time == pytest.approx(settled + 5, rel=1e-5)
    assert response.values[-1, 0, 0] > 0.997


@pytest.mark.parametrize("damping", [1e-3, 0.2, 0.9])
def test_a_resonance_has_its_overshoot_however_long_it_rings(damping):
    response = step_response(1 / (s**2 + 2 * damping * s + 1))
    half_swing = np.pi / np.sqrt(1 - damping**2)
    assert response.info.overshoot == pytest.approx(100 * np.exp(-damping * half_swing), rel=1e-4)
    assert response.info.peak_time == pytest.approx(half_swing, rel=2e-3)
    assert response.values.max() == pytest.approx(response.info.peak, rel=5e-3)


@pytest.mark.parametrize("tail", [1e-2, 1e-7])
def test_a_quick_overshoot_shows_before_a_slow_tail(tail):
    response = step_response(0.9 / (s**2 + 0.4 * s + 1) + 0.1 * tail / (s + tail))
    assert response.values.max() == pytest.approx(0.9 * 1.5266, rel=5e-3)
    assert response.info.settling_time == pytest.approx(np.log(5) / tail, rel=1e-5)


def test_two_poles_that_differ_by_rounding_act_as_a_double_one():
    A = [[-0.3, 1, 0], [0, -0.1 - 0.2, 1e4], [0, 0, -1e4]]
    close = control.ss(A, [[0], [0], [1]], [[0.09, 0, 0]], 0)
    assert figures(close) == pytest.approx(figures(0.09 / (s + 0.3) ** 2), rel=1e-4)


def test_an_integrating_loop_with_a_dead_time_follows_the_method_of_steps():
    response = step_response(Loop(0.5 / s, delay=1).T, 4)
    late = [np.maximum(response.times - k, 0) / 2 for k in (1, 2, 3)]
    expected = late[0] - late[1] ** 2 / 2 + late[2] ** 3 / 6
    np.testing.assert_allclose(response.values[:, 0, 0], expected, atol=1e-10)
    assert response.times[-1] == 4


def test_the_figures_of_several_rates_are_those_of_the_simulation():
    diagram = sampled_loop(1, 0.6)
    y = simulate(diagram, 600)["y"]
    expected = *read_off(y.time.values, y.values, 1), 1
    assert figures(diagram.linearize().loop_at("y").T) == pytest.approx(expected, abs=1e-6)


def test_each_channel_has_its_own_figures_in_its_own_unit():
    system = control.ss(np.diag([-1, -1e-3, 0]), np.eye(3), np.diag([1e6, 1e-6, 1]), 0)
    info = step_response(system).info
    assert info.settling_time.diagonal() == pytest.approx([LN50, 1e3 * LN50, np.inf])
    assert info.final[:2, :2] == pytest.approx(np.diag([1e6, 1e-3]))
    assert "never settles" in str(info)


@pytest.mark.parametrize(
    "system", [1 / s, 1 / (s - 1), 1 / (s**2 + 4), 1 / (z - 1), Loop(2 / s, delay=1).T]
)
def test_what_never_settles_is_drawn_but_has_no_figures(system):
    response = step_response(system)
    assert np.isfinite(response.values).all()
    with pytest.raises(DesignError, match="never settles"):
        _ = response.info


def test_a_hidden_unstable_mode_and_an_overflow_are_named():
    with pytest.warns(DataWarning, match="hidden mode.*grows at 1 1/s"):
        assert step_response((s - 1) / (s - 1) / (s + 2)).info.final == pytest.approx(0.5)
    with pytest.raises(DesignError, match="overflows"):
        step_response(1 / (s - 1), 1e4)


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (1e6 / (1e3 * s + 1), 1e-3),
        (2 / s, 2),
        (1e9 / s**2, np.sqrt(1e9)),
        (1e-9 / (s * (s + 1)), 1e-9),
        (1e-3 * s / (s**2 + s + 1), (1 + np.sqrt(5)) / 2),
        (5 * s / (s + 3), 3),
        (1e-3 * s**2 / (s**2 + np.sqrt(2) * s + 1), 1),
        ((0.5 * s + 1) / (s + 1), np.sqrt(2)),
        ((0.9 * s + 1) / (s + 1), np.inf),
        ((1 / s) / (1 + 1 / s), 1),
        (control.tf(3, 1), np.inf),
        ((z + 1) / z, np.pi / 2),
        (Loop(0.1 / (s + 1)).S, 0),
    ],
)
def test_the_bandwidth_follows_the_shape_of_the_response(system, expected):
    assert frequency_response(system).bandwidth == pytest.approx(expected, rel=1e-6)
    assert frequency_response(system, [2, 3]).bandwidth == pytest.approx(expected, rel=1e-6)


def test_a_dead_time_turns_the_phase_and_leaves_the_gain():
    response = frequency_response(1 / (s + 1), delay=30)
    omega = response.frequencies
    np.testing.assert_allclose(response.values[:, 0, 0], np.exp(-30j * omega) / (1j * omega + 1))
    assert (response.bandwidth, response.peak) == pytest.approx((1, 1))
    assert frequency_response(2 / s, delay=1).bandwidth == pytest.approx(2)
    omega = np.linspace(0.01, 5, 100_000)
    peak = np.abs(1 / (1 + 0.5 * np.exp(-1j * omega) / (1j * omega))).max()
    assert frequency_response(Loop(0.5 / s, delay=1).S).peak == pytest.approx(peak)


def test_peaks_at_the_ends_at_a_pole_and_between_given_frequencies():
    assert frequency_response(1 / (s + 1)).peak == pytest.approx(1, rel=1e-12)
    assert frequency_response((2 * s + 1) / (s + 1)).peak == pytest.approx(2, rel=1e-12)
    for system, frequency in ((1 / s, 0), (1 / (s**2 + 4), 2)):
        response = frequency_response(system)
        assert (response.peak, response.peak_frequency) == (np.inf, pytest.approx(frequency))
    sharp = frequency_response(1 / (s**2 + 1e-4 * s + 1), np.geomspace(0.01, 300, 10))
    assert sharp.peak == pytest.approx(1e4, rel=1e-5)


def test_a_zero_far_from_the_poles_is_drawn():
    assert frequency_response((s + 1e-4) / (s + 1)).frequencies[0] < 1e-4


def test_the_relative_gain_array_has_no_units():
    gains = np.diag([1e9, 1e-3]) @ [[1, 2], [3, 4]] @ np.diag([1e6, 1e-3])
    array = frequency_response(control.ss([], [], [], gains), [0]).relative_gain_array
    np.testing.assert_allclose(array[0], [[-2, 3], [3, -2]])


@pytest.mark.parametrize(
    ("system", "zeros"),
    [
        ((1e-4 * s + 1) * (1e-5 * s - 1) / (1e-3 * s + 1) ** 6, [-1e4, 1e5]),
        (1e-9 * (1e4 * s + 1) / (1e3 * s + 1) ** 5, [-1e-4]),
        (control.ss(np.diag([-1, -2]), [[1e-12], [1e9]], [[1e12, 1e-9]], 0), [-1.5]),
        (control.ss(1e6 * (s - 3) / (s + 1)), [3]),
    ],
)
def test_zeros_do_not_depend_on_units(system, zeros):
    np.testing.assert_allclose(np.sort(poles_and_zeros(system).zeros), zeros, rtol=1e-6)


def test_quick_sampling_is_right_in_state_space_and_refused_as_rounded_polynomials():
    L = (0.3 + 0.02 / s) / ((10 * s + 1) * (20 * s + 1) * (5 * s + 1))
    sampled = control.feedback(control.ss(L).sample(1e-4))
    assert figures(sampled) == pytest.approx(figures(control.feedback(L)), rel=1e-3)
    with pytest.raises(DesignError, match="in state space"):
        step_response(control.feedback(L.sample(1e-3)))


def test_a_horizon_is_in_seconds_or_in_samples():
    system = control.ss(1, 1, 1, 0, dt=2)
    for spelling in ({"horizon": 10}, {"horizon_time": 10}, {"horizon_steps": 5}):
        assert observability(system, **spelling).gramian == pytest.approx(5)


@pytest.mark.parametrize("plant_period", [5, 1])
def test_the_bars_of_the_margins_reach_from_the_curve_to_minus_one(plant_period):
    parts = [
        Source("wanted", 1),
        Sum(["wanted", "-y"], "error"),
        PID("error", "u", kp=0.3, ki=0.01, dt=5),
        Linear(control.tf(1, [20, 1]), dt=plant_period, delay=40),
    ]
    found = margins(Diagram(parts).linearize().loop_at("y"))
    axes = found.plot()
    wanted = [-20 * np.log10(found.gain), 0], [found.phase - 180, -180]
    for ax, ends in zip(axes, wanted, strict=True):
        (bar,) = (line for line in ax.lines if "margin" in line.get_label())
        assert bar.get_ydata() == pytest.approx(ends, abs=1e-4)
        on_curve = np.interp(bar.get_xdata()[0], *ax.lines[0].get_data())
        assert on_curve == pytest.approx(ends[0], abs=1e-4)
