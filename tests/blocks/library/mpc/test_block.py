import gc
import pickle
import sys

import control
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks import (
    MPC,
    DesignError,
    Diagram,
    Gain,
    KalmanFilter,
    Linear,
    Noise,
    SolverStatus,
    Source,
    Step,
    simulate,
)
from blocks.library.mpc.solving.parameter_map import ParameterMap
from tests.blocks.helpers import linear_response, random_system, series

TANK = control.ss(1, 1, 1, 0, dt=1, inputs="u", outputs="x")


def tank_run(mpc, reference, duration, start=0, *others):
    parts = [Source("x_reference", reference), mpc, Linear(TANK, initial_state=start), *others]
    return simulate(Diagram(parts), duration)


def tank_mpc(horizon=10, **options):
    return MPC(TANK, horizon, **{"weights": {"x": 1}, "state": "x"} | options)


def first_step(mpc, **signals):
    return Diagram([mpc], inputs=list(signals)).start().step(**signals)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.booleans())
def test_the_plan_solves_the_problem_written_out_in_full(seed, scheduled):
    rng, system = np.random.default_rng(seed), random_system(seed, inputs=3, direct=True)
    system.update_names(inputs=["u[0]", "d", "u[1]"])
    x0, r, d = rng.standard_normal(4), rng.standard_normal((7, 2)), rng.standard_normal(7)
    nominal = control.ss(system, outputs=2)
    nominal.A = 0 * nominal.A if scheduled else nominal.A
    mpc = MPC(
        nominal,
        6,
        weights={"y": [1, 3], "u": 0.1},
        move_weights={"u": [0.2, 0.5]},
        limits={"u": (-0.5, [0.4, 0.6])},
        rate_limits={"u": 0.3},
        disturbances=["d"],
        preview=True,
        blocking=[1, 2, 1],
        schedule=(lambda: system) if scheduled else None,
    )
    ours = first_step(mpc, state_estimate=x0, y_reference=r, d=d)

    x, free = cp.Variable((8, 4)), cp.Variable((3, 2))
    u = free[[0, 1, 1, 2, 2, 2, 2]]
    inputs = cp.hstack([u[:, :1], d[:, None], u[:, 1:]])
    y, moves = x[:-1] @ system.C.T + inputs @ system.D.T, cp.diff(cp.vstack([np.zeros((1, 2)), u]))
    cost = cp.sum(cp.square(y - r) @ [1, 3]) + 0.1 * cp.sum_squares(u[:-1])
    cost += cp.sum(cp.square(moves) @ [0.2, 0.5])
    rules = [x[0] == x0, x[1:] == x[:-1] @ system.A.T + inputs @ system.B.T, cp.abs(moves) <= 0.3]
    rules += [u >= -0.5, u[:, 0] <= 0.4, u[:, 1] <= 0.6]
    cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    np.testing.assert_allclose(ours["u_plan"], u.value, atol=3e-4)
    np.testing.assert_allclose(ours["y_plan"], y.value, atol=3e-3)


def test_with_the_riccati_terminal_cost_it_is_lqr():
    system = random_system(1, radius=1.1)
    Q = system.C.T @ system.C
    K, P, _ = control.dlqr(system, Q, 0.5 * np.eye(2))

    def terminal(plan):
        plan.minimize(cp.quad_form(plan["state"][-1], cp.psd_wrap(P - Q)))

    mpc = MPC(system, 3, weights={"y": 1, "u": 0.5}, references={"y": 0}, customize=terminal)
    x = np.array([1, -2, 0.5, 1])
    np.testing.assert_allclose(first_step(mpc, state_estimate=x)["u"], -K @ x, atol=1e-5)
    law = Diagram([mpc], inputs=["state_estimate"]).linearize(outputs=["u"])
    np.testing.assert_allclose(law.system.D, -K, atol=1e-6)


def test_a_known_step_enters_the_plan_one_horizon_early():
    lag = control.ss(0.5, 0.5, 1, 0, dt=10)
    for preview, first_seen in {True: 80, False: 200}.items():
        mpc = MPC(lag, 12, weights={"y": 1}, preview=preview, state="y")
        run = simulate(Diagram([Step("y_reference", at=200), mpc, Linear(lag)]), 220)
        planned = run["y_plan"].max("y_plan_step")
        assert planned["time"][planned > 0.5][0] == first_seen


def test_a_broken_soft_limit_is_recorded_and_mended_at_full_speed():
    run = tank_run(tank_mpc(limits={"u": (-0.3, 0.3), "x": (None, 25)}), 28, 30, 30)
    np.testing.assert_allclose(run["x"], np.maximum(30 - 0.3 * np.arange(31), 25), atol=1e-5)
    assert np.abs(run["u"]).max() <= 0.3
    assert run["x_slack"][0] == pytest.approx(5)
    assert run["x_slack"][-1] < 1e-5
    assert (run["solver_status"] == SolverStatus.OPTIMAL).all()


