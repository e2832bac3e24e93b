import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blocks import (
    PID,
    Block,
    DeadBand,
    Delay,
    DesignError,
    Diagram,
    Gain,
    IntervalMean,
    Linear,
    LowPass,
    MovingAverage,
    Port,
    Saturation,
    Source,
    Sum,
    block,
    simulate,
)
from tests.blocks.helpers import linear_response, random_system, series


@given(st.integers(0, 99), st.sampled_from([1, 2, 3]), st.sampled_from([1, 2, 4]))
def test_lifting_is_exact_for_inputs_held_over_the_common_period(seed, plant_dt, control_dt):
    def loop(source):
        return Diagram(
            [
                source,
                IntervalMean("y", "mean", 2 * control_dt, dt=control_dt),
                MovingAverage("mean", "smooth", 3 * control_dt, dt=control_dt),
                Sum(["r", "-smooth"], "e"),
                PID("e", "v", 0.02, 0.002, 0.01, dt=control_dt, applied="u", feedforward="r"),
                LowPass("v", "w", 2, dt=1, initial=0),
                Delay("w", "u", 2 * plant_dt, dt=plant_dt),
                Linear(random_system(seed, dt=plant_dt)),
            ]
        )

    linear = loop(Source("r", [0, 0])).linearize(outputs=["y", "v"])
    frame = linear.system.dt
    assert frame == np.lcm(plant_dt, 2 * control_dt)
    # The averages start on fewer samples, so the input waits until their windows are full.
    r = np.vstack([np.zeros((2, 2)), np.random.default_rng(seed).standard_normal((10, 2))])
    run = simulate(loop(series("r", r, dt=frame)), 11 * frame)
    expected = np.hstack([run["y"], run["v"]])[:: int(frame)]
    np.testing.assert_allclose(linear_response(linear, r), expected, atol=1e-9)


def test_signals_are_named_and_delays_stay_in_state_space():
    linear = Diagram([Source("u", [0, 0]), Delay("u", "y", 200, dt=1)]).linearize()
    system = linear.system
    assert (system.input_labels, system.output_labels) == (["u[0]", "u[1]"], ["y[0]", "y[1]"])
    assert linear.model.A.nnz == 398
    np.testing.assert_allclose(system(np.exp(0.7j)), np.exp(-140j) * np.eye(2), atol=1e-9)


class Pendulum(Block):
    dt = 0.1
    inputs = ["torque"]
    outputs = [Port("height", feedthrough=False)]

    def initial_state(self, rng):
        return np.array([0.5, 0.0])

    def output(self, state, inputs, time):
        return {"height": -np.cos(state[0])}

    def update(self, state, inputs, time):
        state += self.dt * np.array([state[1], inputs["torque"][0] - np.sin(state[0])])
        return state


def test_finite_differences_match_the_closed_form():
    linear = Diagram([Source("torque", 0.2), Pendulum()]).linearize()
    assert linear.methods == {"pendulum": "finite differences"}
    np.testing.assert_allclose(linear.system.A, [[1, 0.1], [-0.1 * np.cos(0.5), 1]], atol=1e-8)
    np.testing.assert_allclose(linear.system.C, [[np.sin(0.5), 0]], atol=1e-8)


def test_the_operating_point_is_the_one_reached_at_the_given_time():
    loop = Diagram([Source("u", lambda t: t), block("y", dt=1)(lambda u: u**2)])
    assert loop.linearize(at=3).system.D[0, 0] == pytest.approx(6)
    assert loop.linearize().system.D[0, 0] == pytest.approx(0)
    inner = Diagram(loop.blocks[1:], inputs=["u"])
    assert inner.linearize(inputs={"u": 2e6}).system.D[0, 0] == pytest.approx(4e6)


def test_finite_differences_cross_north():
    turn = block(Port("y", compass=True), dt=1)(lambda u: (2 * u) % 360)
    assert Diagram([Source("u", 0), turn]).linearize().system.D[0, 0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (block("y")(lambda u: abs(u)), "kink"),
        (block("y")(lambda u: np.sign(u)), "jump"),
        (block("y")(lambda u: u + np.random.default_rng().random()), "random"),
        (block("y", dt=1, state={})(lambda state, u: (u, state)), "state is a"),
        (DeadBand("u", "y", 1), "dead band"),
        (Saturation("u", "y", 0, 1), "at a limit"),
    ],
)
def test_a_block_without_an_honest_form_is_refused_by_name_unless_given_a_model(part, cause):
    loop = Diagram([Source("u", 0), part.named("odd")], dt=1)
    with pytest.raises(DesignError, match=f"'odd' cannot be linearised.*{cause}"):
        loop.linearize()
    linear = loop.linearize(models={"odd": control.tf(3, [1, 1])})
    assert linear.system.dcgain() == pytest.approx(3)


def test_a_saturated_element_passes_nothing():
    loop = Diagram([Source("u", [0, 5]), Saturation("u", "y", -1, 1)], dt=1)
    np.testing.assert_array_equal(loop.linearize().system.D, [[1, 0], [0, 0]])


def test_a_transfer_from_a_source_keeps_its_rate_beside_a_slow_block():
    plant = control.ss(0.8, 0.2, 1, 0, dt=1)
    blocks = [Source("r", 0.0), Sum(["r", "-y"], "e"), Gain("e", "u", 2.0), Linear(plant)]
    slow = Linear(control.ss(0.5, 1, 1, 0, dt=20, inputs="y", outputs="log"))
    linear, frequencies = Diagram([*blocks, slow]).linearize(), np.array([0.01, 0.5, 3.0])
    assert linear.dt == 20
    for start, closed in {"r": (2 * plant).feedback(), "u": plant.feedback(2)}.items():
        found = linear.transfer(start, "y").at(frequencies).ravel()
        np.testing.assert_allclose(found, closed(np.exp(1j * frequencies)))
    with pytest.raises(DesignError, match="loop_at"):
        linear.transfer("y", "y")
