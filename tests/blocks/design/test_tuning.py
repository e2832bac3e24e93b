import pickle

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blocks as b
from blocks.design.tuning.axis import Axis
from blocks.design.tuning.tunable import tunables


def loop(controller, plant):
    return b.Diagram([b.Source("r", 0.0), b.Sum(["r", "-y"], "e"), controller, b.Linear(plant)])


def delayed(gain, samples):
    return control.tf(gain, [1] + [0] * samples, dt=1)


def integral(**options):
    return b.PID("e", "u", ki=b.Tunable(0.01, **options), dt=1)


def test_the_fastest_loop_sits_on_the_margin_of_the_worst_plant():
    # k z^-n z / (z - 1) turns unstable at k = 2 sin(pi / (4 n - 2)).
    pid = integral()
    family = {"near": loop(pid, delayed(1, 2)), "far": loop(pid, delayed(2, 6))}
    result = b.tune_loop(family, "u", gain_margin=3, trials=60)
    assert result.values["pid.ki"] == pytest.approx(2 * np.sin(np.pi / 22) / 2 / 3, rel=0.01)
    assert (result.met, result.goals["gain_margin"].member) == (True, "far")
    assert b.margins(result.diagram["far"].linearize().loop_at("u")).gain >= 3
    assert len(result.plot()) == 2


def test_a_tuned_pi_meets_its_goals_by_python_controls_measure():
    plant = control.c2d(control.tf(1, [5, 1]) ** 3, 1)
    pi = b.PID("e", "u", kp=b.Tunable(0.1), ki=b.Tunable(0.01), dt=1)
    goals = {"bandwidth": 0.05, "peak_sensitivity": 1.6, "phase_margin": 50}
    result = b.tune_loop(loop(pi, plant), "e", **goals, trials=60)
    kp, ki = result.values.values()
    opened = plant * (kp + ki * control.tf([1, 0], [1, -1], dt=1))
    omega = np.geomspace(1e-3, 3, 2000)
    S = abs(1 / (1 + opened(np.exp(1j * omega))))
    assert result.met
    assert S.max() == pytest.approx(result.goals["peak_sensitivity"].reached, rel=1e-3)
    assert S.max() < 1.6
    assert S[omega < 0.05].max() < 0.708


def test_goals_that_conflict_are_reported_and_a_wrong_sign_is_refused():
    result = b.tune_loop(
        loop(integral(), delayed(1, 6)), "u", bandwidth=1, gain_margin=3, trials=20
    )
    assert not result.met
    assert "MISSED" in repr(result)
    with pytest.raises(b.DesignError, match="signs"):
        b.tune_loop(loop(integral(), delayed(-1, 2)), "u", gain_margin=2, trials=6)
    with pytest.raises(b.DesignError, match="Nothing is marked"):
        b.tune_loop(loop(b.Gain("e", "u", 0.1), delayed(1, 2)), "u", gain_margin=2)


def estimator(gain):
    """The best weight for a reading of 1 with noise of variance 1 is 1/2."""
    noisy = [b.Source("x", 1.0), b.Noise("n", 1.0, dt=1), b.Sum(["x", "n"], "reading")]
    return b.Diagram([*noisy, b.Gain("reading", "guess", gain)])


def errors(run):
    guess = run["guess"]
    return {"mse": ((guess - 1) ** 2).mean(), "bias": abs(guess.mean() - 1), "std": guess.std()}


def tune(**options):
    options = {"seeds": [11, 12], "trials": 20, "workers": 1, **options}
    return b.tune_by_simulation(estimator(b.Tunable(1.0, 0, 2)), errors, 300, **options)


def test_simulation_finds_the_closed_form_optimum_and_judges_it_on_other_seeds():
    result = tune(minimize="mse")
    assert result.values["gain.gain"] == pytest.approx(0.5, abs=0.05)
    assert result.change().high < -0.3
    tuned = b.with_values(estimator(b.Tunable(1.0, 0, 2)), result.values)
    assert result.front[0].metrics["mse"][2] == errors(b.simulate(tuned, 300, seed=3))["mse"]
    assert result.plot().get_ylabel() == "mse"


def test_a_limit_binds():
    result = tune(minimize="mse", limits={"bias": (None, 0.2)}, trials=30)
    assert result.values["gain.gain"] == pytest.approx(0.8, abs=0.06)
    assert not tune(minimize="mse", limits={"std": (5, None)}, trials=5).met


def test_the_front_is_the_line_between_bias_and_spread():
    result = tune(minimize=["bias", "std"])
    points = np.array([[t.metrics[name].mean() for name in ("bias", "std")] for t in result.front])
    assert len(points) > 6
    assert np.ptp(points[:, 0]) > 0.8
    gains = np.array([trial.values["gain.gain"] for trial in result.front])
    np.testing.assert_allclose(points.T, [abs(1 - gains), gains], atol=0.07)
    assert gains.max() < 1.1


def test_refused_values_rank_last_and_mistakes_are_named():
    lag = b.LowPass("u", "y", b.Tunable(1.0, -2, 2), dt=1)
    chain, last = b.Diagram([b.Step("u", 1), lag]), lambda run: {"y": run["y"][-1]}
    result = b.tune_by_simulation(chain, last, 3, minimize="y", trials=12, workers=1)
    assert any(trial.error for trial in result.trials)
    assert list(result.values.values()) == [2]
    with pytest.raises(b.DesignError, match="Did you mean 'mse'"):
        tune(minimize="msee")
    with pytest.raises(b.DesignError, match="other seeds"):
        tune(minimize="mse", seeds=[1])


def test_a_shared_tunable_is_one_number_also_after_pickling():
    shared = b.Tunable(2.0)
    inner = b.Diagram([b.Gain("u", "v", shared).renamed(v="w")], inputs=["u"], name="inner")
    outer = b.Diagram([b.Source("u", 1.0), inner, b.Gain("w", "y", [shared]).named("last")], dt=1)
    outer = pickle.loads(pickle.dumps(outer))
    assert list(tunables(outer)) == ["gain.gain"]
    assert b.simulate(b.with_values(outer, {"gain.gain": 3}), 0)["y"] == 9


def test_a_block_with_a_system_among_its_arguments_can_be_changed():
    lag = b.Linear(control.ss(0.5, 0.5, 1, 0, dt=1, inputs="a", outputs="z"))
    run = b.simulate(b.Diagram([b.Source("a", 0.0), lag.changed(initial_state=[4])]), 1)
    assert run["z"].values.tolist() == [4, 2]


@given(st.floats(1e-6, 1e6), st.sampled_from([-1, 1]), st.floats(0, 1))
def test_tried_values_stay_in_range(size, sign, place):
    tunable = b.Tunable(sign * size)
    axis = Axis.of(tunable, either_sign=False)
    assert 0.9999 * abs(tunable) / 100 <= sign * axis.value(place) <= 1.0001 * abs(tunable) * 100
    assert axis.value(axis.place(tunable)) == tunable
    given = Axis.of(b.Tunable(tunable, tunable.low, tunable.high), either_sign=True)
    assert tunable.low <= given.value(3 * place - 1) <= tunable.high