@pytest.mark.parametrize(
    "limits", [{}, {"u": (0, 2), "y": (None, 1.2)}, {"u": (0, None)}, {"y": (None, 1.2)}]
)
def test_watts_and_megawatts_give_the_same_move(limits):
    def moves(unit):
        lag = control.ss(0.7, 0.3, 1, 0, dt=1)
        scaled = {k: [None if v is None else v * unit for v in pair] for k, pair in limits.items()}
        mpc = MPC(lag, 8, weights={"y": 1}, move_weights={"u": 0.1}, limits=scaled, state="y")
        run = simulate(Diagram([Source("y_reference", 1.5 * unit), mpc, Linear(lag)]), 9)
        assert not run["solver_status"].any()
        return run["u"].values / unit

    np.testing.assert_allclose(moves(1e6), moves(1), atol=1e-5)


def test_limits_far_wider_than_the_moves_do_no_harm():
    def moves(**options):
        return tank_run(tank_mpc(move_weights={"u": 1}, **options), 1, 5)["u"]

    np.testing.assert_allclose(moves(limits={"u": (-1e6, 1e6)}), moves(), atol=1e-4)


@pytest.mark.parametrize("pole", [0.8, 1.0, 1.05])
def test_offset_free_tracking_despite_a_wrong_gain_and_a_load(pole):
    model = control.ss(pole, 0.5, 1, 0, dt=1)
    plant = control.ss(pole, [[0.6, 1]], 1, 0, dt=1, inputs=["u", "load"])

    def final(offset_free):
        mpc = MPC(model, 10, weights={"y": 1}, move_weights={"u": 1}, offset_free=offset_free)
        parts = [Source("y_reference", 1), Source("load", 0.2), Linear(plant), mpc]
        return simulate(Diagram([*parts, KalmanFilter(model, 1, 1)]), 150)["y"][-1]

    assert final(True) == pytest.approx(1, abs=1e-5)
    assert abs(final(False) - 1) > 0.05


@pytest.mark.parametrize("applied", [False, True])
def test_the_linear_form_is_the_loop_while_no_limit_acts(applied):
    model = random_system(5, inputs=3)
    model.update_names(inputs=["u[0]", "u[1]", "d"])
    plant = control.ss(model)
    plant.B = 1.1 * plant.B
    mpc = MPC(
        model,
        5,
        weights={"y": 1},
        move_weights={"u": 3},
        limits={"u": (-99, 99)},
        disturbances=["d"],
        offset_free=True,
        blocking=[1, 2],
    )
    actuator = [Gain("u", "u_applied", 0.9 if applied else 1)]
    mpc = mpc if applied else mpc.renamed(u_applied="unused")
    inputs = np.random.default_rng(0).standard_normal((15, 3))
    inputs[0] = 0
    parts = [series("y_reference", inputs[:, :2]), series("d", inputs[:, 2]), mpc, *actuator]
    parts += [Linear(plant).renamed(u="u_applied"), KalmanFilter(model, 1, 1, steady=True)]
    loop = Diagram(parts)
    linear = linear_response(loop.linearize(outputs=["u"]), inputs)
    np.testing.assert_allclose(linear, simulate(loop, 14)["u"], atol=1e-4)


def test_a_hook_adds_constraints_that_read_signals():
    def ceiling(plan):
        plan.subject_to(plan["u"] <= plan.signal("ceiling", preview=True))

    run = tank_run(tank_mpc(customize=ceiling), 10, 3, 0, Source("ceiling", {0: 1, 2: 0.25}))
    np.testing.assert_allclose(run["u"], [1, 1, 0.25, 0.25], atol=1e-6)


def test_a_hook_may_put_a_changing_price_on_an_input():
    def bill(plan):
        plan.minimize(plan.signal("price")[0] * cp.sum(plan["u"][0]))

    run = tank_run(tank_mpc(1, customize=bill), 5, 0, 1, Source("price", 2))
    assert run["u"][0] == pytest.approx(3, abs=1e-5)  # (1 + u - 5)^2 + 2 u is least at 3


def test_a_hook_may_go_beyond_a_qp_but_then_has_no_linear_form():
    def budget(plan):
        plan.subject_to(cp.norm(plan["u"][:-1], 2) <= 1)
        plan.minimize(1e-3 * cp.norm1(plan.moves("u")))

    mpc = tank_mpc(4, customize=budget)
    assert np.linalg.norm(tank_run(mpc, 50, 0)["u_plan"][0, :-1]) == pytest.approx(1, abs=1e-5)
    with pytest.raises(DesignError, match=r"'mpc' cannot be linearised.*not quadratic"):
        Diagram([mpc], inputs=["x", "x_reference"]).linearize()


