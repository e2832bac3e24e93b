"""one MPC step with 80 inputs, 450 states, horizon 10, and box and rate limits"""

import warnings

import control
import cvxpy as cp
import numpy as np
from scipy import sparse

import wfcontrol as wfc
from tests.benchmarks.timing import report, timed_steps

HORIZON, STEPS, LIMIT, RATE, MOVE_WEIGHT = 10, 12, 0.3, 0.1, 0.5


def wake_model():
    """A, B and C from power (MW) to wind speed (m/s)."""
    system = wfc.FlowPredictor(wfc.Farm.grid(8, 10, (3, 5)), wfc.Wind()).system
    return tuple(map(sparse.csr_array, (system.A, 1e6 * system.B, system.C)))


def our_controller(A, B, C, scheduled=False):
    model = wfc.LinearModel(control.ss(A.toarray(), B.toarray(), C.toarray(), 0, dt=1))

    def fresh_model():
        return wfc.LinearModel.from_matrices(
            A, B, C, inputs=model.inputs, outputs=model.outputs, dt=1
        )

    mpc = wfc.MPC(
        model,
        HORIZON,
        weights={"y": 1},
        references={"y": 0},
        move_weights={"u": MOVE_WEIGHT},
        limits={"u": (-LIMIT, LIMIT)},
        rate_limits={"u": RATE},
        schedule=fresh_model if scheduled else None,
    )
    stepper = wfc.Diagram([mpc], inputs=["state_estimate"]).start()
    return lambda x, last: stepper.step(state_estimate=x)["u"]


def rebuilt_controller(A, B, C):
    """cvxpy as it is usually written, with whole-horizon expressions and the same solver."""

    def move(x0, last):
        x, u = cp.Variable((len(x0), HORIZON + 1)), cp.Variable((len(last), HORIZON))
        moves = cp.diff(cp.hstack([last[:, None], u]), axis=1)
        cost = cp.sum_squares(C @ x) + MOVE_WEIGHT * cp.sum_squares(moves)
        rules = [x[:, 0] == x0, x[:, 1:] == A @ x[:, :-1] + B @ u]
        rules += [u <= LIMIT, u >= -LIMIT, moves <= RATE, moves >= -RATE]
        cp.Problem(cp.Minimize(cost), rules).solve(cp.PIQP)
        return u.value[:, 0]

    return move


def looped_controller(A, B, C):
    """cvxpy as its own control example writes it, one time step after another."""

    def move(x0, last):
        x, u = cp.Variable((len(x0), HORIZON + 1)), cp.Variable((len(last), HORIZON))
        cost, rules = 0, [x[:, 0] == x0]
        for k in range(HORIZON):
            change = u[:, k] - (u[:, k - 1] if k else last)
            cost += cp.sum_squares(C @ x[:, k + 1]) + MOVE_WEIGHT * cp.sum_squares(change)
            rules += [x[:, k + 1] == A @ x[:, k] + B @ u[:, k]]
            rules += [u[:, k] <= LIMIT, u[:, k] >= -LIMIT, change <= RATE, change >= -RATE]
        cp.Problem(cp.Minimize(cost), rules).solve(cp.PIQP)
        return u.value[:, 0]

    return move


def do_mpc_controller(A, B, C):
    warnings.filterwarnings("ignore", module="do_mpc|casadi")
    import casadi
    import do_mpc

    A, B, C = (casadi.DM(sparse.csc_matrix(matrix)) for matrix in (A, B, C))
    model = do_mpc.model.Model("discrete")
    x = model.set_variable("_x", "x", (A.shape[0], 1))
    # do-mpc has no rate limit, so the input is a state and its change is the decision.
    last = model.set_variable("_x", "last", (B.shape[1], 1))
    change = model.set_variable("_u", "change", (B.shape[1], 1))
    model.set_rhs("x", A @ x + B @ (last + change))
    model.set_rhs("last", last + change)
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = HORIZON, 1
    mpc.settings.use_terminal_bounds = False
    mpc.settings.supress_ipopt_output()
    error = casadi.sumsqr(C @ x)
    mpc.set_objective(lterm=error + MOVE_WEIGHT * casadi.sumsqr(change), mterm=error)
    mpc.set_rterm(change=0)
    for side, sign in {"lower": -1, "upper": 1}.items():
        mpc.bounds[side, "_u", "change"] = sign * RATE
        mpc.bounds[side, "_x", "last"] = mpc.terminal_bounds[side, "last"] = sign * LIMIT
    mpc.setup()
    mpc.set_initial_guess()
    return lambda x0, last: last + mpc.make_step(np.concatenate([x0, last])).ravel()


def closed_loop(controller, A, B):
    gusts = 0.2 * np.random.default_rng(0).standard_normal((STEPS, A.shape[0]))
    x, u = np.zeros(A.shape[0]), np.zeros(B.shape[1])

    def step(k):
        nonlocal x, u
        x = A @ x + B @ u + gusts[k]
        u = controller(x, u)
        return u

    return timed_steps(step, STEPS)


def main():
    A, B, C = wake_model()
    ours, moves = closed_loop(our_controller(A, B, C), A, B)
    assert np.isclose(np.abs(moves).max(), LIMIT), "the limits must act"
    for name, peer, target in [
        ("do-mpc", do_mpc_controller, 30),
        ("cvxpy rebuilt, step by step", looped_controller, 10),
        ("cvxpy rebuilt, vectorised", rebuilt_controller, 10),
    ]:
        theirs, expected = closed_loop(peer(A, B, C), A, B)
        np.testing.assert_allclose(moves, expected, atol=5e-4)
        report(name, theirs, ours, target)
    changing, same = closed_loop(our_controller(A, B, C, scheduled=True), A, B)
    np.testing.assert_allclose(same, moves, atol=5e-4)
    print(f"  ours with a new model at every step: {changing * 1e3:.3g} ms")
