"""The blocks for plants that vary: an uncertain wire, a scheduled controller, a Smith predictor."""

import control
import numpy as np
import pytest

from blocks import (
    PID,
    Delay,
    DesignError,
    Diagram,
    Linear,
    LinearController,
    Noise,
    ScheduledController,
    SmithPredictor,
    Source,
    Sum,
    Uncertain,
    frequency_response,
    simulate,
)

LAG = control.tf(0.2, [1, -0.8], dt=1)


def by_linear_form(diagram, run, source, output):
    model = diagram.linearize().select(source, output).system
    return control.forced_response(model, U=run[source].values.T).outputs.T


def test_a_case_is_the_delay_the_error_and_the_gain_in_series():
    error, weight = control.tf([-0.5, 1], [1, -0.5], dt=1), control.tf([0.6, -0.5], [1, -0.5], dt=1)
    case = {"gain": 1.5, "delay": 2.25, "error": error}
    link = Uncertain("u", "y", gain=(1, 2), delay=(0, 3), weight=weight, case=case)
    same = Linear(1.5 * (1 + weight * error)).renamed(u="late", y="expected")
    diagram = Diagram([Noise("u", dt=1), link, Delay("u", "late", 2.25, dt=1), same])
    run = simulate(diagram, 30)
    np.testing.assert_allclose(run["y"], run["expected"], atol=1e-12)
    np.testing.assert_allclose(by_linear_form(diagram, run, "u", "y"), run["y"], atol=1e-12)


@pytest.mark.parametrize("coupled", [False, True])
def test_drawn_members_spread_over_the_family_and_stay_in_it(coupled):
    link = Uncertain("u", "y", gain=(1, 2), weight=0.5, dt=1, about=[0, 0], coupled=coupled)
    members = [link.initial_state(np.random.default_rng(seed))[0] for seed in range(20)]
    errors = [control.ss(*each.dynamics, dt=1) - np.eye(2) for each in members]
    peaks = [frequency_response(each, [0.01, 0.3, 3]).singular_values.max() for each in errors]
    gains = np.array([each.gain for each in members])
    assert 0.4 < max(peaks) <= 0.5 + 1e-9
    assert 1 <= gains.min() < 1.2 < 1.8 < gains.max() <= 2


def test_a_gap_in_the_input_passes_and_leaves_no_trace():
    link = Uncertain("u", "y", delay=(1, 3), weight=LAG, about=5, case={"delay": 1, "error": 1})
    stepper = Diagram([link], inputs=[link.inputs[0].like("u", may_be_missing=True)]).start()
    values = [stepper.step(u=u)["y"].item() for u in (5, np.nan, 5, 5)]
    np.testing.assert_array_equal(values, [5, 5, np.nan, 5])


def pi(gain):
    return control.tf([gain, -0.9 * gain], [1, -1], dt=1, inputs="error", outputs="u")


def loop_with(controller, speed, reference=1.0):
    parts = [Source("r", reference), Source("speed", speed), Sum(["r", "-y"], "error")]
    return Diagram([*parts, controller, Linear(LAG)])


@pytest.mark.parametrize(("speed", "gain"), [(3, 1), (6, 1), (7.5, 1.5), (12, 3)])
def test_a_frozen_schedule_is_the_interpolated_controller(speed, gain):
    options = {"limits": (-2, 1.2), "rate_limit": 0.5}
    scheduled = ScheduledController({12: pi(3), 6: pi(1)}, by="speed", **options)
    runs = [
        simulate(loop_with(k, speed), 40)
        for k in (scheduled, LinearController(pi(gain), **options))
    ]
    np.testing.assert_allclose(runs[0]["u"], runs[1]["u"], atol=1e-12)


def test_controllers_of_other_orders_hand_over_without_a_bump_and_linearise_as_they_run():
    smooth = control.ss(pi(3)) * control.ss(control.tf([0.5, 0], [1, -0.5], dt=1))
    smooth.update_names(inputs=["error"], outputs=["u"])
    scheduled = ScheduledController({6: pi(0.5), 12: smooth}, by="speed")
    jumping, steady = (simulate(loop_with(scheduled, v), 300) for v in ({0: 6, 3: 12}, 6))
    assert steady["error"].values[3] > 0.5
    np.testing.assert_allclose(jumping["u"][:4], steady["u"][:4])
    assert jumping["y"].values[-1] == pytest.approx(1)
    between = loop_with(scheduled, 8)
    run = simulate(between, 40)
    closed = between.linearize().model.select("r", "y").system
    np.testing.assert_allclose(control.step_response(closed, 40).outputs, run["y"], atol=1e-10)


@pytest.mark.parametrize("options", [{"delay": 30}, {"delay": "speed", "longest": 45}])
def test_with_an_exact_model_the_smith_loop_is_the_loop_without_delay_but_late(options):
    feedback = [Source("r", 1), PID("error", "u", kp=1, ki=0.3, dt=1)]
    plain = simulate(Diagram([*feedback, Sum(["r", "-y"], "error"), Linear(LAG)]), 60)
    parts = [Sum(["r", "-y_predicted"], "error"), Linear(LAG, delay=30), Source("speed", 30)]
    diagram = Diagram([*feedback, *parts, SmithPredictor(LAG, **options)])
    run = simulate(diagram, 90)
    np.testing.assert_allclose(run["y"][30:], plain["y"], atol=1e-12)
    closed = diagram.linearize().model.select("r", "y").system
    np.testing.assert_allclose(control.step_response(closed, 90).outputs, run["y"], atol=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Uncertain("u", "y"), "Say what is uncertain"),
        (lambda: Uncertain("u", "y", gain=0.2), "must be a pair"),
        (lambda: Uncertain("u", "y", delay=(1, 2)), "needs dt="),
        (lambda: Uncertain("u", "y", delay=(-1, 2), dt=1), "zero or more"),
        (lambda: Uncertain("u", "y", weight=control.tf(1, [1, 0]), dt=1), "must be stable"),
        (lambda: Uncertain("u", "y", gain=(1, 2), case={"gain": 3}), "not within 1 to 2"),
        (lambda: Uncertain("u", "y", gain=(1, 2), case="worst"), "unknown name 'worst'"),
        (lambda: ScheduledController({6: pi(1), 9: LAG}, "speed"), "differ in their ports"),
        (lambda: ScheduledController({6: pi(1)}, "speed"), "two or more"),
        (lambda: SmithPredictor(pi(1), 5), "needs a stable model"),
        (lambda: SmithPredictor(LAG, "travel_time"), "longest="),
    ],
)
def test_refusals(build, message):
    with pytest.raises(DesignError, match=message):
        build()