def test_a_failed_solve_shifts_the_last_plan_and_says_so():
    def floor(plan):
        plan.subject_to(plan["u"][0] >= plan.signal("floor"))

    mpc = tank_mpc(move_weights={"u": 5}, limits={"u": (-1, 1)}, customize=floor)
    run = tank_run(mpc, 3, 5, 0, Source("floor", {0: -1, 2: 9, 4: -1}))
    assert (run["solver_status"] >= SolverStatus.INFEASIBLE).values.tolist() == [0, 0, 1, 1, 0, 0]
    np.testing.assert_allclose(run["u"][1:4], run["u_plan"][1, :3])


def test_a_scheduled_model_takes_effect_at_once():
    def schedule(gain):
        return control.ss(1, gain[0], 1, 0, dt=1, inputs="u", outputs="x")

    loop = Diagram([tank_mpc(schedule=schedule)], inputs=["x", "x_reference", "gain"]).start()
    moves = [loop.step(x=0, x_reference=6, gain=gain)["u"][0] for gain in (1, 2, -3)]
    np.testing.assert_allclose(moves, [6, 3, -2], atol=1e-4)


def test_ten_thousand_steps_compile_once_and_hold_their_memory(monkeypatch):
    mpc = tank_mpc(3, limits={"u": (-1, 1)})
    stepper = Diagram([Noise("x_reference", dt=1), mpc, Linear(TANK)]).start(record=False)
    # Every compilation builds a solving chain.
    monkeypatch.setattr(cp.Problem, "_construct_chain", lambda *_, **__: pytest.fail("recompiled"))
    held = []
    for _ in range(5):
        for _ in range(2000):
            status = stepper.step()["solver_status"]
        gc.collect()
        held.append(sys.getallocatedblocks())
    assert status == SolverStatus.OPTIMAL
    assert held[-1] - held[0] < 500


def test_it_pickles_and_runs_the_same_twice():
    mpc = tank_mpc(move_weights={"u": 1}, rate_limits={"u": 0.1})
    first = tank_run(mpc, 2, 8)["u"]
    np.testing.assert_array_equal(tank_run(pickle.loads(pickle.dumps(mpc)), 2, 8)["u"], first)
    assert np.abs(np.diff(first, prepend=0)).max() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"xx": 1}}, "Did you mean 'x'"),
        ({"weights": {}}, "no goal"),
        ({"weights": {"x": -1}}, ">= 0"),
        ({"limits": {"u": (1, 0)}}, "no room"),
        ({"limits": {"u": 1}}, "pair"),
        ({"blocking": [6, 6]}, "beyond the horizon"),
        ({"disturbances": ["u"]}, "nothing to move"),
        ({"horizon": 2.5}, "whole number"),
        ({"customize": lambda plan: plan.minimize(-cp.sum_squares(plan["u"]))}, "not convex"),
        ({"customize": lambda plan: [plan["u"] <= 1]}, "returns nothing"),
        ({"solver_options": {"solver": "NONE"}}, "NONE"),
    ],
)
def test_bad_settings_are_refused_at_construction(options, message):
    with pytest.raises(DesignError, match=message):
        tank_mpc(**options)


def test_a_horizon_shorter_than_the_delay_is_refused():
    with pytest.raises(DesignError, match="longer than the delay"):
        MPC(control.tf(1, [1, 0, 0, 0, 0], dt=1), 3, weights={"y": 1})


def test_the_parameter_map_gives_cvxpys_vectors_and_notices_a_matrix_that_varies(monkeypatch):
    x, target, slope = cp.Variable(3), cp.Parameter(3, value=np.ones(3)), cp.Parameter(value=1.0)
    cost = cp.Minimize(cp.sum_squares(x - target) + target @ x)
    data = ParameterMap(cp.Problem(cost, [cp.sum(x) == slope, x <= target + 0.1]), x)
    assert not ParameterMap(cp.Problem(cost, [slope * x[0] + x[1] <= 1]), x).fixed_matrices
    target.value, slope.value = np.array([3.0, -1, 2]), 2.5
    expected = data.matrices()
    monkeypatch.setattr(cp.Problem, "get_problem_data", None)
    for found, key in zip(data.vectors(), "qbG", strict=True):
        np.testing.assert_allclose(found, expected[key], atol=1e-14)
    np.testing.assert_array_equal(expected["q"][data.places], target.value)
