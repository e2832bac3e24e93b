"""Margins of loops that are hard: hidden modes, dead times, several crossings, measured data."""

import control
import numpy as np
import pytest
from scipy.optimize import brentq

from blocks import (
    PID,
    DataError,
    Delay,
    DesignError,
    Diagram,
    Gain,
    Linear,
    Loop,
    Source,
    Sum,
    margins,
    measure_response,
    poles_and_zeros,
    robustness,
    simulate,
)
from tests.blocks.analysis import random_loops

s, z = control.tf("s"), control.tf("z")


def figures(found):
    return found.gain, found.lowest_gain, found.phase, found.delay, found.disk


@pytest.mark.parametrize("seed", [seed for seed in range(1, 25) if seed % 5] + [10])
def test_random_loops_match_a_search_on_their_poles_and_a_dense_simulation(seed):
    assert max(random_loops.errors(seed).values()) < 0.01


@pytest.mark.parametrize("seed", [0, 5, 10, 15, 1, 2, 3, 4])
def test_margins_do_not_depend_on_units_states_or_the_order_of_channels(seed):
    case = random_loops.stable_case(seed)
    other, second, _, _ = random_loops.disguised(case, np.random.default_rng(seed))
    plain, moved = (figures(margins(each.L, delay=each.delay)) for each in (case, other))
    assert moved == pytest.approx(np.multiply(plain, [1, 1, 1, second, 1]), rel=2e-3, abs=1e-6)


@pytest.mark.parametrize("seed", range(1, 13))
def test_an_unstable_loop_is_stable_between_its_gains(seed):
    random_loops.check_unstable(seed)


@pytest.mark.parametrize("ki", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_weak_integral_term_adds_no_crossing(ki):
    found = margins((0.5 + ki / s) / (7 * s + 1) ** 4)
    assert (found.stable, found.lowest_gain) == (True, 0)
    assert found.gain == pytest.approx(8, rel=20 * ki + 1e-7)


def test_every_crossing_of_a_conditionally_stable_loop_is_listed():
    L = 3 * (s + 1) ** 2 / s**3 / (0.02 * s + 1) ** 2 * (s**2 + s + 90) / (s**2 + 0.1 * s + 100)
    gains, phases, _, on_axis, on_circle, _ = control.stability_margins(L, returnall=True)
    found = margins(L)
    ours = np.array([(c.frequency, c.gain) for c in found.crossings if c.kind == "gain"])
    np.testing.assert_allclose(ours.T, [on_axis[on_axis > 0], gains[on_axis > 0]], rtol=1e-6)
    ours = np.array([(c.frequency, c.phase) for c in found.crossings if c.kind == "phase"])
    np.testing.assert_allclose(ours.T, [on_circle, phases], rtol=1e-6)
    assert len(on_circle) == 3
    assert f"down to {found.lowest_gain:.3g}" in str(found)


def test_a_curve_that_barely_touches_the_unit_circle_has_both_crossovers():
    damping = 0.3
    peak = 1 / (2 * damping * np.sqrt(1 - damping**2))
    found = margins((1 + 1e-6) / peak / (s**2 + 2 * damping * s + 1))
    top = np.sqrt(1 - 2 * damping**2)
    assert [c.frequency for c in found.crossings] == pytest.approx([top, top], rel=1e-3)


def test_a_far_zero_still_limits_the_gain():
    assert margins((1 - 1e-8 * s) / (s + 1) ** 2).gain == pytest.approx(2e8, rel=1e-4)


def test_a_discrete_loop_with_a_high_gain_at_its_last_frequency_takes_no_sample_of_delay():
    L = 1.5 * z / (z - 0.2)
    assert margins(L).stable
    assert margins(L).delay < 1
    assert not margins(L / z).stable


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    ("mode", "stable"),
    [([[0]], True), ([[0, 1], [0, 0]], True), ([[0, 2], [-2, 0]], True), ([[0.01]], False)],
)
def test_hidden_modes_count_only_if_they_grow(mode, stable, dt, turned):
    seen, k = control.ss(2 / (s * (s + 1) * (s + 2))), len(mode)
    unmoved = control.ss(mode, np.zeros((k, 1)), np.ones((1, k)), 0)
    unseen = control.ss(mode, np.ones((k, 1)), np.zeros((1, k)), 0)
    for hidden in (unmoved, unseen):
        whole, alone = ((each.sample(dt) if dt else each) for each in (seen + hidden, seen))
        if turned:
            turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3 + k, 3 + k)))[0]
            whole = control.similarity_transform(whole, turn)
        found = margins(whole)
        assert found.stable is stable
        if stable:
            assert figures(found) == pytest.approx(figures(margins(alone)), rel=1e-5)
        if turned or not stable:
            assert len(found.hidden) == k
            assert "hidden" in str(found)
    assert stable or "hidden mode" in str(robustness({"one": whole}))


