"""Awkward MPC problems, and their solutions with the states as variables of a plain cvxpy model."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import control
import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from blocks import MPC, Diagram

KINDS = ("stable", "integrating", "unstable")


@dataclass
class Case:
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    horizon: int
    moves: int
    Q: np.ndarray
    R: np.ndarray
    S: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rates: np.ndarray | None
    state: np.ndarray
    reference: np.ndarray

    @property
    def model(self):
        return control.ss(self.A, self.B, self.C, self.D, dt=1)

    def mpc(self, **options):
        return MPC(
            self.model,
            self.horizon,
            weights={"y": self.Q, "u": self.R},
            move_weights={"u": self.S},
            references={"y": self.reference},
            **{
                "limits": {"u": (self.lower, self.upper)},
                "rate_limits": {} if self.rates is None else {"u": tuple(self.rates)},
                "control_horizon_steps": self.moves,
            }
            | options,
        )

    def step(self, **options):
        stepper = Diagram([self.mpc(**options)], inputs=["state_estimate"]).start()
        return stepper.step(state_estimate=self.state)

    def disguised(self, rng):
        """In other units, basis and order of channels; with the maps of inputs back, outputs on."""

        def units(size):
            return np.diag(10 ** rng.uniform(-3, 6, size))

        (n, m), p = self.B.shape, len(self.C)
        U, Y = rng.permutation(units(m)), rng.permutation(units(p))
        turn, stretch = np.linalg.qr(rng.standard_normal((n, n)))[0], units(n)
        turn = turn if rng.random() < 0.5 else np.eye(n)
        T, back = stretch @ turn, turn.T / stretch.diagonal()
        Ui, Yi, price = np.linalg.inv(U), np.linalg.inv(Y), 10 ** rng.uniform(-6, 6)
        other = replace(
            self,
            **{"A": T @ self.A @ back, "B": T @ self.B @ Ui},
            **{"C": Y @ self.C @ back, "D": Y @ self.D @ Ui, "Q": price * Yi.T @ self.Q @ Yi},
            **{"R": price * Ui.T @ self.R @ Ui, "S": price * Ui.T @ self.S @ Ui},
            **{"lower": U @ self.lower, "upper": U @ self.upper, "state": T @ self.state},
            rates=None if self.rates is None else self.rates @ U.T,
            reference=Y @ self.reference,
        )
        return other, Ui, Y

    def solution(self, ceiling=None):
        """The inputs as (row, input), or None where Clarabel does not reach its tolerance."""
        (n, m), N = self.B.shape, self.horizon
        x, free = cp.Variable((N + 1, n)), cp.Variable((self.moves, m))
        u = free[np.minimum(np.arange(N + 1), self.moves - 1)]
        changes = cp.diff(cp.vstack([np.zeros((1, m)), free]))
        errors = x @ self.C.T + u @ self.D.T - np.tile(self.reference, (N + 1, 1))
        terms = (errors, self.Q), (u[:-1], self.R), (changes, self.S)
        cost = sum(cp.sum_squares(rows @ np.linalg.cholesky(W)) for rows, W in terms if W.any())
        rules = [x[0] == self.state, x[1:] == x[:-1] @ self.A.T + u[:-1] @ self.B.T]
        if ceiling is not None:
            rules.append(x @ self.C.T + u @ self.D.T <= ceiling)
        ranges = [(free, self.lower, self.upper)]
        for rows, low, high in ranges + ([] if self.rates is None else [(changes, *self.rates)]):
            rules += [rows >= np.tile(low, (self.moves, 1)), rows <= np.tile(high, (self.moves, 1))]
        problem = cp.Problem(cp.Minimize(cost), rules)
        for tolerance in (1e-12, 1e-10, 1e-8):
            with warnings.catch_warnings(), suppress(cp.SolverError):
                warnings.simplefilter("ignore")
                settings = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
                problem.solve(cp.CLARABEL, **settings)
                if problem.status == cp.OPTIMAL:
                    return u.value
        return None


def dynamics(rng, kind):
    radius = {"stable": rng.uniform(0.3, 0.999), "integrating": 0.9, "unstable": 1.0}[kind]
    size = rng.integers(1, 5)
    A = rng.standard_normal((size, size))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    if kind == "unstable":
        return A * rng.choice([1.01, 1.05, 1.2, 1.5, 2.0])
    if kind == "stable":
        return A
    chain = rng.integers(1, 4)
    return block_diag(np.eye(chain) + rng.choice([0.1, 1]) * np.eye(chain, k=1), A)


def weight(rng, size, low, high):
    root = np.eye(size) + (rng.random() < 0.3) * np.tril(rng.standard_normal((size, size)), -1)
    root *= 10 ** rng.uniform(low / 2, high / 2, size)
    return root @ root.T


def awkward_case(seed):
    """A third each of the kinds, with feedthrough, delays, blocking and limits that act."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % 3]
    A, m, p = dynamics(rng, kind), *rng.integers(1, 4, 2)
    B, C = rng.standard_normal((len(A), m)), rng.standard_normal((p, len(A)))
    state = rng.standard_normal(len(A)) * rng.choice([0.3, 1, 3 if kind == "unstable" else 10])
    horizon = int(rng.choice([3, 10, 30, 60, 100, 200]))
    if horizon >= 30 and rng.random() < 0.3:
        delay = rng.integers(2, 5 if kind == "unstable" else 20)
        n, A = len(A), block_diag(A, np.eye(delay, k=1))
        A[:n, n], B = B[:, 0], np.vstack([B * (np.arange(m) > 0), np.zeros((delay, m))])
        B[-1, 0], C, state = 1, np.pad(C, [(0, 0), (0, delay)]), np.pad(state, (0, delay))
    on_inputs = rng.integers(3)
    return Case(
        A,
        B,
        C,
        (rng.random() < 0.3) * rng.standard_normal((p, m)),
        horizon,
        horizon if rng.random() < 0.75 else min(horizon, int(rng.integers(5, 20))),
        weight(rng, p, -1, 1),
        weight(rng, m, -2, 1) * (on_inputs != 0),
        weight(rng, m, -2, 1) * (on_inputs != 1),
        -rng.uniform(0.5, 2, m),
        rng.uniform(0.5, 2, m),
        rng.uniform(0.2, 1, (2, m)) * [[-1], [1]] if rng.random() < 0.4 else None,
        state,
        rng.standard_normal(p) * rng.choice([0, 1]),
    )


