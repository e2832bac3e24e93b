"""mu against closed forms and SLICOT, and the verdicts on diagrams against their members' poles."""

import pickle

import control
import numpy as np
import pytest

import blocks
from blocks import DesignError, Diagram, Gain, Linear, Uncertain, mu
from tests.blocks import uncertain_problems as problems


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_enclose_a_singular_perturbation_in_any_units(seed):
    problems.check_matrix(seed)


def test_closed_forms():
    rng = np.random.default_rng(0)
    a, b, *rest = rng.normal(size=(6, 4, 2)) @ np.array([1, 1j])
    M = np.array(rest)
    for matrix, parts, value in [
        (np.outer(a, b), [1] * 4, abs(a * b).sum()),
        (M, [("complex", 4)], abs(np.linalg.eigvals(M)).max()),
        (M[:2], [(4, 2)], np.linalg.norm(M[:2], 2)),
        ([[1, 9], [0, -2]], [("real", 2)], 2),
        (1 + 1j, ["real"], 0),
        (np.zeros((2, 2)), [1, "real"], 0),
    ]:
        found = mu(matrix, parts)
        assert (found.lower, found.upper) == pytest.approx((value, value), rel=1e-4)


def test_the_distillation_column():
    closed = problems.distillation_column(slow=0).lft(problems.inverse_based_controller())
    found = mu(closed, [1, 1, 2])
    assert (found.lower, found.upper) == pytest.approx((5.782, 5.782), rel=1e-3)
    assert found.curve.max() == pytest.approx(5.782, rel=1e-3)
    at_peak = closed(1j * found.frequency)
    assert np.linalg.svdvals(np.eye(4) - at_peak @ found.perturbation)[-1] < 1e-8
    assert mu(closed[:2, :2], [1, 1]).upper == pytest.approx(0.526, rel=2e-3)
    assert mu(closed, [1, 1, 2], [0.1, 1.46]).upper == pytest.approx(5.782, rel=1e-3)


def test_a_real_gain_spikes_at_one_frequency_also_behind_a_dead_time():
    # The gain margin of 1 / (s + 1)^3 is 8, and that of 1 / (s + 1) late by 3 pi / 4 is root 2.
    for loop, gain, limit, frequency in [
        (blocks.Loop(control.tf(6, [1, 3, 3, 1])), 6, 8, 3**0.5),
        (blocks.Loop(control.tf(1.1, [1, 1]), delay=0.75 * np.pi), 1.1, 2**0.5, 1),
    ]:
        found, value = mu(loop.T, ["real"]), gain / (limit - gain)
        assert (found.lower, found.frequency) == pytest.approx((value, frequency), rel=1e-6)
        assert value <= found.upper < 1.003 * value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), [1, 1]), "2 x 2, not one of 3 x 3"),
        ((np.eye(1), ["rael"]), "A block must be"),
        ((np.eye(1), []), "must be a list"),
        ((np.eye(1), [0]), "whole number"),
        (([[np.nan]], [1]), "finite"),
        ((control.tf(1, [1, -1]), [1]), "not stable"),
        ((control.tf(1, [1, 0]), [1], [0, 1]), "pole at 0"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(DesignError, match=message):
        mu(*arguments)


def integrator_loop(k, period=1, **ranges):
    parts = [
        Linear(control.ss([], [], [], -k, dt=period, inputs="y", outputs="command"), dt=period),
        Diagram(
            [Uncertain("command", "u", **ranges).named("link")], inputs=["command"], name="net"
        ),
        Linear(control.tf(1, [1, -1], dt=1)).named("plant"),
    ]
    return Diagram(parts)


@pytest.mark.parametrize(("share", "robust"), [(0.97, True), (1.03, False)])
def test_the_verdict_on_a_long_delay_is_sharp(share, robust):
    limit = 2 * np.sin(np.pi / (4 * 40 + 2))  # Of k z^-40 / (z - 1).
    diagram = integrator_loop(share * limit / 1.2, gain=(0.8, 1.2), delay=(10, 40), dt=1)
    verdict = blocks.robust_stability(diagram)
    assert (verdict.robust, verdict.worst_is_stable) == (robust, robust)
    assert verdict.worst == {"net.link": {"gain": pytest.approx(1.2), "delay": pytest.approx(40)}}
    assert verdict.most_important == "net.link.delay"
    assert ("holds" if robust else "fails") in repr(verdict)


def test_several_rates_are_exact():
    # Sampled every 4 s the loop is 4 k g / (z - 1), which is stable for 0 < k g < 1 / 2.
    verdict = blocks.robust_stability(integrator_loop(0.2, period=4, gain=(1.5, 2.3)))
    assert verdict.mu.upper == pytest.approx(0.4 / (2.5 - 1.9), rel=5e-3)


def test_robust_performance_is_the_textbooks_sum_and_its_worst_case_reaches_the_worst_gain():
    w_p, w_i = blocks.sensitivity_weight(0.03), control.tf([2, 0.2], [1, 1]).sample(1, "tustin")
    diagram = integrator_loop(0.1, weight=w_i)
    verdict = blocks.robust_performance(diagram.linearize().loop_at("y"), w_p)
    omega = np.geomspace(1e-5, np.pi, 4000)
    L = 0.1 / (np.exp(1j * omega) - 1)
    S, T = abs(w_p(1j * omega) / (1 + L)), abs(w_i(np.exp(1j * omega)) * L / (1 + L))
    assert verdict.mu.upper == pytest.approx((S + T).max(), rel=1e-3)
    assert verdict.worst_gain == pytest.approx((S / (1 - T)).max(), rel=5e-3)
    worst = pickle.loads(pickle.dumps(verdict.worst_case(diagram))).linearize().loop_at("y").S
    reached = abs(w_p(1j * omega) * worst.at(omega)[:, 0, 0]).max()
    assert reached == pytest.approx(verdict.worst_gain, rel=1e-3)


@pytest.mark.parametrize("seed", [2, 4, 5])
def test_no_member_of_a_robust_family_is_unstable(seed):
    assert problems.check_family(seed, members=3) != "open"


def test_verdicts_that_cannot_be_given():
    unstable = blocks.robust_stability(integrator_loop(3, gain=(0.9, 1.1)))
    assert (unstable.robust, unstable.mu.upper, unstable.most_important) == (False, np.inf, None)
    certain = Diagram([Gain("y", "u", -0.5), Linear(control.tf(1, [1, -1], dt=1))])
    with pytest.raises(DesignError, match="Nothing is uncertain"):
        blocks.robust_stability(certain)
    with pytest.raises(DesignError, match="use `mu`"):
        blocks.robust_stability(control.tf(1, [1, 1]))
    with pytest.raises(DesignError, match="Name the path"):
        blocks.robust_performance(integrator_loop(0.1, gain=(1, 2)))
    with pytest.raises(DesignError, match="that period as dt"):
        blocks.robust_stability(integrator_loop(0.001, period=100, gain=(1, 2)))