def test_a_cancelled_unstable_pole_is_named_also_behind_a_dead_time():
    for delay in (0, 0.1):
        found = margins(Loop(1 / (s - 1), (s - 1) / (s + 2), delay=delay))
        assert (found.stable, found.gain) == (False, 0)
        assert found.hidden == pytest.approx([1])


@pytest.mark.parametrize("delay", [1e-3, 1, 1e4])
def test_an_integrator_behind_a_dead_time_has_its_closed_form(delay):
    found = margins(0.5 / delay / s, delay=delay)
    expected = np.pi, 90 - np.degrees(0.5), (np.pi - 1) * delay
    assert (found.gain, found.phase, found.delay) == pytest.approx(expected)
    gains = [each.gain for each in found.crossings if each.kind == "gain"]
    assert gains[:20] == pytest.approx(np.pi * (1 + 4 * np.arange(20)))
    assert margins(1.57 / delay / s, delay=delay).stable
    late = margins(1.572 / delay / s, delay=delay)
    assert (late.stable, late.gain) == (False, pytest.approx(np.pi / 2 / 1.572))


@pytest.mark.parametrize(
    ("L", "delay", "stable", "gain"),
    [
        (control.tf(0.5, 1), 3, True, 2),
        (control.tf(2, 1), 3, False, 0.5),
        (0.8 * (s + 0.1) / (s + 1), 1, True, 1.25),
        (0.5 / (1e-6 * s + 1), 1, True, 2),
        (1e3 / s, 10, False, np.pi / 2e4),
        (2 / (s - 1), 1.1, False, 0),
        (1 / s**2, 0.1, False, 0),
        (0.01 / (s + 1) + 1e3 / (s**2 + 2 * s + 1e6), 100, True, 2),
    ],
)
def test_special_loops_with_a_dead_time(L, delay, stable, gain):
    found = margins(L, delay=delay)
    assert (found.stable, found.gain) == (stable, pytest.approx(gain, rel=1e-3))


def test_the_parts_of_a_loop_with_a_dead_time_follow_their_definitions():
    G, K, omega = 2 / (s * (3 * s + 1)), 0.1 + 0.002 / s, np.array([0.01, 0.3, 7])
    loop, plant = Loop(G, K, delay=1.3), G(1j * omega) * np.exp(-1.3j * omega)
    S = 1 / (1 + plant * K(1j * omega))
    parts = {"L": 1 / S - 1, "S": S, "T": 1 - S, "KS": K(1j * omega) * S, "GS": plant * S}
    for name, expected in parts.items():
        np.testing.assert_allclose(getattr(loop, name).at(omega)[:, 0, 0], expected)
    assert figures(margins(Loop(G, K), delay=1.3)) == pytest.approx(figures(margins(loop)))


def test_a_dead_time_between_samples_is_sampled_exactly():
    # An integrator 0.3 samples late is (0.7 z + 0.3) / (z (z - 1)).
    found = margins(Loop(1 / s, control.tf(0.5, 1, dt=1), delay=0.3))
    assert figures(found) == pytest.approx(figures(margins((0.35 * z + 0.15) / (z**2 - z))))


@pytest.mark.parametrize("delay", [0.25, 2.6])
def test_a_delay_block_between_samples_runs_as_its_linear_form_says(delay):
    ramp = Diagram([Source("u", lambda t: t), Delay("u", "y", delay, dt=1)])
    np.testing.assert_allclose(simulate(ramp, 9)["y"][3:], np.arange(3, 10) - delay)
    control_law = [Gain("y", "e", -1), PID("e", "u", ki=0.1, dt=1), Delay("u", "v", 1, dt=1)]
    diagram = Diagram([*control_law, Delay("v", "y", delay, dt=1)])
    measured = measure_response(diagram, "y", amplitude=1, period=200, settle_time=400, periods=2)
    linear = diagram.linearize().loop_at("y").T.at(measured.frequencies)[:, 0, 0]
    np.testing.assert_allclose(measured.T, linear, atol=1e-8)


