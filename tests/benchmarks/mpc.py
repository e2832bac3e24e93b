"""one MPC step with 80 inputs, 450 states, horizon 10, and box and rate limits"""

import warnings

import control
import cvxpy as cp
import numpy as np
import piqp
from scipy import sparse

import wfcontrol as wfc
from tests.benchmarks.timing import report, timed_steps

HORIZON, STEPS, LIMIT, RATE, MOVE_WEIGHT = 10, 30, 0.3, 0.1, 0.5
# The gusts (m/s) under which the plan touches no limit, some, and hundreds.
CALM, GUSTY, STORMY = 0.01, 0.2, 1.0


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


def piqp_controller(A, B, C):
    """Sparse PIQP on the condensed problem, set up once, with bounds and two-sided rows."""
    (p, _), m, eye = C.shape, B.shape[1], sparse.eye_array
    seen = [C]
    for _ in range(HORIZON):
        seen.append(seen[-1] @ A)
    free = sparse.vstack(seen[1:], format="csr")
    forced = sum(sparse.kron(eye(HORIZON, k=-k), seen[k] @ B) for k in range(HORIZON)).tocsr()
    forced.eliminate_zeros()
    # An error that no input reaches is a constant.
    reached = np.flatnonzero(np.diff(forced.indptr))
    free, forced, p, size = free[reached], forced[reached], len(reached), HORIZON * m
    steps = (eye(size) - eye(size, k=-m)).tocsr()
    cost, rate = np.zeros(size + p), np.full(size - m, RATE)
    upper = np.append(np.full(size, LIMIT), np.full(p, np.inf))
    solver, lower = piqp.SparseSolver(), -upper
    solver.setup(
        sparse.csc_matrix(sparse.block_diag([MOVE_WEIGHT * steps.T @ steps, eye(p)])),
        cost,
        sparse.csc_matrix(sparse.hstack([-forced, eye(p)])),
        np.zeros(p),
        sparse.csc_matrix(sparse.hstack([steps[m:], sparse.csr_array((size - m, p))])),
        *(-rate, rate, lower, upper),
    )

    def move(x0, last):
        cost[:m] = -MOVE_WEIGHT * last
        lower[:m], upper[:m] = np.maximum(last - RATE, -LIMIT), np.minimum(last + RATE, LIMIT)
        solver.update(c=cost, b=free @ x0, x_l=lower, x_u=upper)
        assert solver.solve() == piqp.PIQP_SOLVED
        plan = solver.result.x[:size].reshape(HORIZON, m)
        move.plans.append(np.vstack([last, plan]))
        return plan[0].copy()

    move.plans = []
    return move


def active_limits(plans):
    """The median number in a plan."""
    plans = np.array(plans)
    at_limits = np.abs(plans[:, 1:]) > LIMIT - 1e-6, np.abs(np.diff(plans, axis=1)) > RATE - 1e-6
    return int(np.median(np.sum(at_limits, axis=(0, 2, 3))))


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


def closed_loop(controller, A, B, strength):
    gusts = strength * np.random.default_rng(0).standard_normal((STEPS, A.shape[0]))
    x, u = np.zeros(A.shape[0]), np.zeros(B.shape[1])

    def step(k):
        nonlocal x, u
        x = A @ x + B @ u + gusts[k]
        u = controller(x, u)
        return u

    return timed_steps(step, STEPS)


def main():
    A, B, C = wake_model()
    for strength, peers in {
        CALM: [("do-mpc", do_mpc_controller, 300)],
        GUSTY: [("do-mpc", do_mpc_controller, 30), ("cvxpy rebuilt", rebuilt_controller, 10)],
        STORMY: [],
    }.items():
        direct = piqp_controller(A, B, C)
        theirs, expected = closed_loop(direct, A, B, strength)
        ours, moves = closed_loop(our_controller(A, B, C), A, B, strength)
        np.testing.assert_allclose(moves, expected, atol=1e-4)
        print(f"  with {active_limits(direct.plans)} limits active")
        report("PIQP directly", theirs, ours, round(1 / 1.3, 2))
        for name, peer, target in peers:
            theirs, expected = closed_loop(peer(A, B, C), A, B, strength)
            np.testing.assert_allclose(moves, expected, atol=5e-4)
            report(name, theirs, ours, target)
    changing, same = closed_loop(our_controller(A, B, C, scheduled=True), A, B, STORMY)
    np.testing.assert_allclose(same, moves, atol=1e-6)
    print(f"  ours with a new model at every step: {changing * 1e3:.3g} ms")