def first_move_error(seed):
    """The status of the disguised problem, and its error in shares of the inputs' ranges."""
    case = awkward_case(seed)
    other, back, _ = case.disguised(np.random.default_rng([seed, 1]))
    found, right = other.step(), case.solution()
    error = np.nan if right is None else back @ found["u"] - right[0]
    return int(found["solver_status"][0]), np.abs(error / (case.upper - case.lower)).max()


def lqr_error(seed):
    """Of the disguised problem without limits, against python-control's LQR of the plain one."""
    case, rng = awkward_case(seed), np.random.default_rng([seed, 2])
    horizon = int(rng.choice([1, 2, 7, 40, 200]))
    case = replace(case, horizon=horizon, moves=horizon, rates=None, reference=0 * case.reference)
    case.R = case.R + 0.01 * np.eye(len(case.R))
    other, back, _ = case.disguised(rng)
    (n, m), Q = case.B.shape, case.Q
    # The last input is a state, so that its change can be weighed.
    F, G = block_diag(case.A, np.zeros((m, m))), np.vstack([case.B, np.eye(m)])
    on_states = block_diag(case.C.T @ Q @ case.C, case.S)
    on_inputs = case.R + case.S + case.D.T @ Q @ case.D
    cross = np.vstack([case.C.T @ Q @ case.D, -case.S])
    K = control.dlqr(
        F, G, (on_states + on_states.T) / 2, (on_inputs + on_inputs.T) / 2, cross, method="scipy"
    )[0]
    right = -K[:, :n] @ case.state
    return (
        np.abs(back @ other.step(limits={}, terminal="lqr")["u"] - right).max() / abs(right).max()
    )
