"""A linear diagram runs at once, and gives what stepping gives."""

import control
import numpy as np
import pytest

import blocks as b
from blocks.execution import linear_run
from tests.blocks.execution.awkward import Problem, compare_with_reference


def runs_at_once(diagram, samples):
    return linear_run.linear_run(diagram._program, 0, samples, []) is not None


def stepped(diagram, samples, seed=0):
    stepper = diagram.start(seed)
    for _ in range(samples):
        stepper.step()
    return stepper.run()


def assert_as_stepped(diagram, samples, tolerance=1e-10):
    run, expected = b.simulate(diagram, (samples - 1) * diagram.dt), stepped(diagram, samples)
    assert list(run) == list(expected)
    assert run.settings == expected.settings
    for name in expected:
        assert (run[name].dims, run[name].attrs) == (expected[name].dims, expected[name].attrs)
        floor = tolerance * float(abs(expected[name]).max())
        np.testing.assert_allclose(run[name], expected[name], rtol=0, atol=floor)
    np.testing.assert_array_equal(run["time"], expected["time"])


@pytest.mark.parametrize("seed", range(20))
def test_an_awkward_diagram_matches_the_plain_simulator(seed):
    assert runs_at_once(Problem(seed, linear=True).diagram(), 400)
    assert compare_with_reference(seed, linear=True, ticks=400) < 1e-10


def test_states_noise_and_held_signals_carry_over_a_long_run(monkeypatch):
    monkeypatch.setattr(linear_run, "_VALUES_AT_ONCE", 1)
    pid = b.PID("e", "u", 0.2, 0.01, 1, dt=3, derivative_time=4, feedforward="r", applied="late")
    loop = b.Diagram(
        [
            b.Source("r", lambda t: np.sin(t / 50), dt=7),
            b.Noise("n", 0.1, dt=5, correlation_time=20),
            b.Sum(["r", "n", "-seen"], "e"),
            pid,
            b.Delay("u", "late", 4.7, dt=2, initial=1),
            b.Delay("y", "seen", 0.4, dt=1),
            b.Linear(control.tf(1, [9, 1], inputs="late", outputs="y"), dt=1),
        ]
    )
    assert runs_at_once(loop, 1700)
    assert_as_stepped(loop, 1700)


@pytest.mark.parametrize(("poles", "tolerance"), [(2, 1e-10), (4, 1e-7), (6, 1e-3)])
def test_a_matrix_whose_powers_lose_their_digits_is_as_good_as_stepped(poles, tolerance):
    """The tolerance is the rounding that stepping itself has on such a polynomial."""
    lag = control.tf(0.01**poles, np.poly([0.99] * poles), 1)
    loop = b.Diagram([b.Step("u", at=3), b.Linear(lag)])
    assert runs_at_once(loop, 2000)
    assert_as_stepped(loop, 2000, tolerance)


def test_a_wild_mode_that_nothing_excites_stays_at_rest():
    plant = b.Linear(control.ss(np.diag([1e30, 0.5]), [[0], [1]], [[1, 1]], 0, dt=1))
    loop = b.Diagram([b.Source("u", 1), plant])
    assert runs_at_once(loop, 300)
    assert b.simulate(loop, 299)["y"][-1] == pytest.approx(2)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("value", "pole", "message"),
    [
        (1.0, 10, "t = 310 s, block 'plant' emitted inf on 'y'"),
        (lambda t: np.nan if t == 250 else 1, 0.5, "t = 250 s, block 'u_source' emitted nan"),
        (lambda t: 1 / (t - 250), 0.5, "t = 250 s, block 'u_source' raised ZeroDivisionError"),
        (lambda t: [1, 2] if t >= 1 else 1, 0.5, r"t = 1 s.*shape \(2,\)"),
    ],
)
def test_a_fault_is_named_though_its_signal_is_not_recorded(value, pole, message):
    plant = b.Linear(control.ss(pole, 1, 1, 0, dt=1, name="plant"))
    with pytest.raises(b.SimulationError, match=message) as stop:
        b.simulate(b.Diagram([b.Source("u", value), plant, b.Source("c", 1)]), 400, record="c")
    assert len(stop.value.run["c"]) == stop.value.time


class Squared(b.Gain):
    def output(self, state, inputs, time):
        return {"y": inputs["u"] ** 2}


@pytest.mark.parametrize(
    "block",
    [
        b.PID("u", "y", 1, 1, dt=1, limits=(None, 9)),
        b.LowPass("u", "y", 50, dt=1, warm_up=True),
        b.RateLimit("u", "y", 0.1, dt=1),
        Squared("u", "y", 1),
    ],
)
def test_a_block_that_only_looks_linear_is_stepped(block):
    assert_as_stepped(b.Diagram([b.Source("u", ([0, 300], [0, 90]), dt=1), block]), 300, 0)


def test_angles_and_missing_samples_are_stepped():
    turning = b.Source("u", ([0, 300], [300, 60]), compass=True)
    assert_as_stepped(b.Diagram([turning, b.LowPass("u", "y", 5, dt=1)]), 300, 0)
    gappy = b.Source("u", {0: 1, 250: np.nan, 260: 1}, gaps="missing")
    assert_as_stepped(b.Diagram([gappy, b.PID("u", "y", 1, 1, dt=1)]), 300, 0)
    assert_as_stepped(b.Diagram([gappy, turning.renamed(u="v")], dt=1), 300, 0)
