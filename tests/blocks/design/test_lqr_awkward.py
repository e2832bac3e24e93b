import control
import numpy as np
import pytest
import scipy.linalg

from blocks import LQG, LQR, DesignError, Diagram, Linear, LinearModel, Source, simulate
from tests.blocks.linear.awkward_plants import KINDS, Disguise, plain_plant


def target(plant, q, r, reference):
    """The least output error and then the least input, over a basis of the points of rest."""
    (A, B, C, D), n = control.ssdata(plant), plant.nstates
    rests = scipy.linalg.null_space(np.hstack([A - np.eye(n), B]))
    gain = np.sqrt(q)[:, None] * np.hstack([C, D]) @ rests
    best = rests @ np.linalg.lstsq(gain, np.sqrt(q) * reference)[0]
    free = rests @ scipy.linalg.null_space(gain)
    best -= free @ np.linalg.lstsq(np.sqrt(r)[:, None] * free[n:], np.sqrt(r) * best[n:])[0]
    return best[:n], best[n:]


def named(letter, values):
    return {f"{letter}{k}": value for k, value in enumerate(values)}


@pytest.mark.parametrize("seed", range(24))
def test_the_move_is_the_textbooks_in_any_units_basis_and_order(seed):
    rng = np.random.default_rng(seed)
    plant = plain_plant(rng, KINDS[seed % 4])
    (A, B, C, D), (p, m) = control.ssdata(plant), plant.D.shape
    q, r = 10 ** rng.uniform(-2, 2, p), 10 ** rng.uniform(-3, 3, m)
    x, reference = rng.standard_normal(len(A)), rng.standard_normal(p)
    Q, R, S = (C.T * q) @ C, np.diag(r) + (D.T * q) @ D, (C.T * q) @ D
    P = scipy.linalg.solve_discrete_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2, s=S)
    K, (x_rest, u_rest) = (
        np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + S.T),
        target(plant, q, r, reference),
    )
    exact = u_rest - K @ (x - x_rest)

    d = Disguise.of(plant, rng)
    lqr = LQR(d.system, named("y", q / d.y**2) | named("u", r / d.u**2))
    given = {f"{name}_reference": value for name, value in named("y", d.y * reference).items()}
    moves = (
        Diagram([lqr], inputs=["state_estimate", *given])
        .start()
        .step(state_estimate=d.T @ x, **given)
    )
    ours = np.array([np.ravel(moves[f"u{k}"])[0] for k in range(m)]) / d.u
    np.testing.assert_allclose(ours, exact, atol=1e-5 * np.abs(exact).max())


@pytest.mark.parametrize("seed", range(8))
def test_the_lqg_loop_has_the_poles_of_regulator_and_filter_and_no_offset(seed):
    rng = np.random.default_rng(seed)
    plant = plain_plant(rng, KINDS[seed % 3], 2, 2)
    plant.D[:] = seed % 2 * rng.standard_normal((2, 2))
    (A, B, C, D), d = control.ssdata(plant), Disguise.of(plant, rng)
    weights, noise = named("y", d.y**-2.0) | named("u", d.u**-2.0), named("y", d.y**2)
    lqg = LQG(d.system, weights, d.T @ d.T.T, noise)
    references = [Source(f"y{k}_reference", 0) for k in range(2)]
    closed = Diagram([*references, lqg, Linear(d.system)]).linearize(outputs=["y0", "y1"]).system
    regulator = control.dare(A, B, C.T @ C, np.eye(2) + D.T @ D, C.T @ D, np.eye(len(A)))[1]
    poles = np.r_[regulator, control.dare(A.T, C.T, np.eye(len(A)), np.eye(2))[1]]
    np.testing.assert_allclose(np.sort(abs(closed.poles())), np.sort(abs(poles)), atol=1e-4)
    gain = Disguise(d.T, d.y, d.y, closed).plain_response(closed, [1])[..., 0]
    np.testing.assert_allclose(gain, np.eye(2), atol=1e-5)


def heater():
    names = {"inputs": ["heat", "valve", "draught"], "outputs": "temperature"}
    plant = control.ss(0.9, [[1e-7, -0.1, -0.05]], 1, [[0, 0, -0.1]], dt=1, **names)
    point = {"heat": 2e6, "valve": 0.5, "draught": 3, "temperature": 300}
    return LinearModel(plant, units={"heat": "W"}, operating_point=point)


def test_named_inputs_have_their_own_limits_and_do_not_wind_up():
    weights = {"temperature": 1, "heat": 1e-12, "valve": 1}
    limits = {"heat": (0, 3e6), "valve": (0, 1)}
    options = {"integral": {"temperature": 0.05}, "limits": limits, "disturbances": ["draught"]}
    lqg = LQG(heater(), weights, {"heat": 1e10}, 0.01, **options)
    sources = [Source("temperature_reference", {0: 350, 300: 300.2}), Source("draught", 4)]
    run = simulate(Diagram([*sources, lqg, Linear(heater())]), 380)
    assert (run["heat"].values[299], run["valve"].values[299]) == (3e6, 0)
    assert run["temperature"].values[-1] == pytest.approx(300.2, abs=1e-3)


def test_a_constant_state_is_rejected_as_a_disturbance():
    biased = control.ss([[0.8, 1], [0, 1]], [[0.2], [0]], [[1, 0]], 0, dt=1)
    lqg = LQG(biased, {"y": 1, "u": 1}, [0.01, 0.01], 0.1)
    run = simulate(
        Diagram([Source("y_reference", 2), lqg, Linear(biased, initial_state=[0, 3])]), 99
    )
    assert run["y"].values[-1] == pytest.approx(2)


def test_the_integral_rests_while_its_output_is_missing():
    lqr = LQR(control.ss(0.5, 1, 1, 0, dt=1), {"y": 1, "u": 1}, integral={"y": 1})
    stepper = Diagram([lqr], inputs=["state_estimate", "y_reference", "y"]).start()
    moves = [stepper.step(state_estimate=4, y_reference=4, y=np.nan)["u"] for _ in range(5)]
    np.testing.assert_allclose(moves, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "positive weights on 'draught'.*disturbances="),
        ({"disturbances": "draft"}, "Did you mean 'draught'"),
        ({"disturbances": "draught", "limits": (0, 1)}, "dict by name"),
    ],
)
def test_an_unclear_input_is_refused(options, message):
    with pytest.raises(DesignError, match=message):
        LQR(heater(), {"temperature": 1, "heat": 1, "valve": 1}, **options)


def test_more_integrals_than_inputs_are_refused():
    plant = control.ss(np.diag([0.5, 0.7]), [[1], [1]], np.eye(2), 0, dt=1)
    with pytest.raises(DesignError, match="offsets in `integral`"):
        LQR(plant, {"y": 1, "u": 1}, integral={"y": 1})
