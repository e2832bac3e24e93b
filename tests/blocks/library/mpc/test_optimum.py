"""The MPC on problems that it was not written for, against independent solutions."""

from dataclasses import replace

import control
import cvxpy as cp
import numpy as np
import pytest

from blocks import MPC, DesignError, Diagram, Linear, LinearModel, SolverStatus, Source, simulate
from tests.blocks.library.mpc.problems import awkward_case, first_move_error, lqr_error


def step(mpc, **signals):
    return Diagram([mpc], inputs=list(signals)).start().step(**signals)


@pytest.mark.parametrize("seed", range(24))
def test_the_first_move_is_cvxpys_in_any_units_basis_and_order(seed):
    status, error = first_move_error(seed)
    assert status == SolverStatus.OPTIMAL
    assert error < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_with_the_lqr_cost_the_move_is_the_lqrs_at_any_horizon(seed):
    assert lqr_error(seed) < 1e-6


def test_a_terminal_matrix_replaces_the_last_outputs_weight():
    model = control.ss([[1.1, 1], [0, 0.7]], [[0], [1]], [[1, 0]], 0, dt=1)
    K, P, _ = control.dlqr(model, np.diag([3.0, 0]), 2)
    mpc = MPC(model, 2, weights={"y": 3, "u": 2}, terminal=P)
    rest, steady = np.array([5, -0.5]), -0.15  # where y = 5
    found = step(mpc, state_estimate=[1, 2], y_reference=5)["u"]
    assert found == pytest.approx(steady - K @ ([1, 2] - rest))


@pytest.mark.parametrize("scheduled", [False, True])
def test_the_lqr_cost_holds_with_a_load_an_operating_point_and_an_inputs_own_reference(scheduled):
    system = control.ss(1.2, [[1, 0.5]], 2, [[0.3, 1]], dt=1, inputs=["u", "load"], outputs="y")
    model = LinearModel(system, operating_point={"state": 4, "u": 1, "load": -2, "y": 7})
    other = control.ss(0.5, [[2, 1]], 1, [[0, 0]], dt=1, inputs=["u", "load"], outputs="y")

    def move(**options):
        mpc = MPC(
            other if scheduled else model,
            weights={"y": 1, "u": 4},
            move_weights={"u": 2},
            references={"u": 3},
            disturbances="load",
            schedule=(lambda: model) if scheduled else None,
            **options,
        )
        return step(mpc, state_estimate=5, y_reference=9, load=1)["u"]

    assert move(horizon=1, terminal="lqr") == pytest.approx(move(horizon=300))


def test_the_plan_of_an_unstable_plant_stays_on_its_reference():
    model = control.ss(2, 1, 1, 0, dt=1)
    mpc = MPC(model, 200, weights={"y": 1}, move_weights={"u": 1}, control_horizon_steps=20)
    found = step(mpc, state_estimate=0.3, y_reference=1)
    assert found["solver_status"] == SolverStatus.OPTIMAL
    np.testing.assert_allclose(found["y_plan"][30:], 1, atol=1e-5)
    np.testing.assert_allclose(found["u_plan"][19:], -1, atol=1e-5)


@pytest.mark.parametrize("customize", [None, lambda plan: plan.subject_to(plan["u"] <= 9)])
def test_a_growing_state_that_no_goal_sees_is_left_to_grow(customize):
    model = control.ss(np.diag([0.5, 1.5]), [[1], [1]], np.eye(2), 0, dt=1)
    mpc = MPC(model, 200, weights={"y": [1, 0], "u": 1}, customize=customize)
    found = step(mpc, state_estimate=[1, 1], y_reference=[0, 0])
    assert found["u"] == pytest.approx(-control.dlqr(0.5, 1, 1, 1)[0][0])
    assert found["y_plan"][-1, 1] > 1e30


def test_a_state_beyond_saving_gets_the_full_input():
    mpc = MPC(control.ss(1.5, 1, 1, 0, dt=1), 60, weights={"y": 1, "u": 1}, limits={"u": (-1, 1)})
    found = step(mpc, state_estimate=3, y_reference=0)
    assert (found["solver_status"], found["u"]) == (SolverStatus.OPTIMAL, pytest.approx(-1))
    assert found["y_plan"][-1] == pytest.approx(2 + 1.5**60)


@pytest.mark.parametrize("weight", [1e-12, 1, 1e6])
def test_a_light_channel_is_solved_as_if_it_were_alone(weight):
    def angle_plan(beside_watts):
        A, B = np.diag([0.8, 1.0]), np.diag([0.2, 0.1])
        model = control.ss(A, B, np.eye(2), 0, dt=1, inputs=["p", "yaw"], outputs=["w", "angle"])
        mpc = MPC(
            model,
            20,
            weights={"w": weight, "angle": 1},
            move_weights={"p": weight, "yaw": 0.1},
            references={"w": 4e6 * beside_watts, "angle": 10},
            limits={"p": (0, 5e6), "yaw": (-30, 12), "angle": (None, 9)},
        )
        found = step(mpc, state_estimate=[0, 0])
        assert found["solver_status"] == SolverStatus.OPTIMAL
        return found["angle_plan"]

    np.testing.assert_allclose(angle_plan(True), angle_plan(False), atol=1e-6)
    assert angle_plan(True).max() == pytest.approx(9)


@pytest.mark.parametrize("seed", range(100, 109))
def test_a_soft_limit_that_can_be_kept_is_kept_as_a_hard_one(seed):
    case = awkward_case(seed)
    case = replace(case, state=0 * case.state, reference=np.ones(len(case.C)), D=0 * case.D)
    ceiling = 0.5 * np.abs(case.step()["y_plan"]).max()
    other, back, units = case.disguised(np.random.default_rng(seed))
    limits = {"u": (other.lower, other.upper), "y": (None, units @ np.full(len(case.C), ceiling))}
    found = other.step(limits=limits)
    assert found["solver_status"] == SolverStatus.OPTIMAL
    np.testing.assert_allclose(back @ found["u"], case.solution(ceiling)[0], atol=1e-5)


