"""`tune_loop` on awkward problems, against brute force, closed forms and python-control."""

import control
import numpy as np
import pytest

import blocks as b
from tests.blocks.design.processes import (
    Process,
    brute_force,
    is_stable,
    process,
    sensitivity_peaks,
    tuned,
)

s = control.tf("s")
LAGS = Process([1], [1, 3, 3, 1], 0.1)


def loop(plant, *controller, dt=0.1):
    around = [b.Source("r", np.zeros(plant.noutputs)), b.Sum(["r", "-y"], "e")]
    return b.Diagram([*around, *controller, b.Linear(plant, dt=dt)])


def pi(kp=1.0, ki=1.0, dt=0.1):
    kp, ki = (gain if isinstance(gain, b.Tunable) else b.Tunable(gain) for gain in (kp, ki))
    return b.PID("e", "u", kp, ki, dt=dt)


def gains(result):
    return np.array([*result.values.values(), 0, 0][:3])


@pytest.fixture(scope="module")
def best():
    return brute_force(LAGS)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 8, 10, 11, 16, 18, 19])
def test_the_integral_gain_is_that_of_brute_force_in_any_units_from_any_start(seed):
    case = process(seed)
    result, found = tuned(case, seed, peak_sensitivity=1.4)
    assert result.met
    assert is_stable(case, found)
    assert sensitivity_peaks(case, [found])[0] < 1.4001
    assert found[1] > 0.98 * brute_force(case)[1]


def test_the_state_basis_and_the_order_of_blocks_do_not_matter():
    plant = LAGS.sampled()
    turned = control.similarity_transform(plant, np.diag([1e-3, 1, 1e4]) @ (np.eye(3) + 0.3))
    diagrams = loop(plant, pi()), b.Diagram(loop(turned, pi()).blocks[::-1])
    first, second = (b.tune_loop(each, "e", peak_sensitivity=1.4).values for each in diagrams)
    assert second == pytest.approx(first, rel=2e-3)


@pytest.mark.parametrize(
    "starts",
    [(-3.0, 1e-7), (b.Tunable(0, 0, 1e4), b.Tunable(0, 0, 1e4)), (b.Tunable(0, -9, 9), 5)],
    ids=["mixed signs", "from zero", "either sign"],
)
def test_poor_starts(starts, best):
    result = b.tune_loop(loop(LAGS.sampled(), pi(*starts)), "u", peak_sensitivity=1.4, trials=30)
    assert result.values["pid.ki"] == pytest.approx(best[1], rel=0.02)


def test_a_range_that_binds_is_kept_and_named():
    result = b.tune_loop(
        loop(LAGS.sampled(), pi(b.Tunable(0.1, 0, 0.2))), "u", peak_sensitivity=1.4
    )
    ki = np.linspace(0.01, 0.3, 300)
    allowed = sensitivity_peaks(LAGS, np.c_[0.2 + 0 * ki, ki, 0 * ki]) <= 1.4
    assert gains(result)[:2] == pytest.approx([0.2, ki[allowed].max()], rel=0.01)
    assert result.at_limit == ["pid.kp"]
    assert "end of its range" in repr(result)


def test_a_pi_made_of_other_blocks_keeps_its_integral_too(best):
    integrator = control.ss(1, 0.1, 1, 0.1, dt=0.1, inputs="scaled", outputs="i")
    parts = [b.Gain("e", "p", b.Tunable(1e3)).named("p"), b.Gain("e", "scaled", b.Tunable(2e3))]
    diagram = loop(LAGS.sampled(), *parts, b.Linear(integrator), b.Sum(["p", "i"], "u").named("u"))
    result = b.tune_loop(diagram, "u", peak_sensitivity=1.4, trials=120)
    assert sensitivity_peaks(LAGS, [gains(result)])[0] < 1.4001
    assert gains(result)[1] > 0.95 * best[1]


@pytest.mark.parametrize("order", [1, -1])
def test_each_channel_gets_its_own_gains_in_either_order(order, best):
    scales = np.array([1, -1e3])[::order]
    both = control.append(*(scale * LAGS.sampled() for scale in scales))
    plant = control.ss(both.A, both.B, both.C, 0, dt=0.1)
    kp, ki = ([b.Tunable(sign) for sign in np.sign(scales)] for _ in range(2))
    result = b.tune_loop(loop(plant, b.PID("e", "u", kp, ki, dt=0.1)), "u", peak_sensitivity=1.4)
    found = [result.values[f"pid.ki[{channel}]"] for channel in range(2)]
    assert found == pytest.approx(best[1] / scales, rel=0.02)