def coupled(gain=1.0):
    plant = control.ss(np.diag([0.8, 0.6]), [[0.2, 0.1], [-0.1, 0.4]], np.eye(2), 0, dt=1)
    return Diagram(
        [
            Source("r", [1, 0]),
            Sum(["r", "-y"], "e"),
            PID("e", "v", kp=0.5, ki=0.2, dt=1),
            Delay("v", "w", 2, dt=1),
            Gain("w", "u", np.diag([1, gain])),
            Linear(plant),
        ]
    )


def test_one_channel_is_opened_with_the_others_closed():
    linear = coupled().linearize()
    each = [margins(linear.loop_at(f"u[{index}]")) for index in range(2)]
    assert min(one.gain for one in each) == pytest.approx(margins(linear.loop_at("u")).gain)
    for factor in (0.999, 1.001):
        poles = coupled(factor * each[1].gain).linearize().system.poles()
        assert (np.abs(poles).max() > 1) == (factor > 1)
    whole, one = (linear.loop_at(name, measurement="y").GS.at(0.3) for name in ("u", "u[1]"))
    np.testing.assert_allclose(one, whole[:, :, 1:])


@pytest.mark.parametrize(
    ("L", "delay"),
    [
        (2 / (s * (s + 1) * (s + 2)), 0),
        (0.4 * (1 + 1 / s) / (2 * s + 1), 1),
        (3 * (s + 1) ** 2 / s**3 / (0.02 * s + 1) ** 2, 0),
        (16 / (s + 1) ** 3, 0),
        (-0.5 / (s + 1), 0),
    ],
)
def test_frequency_response_data_give_the_margins_of_their_model(L, delay):
    found = margins(control.frd(L, np.geomspace(1e-2, 300, 150)), delay=delay)
    right = margins(L, delay=delay)
    assert figures(found) == pytest.approx(figures(right), rel=3e-3)
    assert (found.stable, found.exact) == (right.stable, False)
    assert "UNSTABLE" in str(found) or "data cannot prove" in str(found)


def test_what_data_do_not_reach_is_not_claimed():
    L = 2 / (s * (s + 1) * (s + 2))
    short = margins(control.frd(L, np.geomspace(0.01, 1, 50)))
    assert np.isnan(short.gain)
    assert short.phase == pytest.approx(margins(L).phase, rel=1e-3)
    assert "beyond the data" in str(short)
    shorter = margins(control.frd(L, np.geomspace(0.01, 0.3, 50)))
    assert (shorter.stable, np.isnan(shorter.phase)) == (None, True)
    needs_a_pole = margins(control.frd(3 / (s - 1), np.geomspace(0.01, 1e4, 99)))
    assert needs_a_pole.stable is None
    assert needs_a_pole.lowest_gain == pytest.approx(1 / 3, rel=1e-3)


def test_a_measured_response_gives_the_margins_of_the_linear_loop():
    diagram = coupled()
    measured = measure_response(diagram, "u", amplitude=0.1, period=400, channel=1, periods=2)
    found, right = margins(measured), margins(diagram.linearize().loop_at("u[1]"))
    assert figures(found) == pytest.approx(figures(right), rel=0.02)
    assert found.stable


def test_several_rates_have_an_exact_lower_gain_margin():
    def diagram(gain):
        slow = [PID("e", "slow", kp=0.6 * gain, ki=0.01 * gain, dt=4), Gain("e", "fast", gain)]
        plant = Linear(control.tf(1, [10, -1]), dt=1)
        return Diagram([Gain("y", "e", -1), *slow, Sum(["slow", "fast"], "u"), plant])

    def radius(gain):
        return np.abs(diagram(gain).linearize().loop_at("y").T.poles).max() - 1

    found = margins(diagram(1).linearize().loop_at("y"))
    assert found.lowest_gain == pytest.approx(brentq(radius, 0.3, 1), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: margins(1 / s, delay=-1), DesignError, "zero or more"),
        (lambda: margins(0.1 / (z - 1), delay=0.5), DesignError, "whole multiple"),
        (lambda: margins(Loop(1 / s, delay=1), delay=1), DesignError, "dead time already"),
        (lambda: poles_and_zeros(Loop(1 / s, delay=1).T), DesignError, "no finite set"),
        (lambda: coupled().linearize().loop_at("u[2]"), DesignError, "no channel 2"),
        (lambda: margins(control.frd([1, 0.5], [1, 2])), DataError, "three frequencies"),
        (lambda: margins(control.frd([1, np.nan, 1], [1, 2, 3])), DataError, "not finite"),
        (lambda: margins(control.frd([2, -2, 2], [1, 2, 3])), DataError, "too far apart"),
    ],
)
def test_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
