import pickle

import control
import numpy as np
import pytest

import blocks as b

LAG = control.ss(0.8, 0.2, 3, 0, dt=1, inputs="w", outputs="y")


def chain(level):
    return [
        b.Source("r", level, unit="m"),
        b.Sum(["r", "-y"], "e"),
        b.PID("e", "v", 0.05, 0.01, dt=1),
        b.MovingAverage("v", "smooth", 3, dt=1),
        b.LowPass("smooth", "u", 2, dt=1, initial=0),
        b.Delay("u", "w", 4, dt=1),
        b.Linear(LAG),
    ]


@pytest.mark.parametrize("at", [3, 7, 400])
def test_the_absolute_model_of_a_linear_loop_continues_its_run_from_any_moment(at):
    linear = b.Diagram(chain(2)).linearize(at=at, outputs=["y", "v"])
    true = b.simulate(b.Diagram(chain({0: 2, at + 10: 5})), at + 40)
    ours = b.simulate(b.Diagram([b.Source("r", {0: 2, 10: 5}), b.Linear(linear)]), 40)
    for name in ("y", "v"):
        np.testing.assert_allclose(ours[name], true[name][at:], atol=1e-8)
    assert not linear.model.y0.any()


def test_a_nonlinear_block_gives_its_own_state_and_drift():
    @b.block(b.Port("level", unit="m"), dt=1, state=4.0)
    def tank(pump, state):
        return state, state + pump - 0.1 * np.sqrt(state)

    model = b.Diagram([b.Source("pump", 0.3), tank]).linearize().absolute
    assert [*model.x0, *model.u0, *model.y0, *model.drift] == pytest.approx([4, 0.3, 4, 0.1])
    assert model.outputs[0].unit == "m"


def test_a_given_system_is_one_of_deviations_and_a_compass_angle_crosses_north():
    turn = b.block(b.Port("y", compass=True), dt=1)(lambda u: (u + 355) % 360)
    gain = control.ss([], [], [], 2)
    linear = b.Diagram([b.Source("u", 3), turn.named("turn")]).linearize(models={"turn": gain})
    run = b.simulate(b.Diagram([b.Source("u", 5), b.Linear(linear)]), 0)
    assert run["y"].item() == pytest.approx(2)


def test_select_picks_ports_and_elements_with_their_point():
    plant = control.ss(0.5 * np.eye(2), np.eye(2), np.eye(2), 0, dt=1)
    linear = b.Diagram([b.Source("u", [1, 2], unit="N"), b.Linear(plant)]).linearize(at=99)
    model = linear.select("u[1]", ["y[1]", "y"])
    assert list(map(str, (*model.inputs, *model.outputs))) == ["u_1 (N)", "y_1", "y (2 values)"]
    np.testing.assert_allclose(model.system.dcgain().ravel(), [2, 0, 2])
    assert [*model.u0, *model.y0] == pytest.approx([2, 4, 2, 4])
    for wrong, message in ((["y[2]"], "unknown name"), (["y", "y"], "twice")):
        with pytest.raises(b.DesignError, match=message):
            linear.select(outputs=wrong)


def test_every_design_takes_a_linearization_and_works_about_its_point():
    point = {"w": 10, "y": 500}
    plant = b.Linear(b.LinearModel(LAG, units={"y": "W"}, operating_point=point))
    linear = b.Diagram([b.Source("w", 10), plant]).linearize()
    assert linear.system.nstates == 1
    for controller in (
        [b.LQG(linear, {"y": 1, "w": 1}, {"w": 1}, 1)],
        [b.KalmanFilter(linear, 1, 1), b.LQR(linear, {"y": 1, "w": 1})],
        [b.mixsyn(linear, b.sensitivity_weight(0.2, steady_error=1e-5), 0.3).block()],
    ):
        copies = pickle.loads(pickle.dumps(controller))
        loop = b.Diagram([b.Source("y_reference", {0: 500, 20: 506}), plant, *copies])
        run = b.simulate(loop, 150)
        np.testing.assert_allclose(run["w"].values[[0, 19, -1]], [10, 10, 12], rtol=1e-4)


def test_an_output_that_comes_before_prepare_is_linearised_so():
    class Counter(b.Block):
        dt, inputs, prepare_inputs = 1, ["u"], ["u"]
        outputs = [b.Port("y", feedthrough=False)]

        def initial_state(self, rng):
            return np.zeros(1)

        def prepare(self, state, inputs, time):
            return state + 0.5 * inputs["u"]

        def output(self, state, inputs, time):
            return {"y": state}

    loop = b.Diagram([b.Source("r", 1), b.Sum(["r", "-y"], "u"), Counter()])
    linear = b.Linear(loop.linearize(outputs=["y"]))
    ours = b.simulate(b.Diagram([b.Source("r", 1), linear]), 5)
    np.testing.assert_allclose(ours["y"], b.simulate(loop, 5)["y"], atol=1e-8)