def test_a_tuned_filter_is_no_worse_than_any_fixed_one():
    def integral_gain(time):
        pid = b.PID("e", "u", *map(b.Tunable, [1, 1, 1]), dt=0.1, derivative_time=time)
        result = b.tune_loop(loop(1 / (s + 1) ** 4, pid), "u", peak_sensitivity=1.4, trials=10)
        return result.values["pid.ki"]

    assert integral_gain(b.Tunable(5, 0.1, 10)) > 0.99 * integral_gain(0.1)


def test_an_unstable_plant_is_stabilised_and_an_impossible_peak_is_reported():
    case = Process([1], [1, -1], 0.05, late=5)
    result, found = tuned(case, 0, peak_sensitivity=3)
    assert result.met
    assert found[1] > 0.98 * brute_force(case, 3)[1]
    result, found = tuned(case, 0, peak_sensitivity=1.1, trials=15)
    assert is_stable(case, found)
    assert not result.met
    assert "No values were found that meet every goal" in repr(result)


def test_step_goals_hold_by_python_controls_measure():
    goals = {"rise_time": 4.5, "settling_time": 12, "overshoot": 2, "final": 1}
    result = b.tune_loop(loop(LAGS.sampled(), pi(50, 1e-4)), "u", **goals, trials=60)
    kp, ki, _ = gains(result)
    closed = (LAGS.sampled() * (kp + ki * control.tf([0.1, 0], [1, -1], 0.1))).feedback()
    info = control.step_info(closed, 0.1 * np.arange(1000))
    assert result.met
    for goal, key in zip(goals, ["RiseTime", "SettlingTime", "Overshoot"], strict=False):
        assert result.goals[goal].reached == pytest.approx(info[key], abs=1e-6)
        assert info[key] <= goals[goal] + 1e-6


def test_a_final_value_sets_a_proportional_gain():
    diagram = loop(2 / (s + 1), b.PID("e", "u", b.Tunable(1e-3), dt=0.1))
    result = b.tune_loop(diagram, "u", final=0.8, aim="room", trials=40)
    assert result.values["pid.kp"] == pytest.approx(2, rel=0.01)  # 2 kp / (1 + 2 kp) = 0.8


def test_one_margin_alone_does_not_lead_to_the_edge_of_stability():
    result = b.tune_loop(loop(LAGS.sampled(), pi()), "u", gain_margin=2, trials=25)
    assert result.met
    assert sensitivity_peaks(LAGS, [gains(result)])[0] < 2.1
    assert gains(result)[1] > 0.9 * brute_force(LAGS, 2)[1]


def test_hidden_modes_are_named_if_they_grow_and_tolerated_if_marginal(best):
    plant = LAGS.sampled()

    def with_mode(pole):
        """Two equal modes whose outputs cancel."""
        return plant + control.ss(pole * np.eye(2), [[1], [1]], [[1, -1]], 0, dt=0.1)

    result = b.tune_loop(loop(with_mode(1), pi()), "u", peak_sensitivity=1.4, trials=20)
    assert result.values["pid.ki"] == pytest.approx(best[1], rel=0.02)
    with pytest.raises(b.DesignError, match="hidden mode"):
        b.tune_loop(loop(with_mode(1.1), pi()), "u", peak_sensitivity=1.4, trials=4)


@pytest.mark.parametrize(
    ("sign", "signal", "goals", "message"),
    [
        (-1, "u", {"peak_sensitivity": 1.4, "trials": 40}, "stable with pid.kp = -"),
        (1, "uu", {"peak_sensitivity": 1.4, "trials": 4}, "Did you mean 'u'"),
        (1, "u", {"overshoot": -1}, "overshoot must be zero or more"),
        (1, "u", {"overshoot": 1, "aim": "lode"}, "Did you mean 'load'"),
    ],
)
def test_mistakes_are_named(sign, signal, goals, message):
    with pytest.raises(b.DesignError, match=message):
        b.tune_loop(loop(sign * LAGS.sampled(), pi()), signal, **goals)