@pytest.mark.parametrize("options", [{"solver": "OSQP"}, {"solver": "SCS"}, {"max_iter": 2}])
def test_a_rough_solvers_answer_is_made_exact(options):
    case = awkward_case(4)
    found = case.step(solver_options=options)
    assert found["solver_status"] == SolverStatus.OPTIMAL
    np.testing.assert_allclose(found["u"], case.solution()[0], atol=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_a_cone_is_solved_in_any_units_and_a_rough_answer_is_not_called_optimal(unit):
    def solved(**options):
        mpc = MPC(
            control.ss([], [], [], np.eye(2), dt=1),
            1,
            weights={"y": 1},
            customize=lambda plan: plan.subject_to(cp.norm(plan["u"][0]) <= unit),
            **options,
        )
        return step(mpc, y_reference=[3 * unit, 4 * unit])

    assert solved()["solver_status"] == SolverStatus.OPTIMAL
    np.testing.assert_allclose(solved()["u"] / unit, [0.6, 0.8], atol=1e-4)
    rough = solved(solver_options={"solver": "SCS", "eps": 0.3})
    right = np.allclose(rough["u"] / unit, [0.6, 0.8], atol=2e-3)
    assert right == (rough["solver_status"] == SolverStatus.OPTIMAL)


def test_a_scheduled_model_may_turn_unstable():
    def plant(pole):
        return control.ss(pole[0], 1, 1, 0, dt=1)

    mpc = MPC(plant([0.5]), 60, weights={"y": 1, "u": 1}, blocking=[1] * 25, schedule=plant)
    stepper = Diagram([mpc], inputs=["state_estimate", "y_reference", "pole"]).start()
    for pole in (0.5, 2, 0.9, 3):
        move = stepper.step(state_estimate=1, y_reference=0, pole=pole)["u"]
        assert move == pytest.approx(-control.dlqr(pole, 1, 1, 1)[0][0])


def test_the_linear_form_of_an_unstable_plants_mpc_is_the_lqr():
    model = control.ss([[1.4, 1], [0, 1]], [[0], [1e-3]], [[1e4, 0]], 0, dt=1)
    K = 1e3 * control.dlqr(model.A, [[0], [1]], np.diag([100, 0]), 5)[0]
    for options in ({"horizon": 150}, {"horizon": 1, "terminal": "lqr"}):
        mpc = MPC(model, weights={"y": 1, "u": 5}, references={"y": 0}, **options)
        law = Diagram([mpc], inputs=["state_estimate"]).linearize(outputs=["u"])
        np.testing.assert_allclose(law.system.D, -K, rtol=1e-6)


def test_rates_differ_up_and_down():
    gain = control.ss([], [], [], 1, dt=2)
    mpc = MPC(gain, 1, weights={"y": 1}, rate_limits={"u": (-1, 0.25)})
    run = simulate(Diagram([mpc, Source("y_reference", {0: 9, 6: -9})]), 10)
    np.testing.assert_allclose(run["u"], [0.5, 1, 1.5, -0.5, -2.5, -4.5])


def test_a_heading_is_planned_across_north():
    system = control.ss(0.5, 0.5, 1, 0, dt=1, inputs="setpoint", outputs="heading")
    point = {"setpoint": 350, "heading": 350}
    model = LinearModel(system, compass=list(point), operating_point=point)
    limits = {"setpoint": (340, 15)}
    mpc = MPC(model, 5, weights={"heading": 1}, limits=limits, state="x", offset_free=True)
    stepper, x, asked = Diagram([mpc], inputs=["x", "heading", "heading_reference"]).start(), 0, []
    for _ in range(5):
        asked.append(
            stepper.step(x=x, heading=(350 + x) % 360, heading_reference=10)["setpoint"][0]
        )
        x = (x + (asked[-1] + 10) % 360) / 2
    np.testing.assert_allclose(asked, [15, 15, 11.25, 10, 10], atol=1e-6)


def test_the_horizon_is_in_samples_or_seconds():
    lag = control.ss(0.5, 1, 1, 0, dt=10)
    mpc = MPC(lag, horizon_time=60, control_horizon_time=20, weights={"y": 1, "u": 1}, state="y")
    plan = simulate(Diagram([Source("y_reference", 1), mpc, Linear(lag)]), 0)["u_plan"].values[0]
    assert (len(plan), len(set(plan.ravel()))) == (7, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"y": [[1, 2], [2, 1]]}}, "semidefinite"),
        ({"weights": {"y": [[1, 0.5], [0, 1]]}}, "symmetric"),
        ({"weights": {"y": np.eye(3)}}, "2 x 2"),
        ({"terminal": "riccati"}, '"lqr" or a weight'),
        ({"terminal": "lqr"}, "out of the inputs' reach"),
        ({"rate_limits": {"u": (0.1, 0.3)}}, r"\(lower, upper\) about zero"),
        ({"rate_limits": {"u": (None, -1)}}, "about zero"),
        ({"control_horizon_steps": 9}, "control horizon"),
        ({"control_horizon_steps": 2, "blocking": [1]}, "not both"),
        ({"horizon_time": 4}, "only one"),
    ],
)
def test_bad_goals_are_named(options, message):
    model = control.ss(np.eye(2), [[1], [0]], np.eye(2), 0, dt=1)
    with pytest.raises(DesignError, match=message):
        MPC(model, 5, **{"weights": {"y": 1}} | options)
