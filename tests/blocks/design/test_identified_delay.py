"""Whatever takes an identified model keeps its dead time, or refuses it."""

import control
import numpy as np
import pytest

import blocks

DT, DELAY = 5.0, 100.0
INTEGRATOR = control.tf(0.03, [1, 0])


@pytest.fixture(scope="module")
def model():
    u = 5.0 * (np.arange(900) >= 20)
    y = 5 * (1 - np.exp(-np.maximum(np.arange(900) - 20 - DELAY, 0) / 20))
    return blocks.identify(u, y, dt=1, poles=1, zeros=0, delay="fit")


def test_a_loop_that_the_delay_makes_unstable_is_called_so(model):
    # The phase of 0.03 exp(-100 s) / (s (20 s + 1)) is -180 degrees at 0.013138 rad/s.
    critical = 0.013138 * np.hypot(1, 20 * 0.013138) / 0.03
    found = blocks.margins(blocks.Loop(model, INTEGRATOR))
    assert not found.stable
    assert found.gain == pytest.approx(critical, rel=1e-3)
    assert not blocks.robustness({"a": model}, INTEGRATOR.sample(DT)).stable


def test_responses_are_late(model):
    omega = np.array([0.003, 0.01, 0.05])
    exact = np.exp(-1j * omega * DELAY) / (20j * omega + 1)
    assert blocks.frequency_response(model, omega).values.ravel() == pytest.approx(exact, rel=1e-3)
    settling = blocks.step_response(model).info.settling_time
    assert settling == pytest.approx(DELAY + 20 * np.log(50), rel=1e-2)


@pytest.mark.parametrize(
    "sampled",
    [
        lambda model: blocks.LinearModel(model, dt=DT),
        lambda model: blocks.Linear(model, dt=DT),
        lambda model: blocks.resample(model, DT),
    ],
)
def test_sampling_keeps_it_once(model, sampled):
    found, wanted = (
        blocks.frequency_response(x, [0.02]) for x in (sampled(model), model.sampled(DT))
    )
    assert found.values == pytest.approx(wanted.values)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: blocks.Loop(INTEGRATOR, model),
        lambda model: blocks.reduce(model, 1),
    ],
)
def test_what_cannot_keep_it_refuses(model, call):
    with pytest.raises(blocks.DesignError, match="dead time"):
        call(model)
