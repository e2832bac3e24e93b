import control
import mpmath
import numpy as np
import pytest

from blocks import (
    LQG,
    LQR,
    DesignError,
    Diagram,
    Linear,
    LinearModel,
    Saturation,
    Source,
    Step,
    Sum,
    hinfsyn,
    margins,
    mixsyn,
    roll_off_weight,
    sensitivity_weight,
    simulate,
    step_response,
)
from tests import raach
from tests.blocks.helpers import random_system, series

s, z = control.tf("s"), control.tf("z")


def precise_response(system, points):
    with mpmath.workdps(40):
        A, B, C, D = (mpmath.matrix(m.tolist()) for m in (system.A, system.B, system.C, system.D))
        values = (C * (complex(z) * mpmath.eye(A.rows) - A) ** -1 * B + D for z in points)
        return np.array([each.tolist() for each in values], dtype=complex)


def weighted_norm(plant, controller, w_s, w_u, w_t=None, doubt_above=np.inf):
    """On a dense grid, by python-control's own evaluation; infinite if the loop is unstable."""
    dt = controller.dt
    G = control.ss(plant).sample(dt) if dt and not plant.dt else control.ss(plant)
    poles = control.feedback(G * controller, np.eye(G.noutputs)).poles()
    if (np.abs(poles) >= 1).any() if dt else (poles.real >= 0).any():
        return np.inf

    def gains(omega, response):
        g, k = (response(x, np.exp(1j * omega * dt) if dt else 1j * omega) for x in (G, controller))
        S = np.linalg.inv(np.eye(G.noutputs) + g @ k)
        parts = zip((w_s, w_u, w_t), (S, k @ S, g @ k @ S), strict=True)
        rows = [
            (w * control.tf(1, 1))(1j * omega)[:, None, None] * part
            for w, part in parts
            if w is not None
        ]
        return np.linalg.norm(np.concatenate(rows, axis=1), 2, axis=(1, 2))

    omega = np.geomspace(1e-6, np.pi / dt if dt else 1e5, 600)
    found = gains(omega, lambda x, points: np.moveaxis(x(points, squeeze=False), -1, 0))
    # With poles nine decades apart, doubles can be several per cent off.
    if (doubtful := found > doubt_above).any():
        found[doubtful] = gains(omega[doubtful], precise_response)
    return found.max()


def test_the_authors_problem_has_their_optimum_and_no_wild_pole():
    design = mixsyn(raach.PLANT_IN_RADIANS, *raach.weights())
    assert design.optimal_gamma == pytest.approx(0.822, abs=1e-3)
    assert design.gamma == pytest.approx(
        weighted_norm(raach.PLANT_IN_RADIANS, design.controller, *raach.weights()), rel=1e-3
    )
    assert design.gamma < 1.051 * design.optimal_gamma
    assert np.abs(design.controller.poles()).max() < 10
    assert [len(ax.get_legend().texts) for ax in design.plot()] == [2, 2, 1]


def random_problem(rng):
    """Any of: unstable, integrating, non-minimum-phase, delayed, badly scaled, and ill-posed."""
    channels, rate = 1 + (rng.random() < 0.25), 10 ** rng.uniform(-3, 2)
    shape = random_system(
        rng.integers(10**6), rng.integers(1, 7), channels, channels, rng.random() < 0.2
    )
    A, gain = (
        rate * (shape.A - rng.choice([0.7, 1, 2]) * np.eye(shape.nstates)),
        10 ** rng.uniform(-6, 6),
    )
    plant = control.ss(A, rate * shape.B, gain * shape.C, gain * shape.D)
    if rng.random() < 0.2:
        plant = plant * control.ss(
            0 * np.eye(channels), rate * np.eye(channels), np.eye(channels), 0
        )
    dt = rng.choice([None, 0.02 / rate, 0.3 / rate])
    if dt and rng.random() < 0.5:
        delay = control.ss(control.tf(1, np.eye(1, rng.integers(2, 20))[0], dt=dt))
        plant = plant.sample(dt) * control.append(*[delay] * channels)
    w_s = sensitivity_weight(rate * 10 ** rng.uniform(-2, 0))
    w_u = roll_off_weight(10 ** rng.uniform(0, 2) / gain, rate * 3, order=rng.integers(1, 3))
    w_t = roll_off_weight(2, rate) if rng.random() < 0.4 else None
    faults = [
        (w_s, None),
        (w_s, 1e-12 * w_u),
        (w_s, gain / (s / rate + 1)),
        (rate / s, w_u),
        (w_s, gain * s),
    ]
    ill_posed = rng.random() < 0.25
    return plant, (*(faults[rng.integers(5)] if ill_posed else (w_s, w_u)), w_t), dt, ill_posed


@pytest.mark.parametrize("problems", [70])
def test_a_random_problem_holds_its_gamma_or_is_refused(problems):
    rng, solved = np.random.default_rng(0), []
    for _ in range(problems):
        plant, weights, dt, ill_posed = random_problem(rng)
        try:
            design = mixsyn(plant, *weights, dt=dt)
        except DesignError:
            design = None
        else:
            assert design.controller.dt == (dt or 0)
            bound = 1.001 * design.gamma
            assert weighted_norm(plant, design.controller, *weights, doubt_above=bound) <= bound
        solved += [] if ill_posed else [design is not None]
    print(f"{sum(solved)} of {len(solved)} well-posed problems solved")
    assert np.mean(solved) > 0.94


@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_the_units_of_the_plant_do_not_matter(gain):
    def optimum(gain):
        return mixsyn(gain / (s + 1) ** 2, sensitivity_weight(0.5), 0.2 * gain).optimal_gamma

    assert optimum(gain) == pytest.approx(optimum(1), rel=1e-3)


def test_an_unstable_pole_and_a_zero_set_their_known_limit():
    """No controller gets |S| below |z + p| / |z - p|."""
    design = mixsyn((s - 3) / ((s - 1) * (s + 5)), 1, 1e-3)
    assert design.optimal_gamma == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    "plant", [1 / s, 1 / s**2, 1 / (s**2 + 1), control.tf(0.01, np.pad([1, -1], (0, 80)), dt=1)]
)
def test_plants_on_the_boundary_of_stability_get_a_controller(plant):
    weights = sensitivity_weight(0.003 if plant.dt else 0.1), 0.1
    design = mixsyn(plant, *weights)
    assert weighted_norm(plant, design.controller, *weights) <= 1.001 * design.gamma < 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1 / (s + 0.75), 1 / (s + 1)), "w_u is missing"),
        ((1 / (s + 0.75), 1 / (s + 1), 0), "w_u is missing"),
        ((1 / (s + 1), 1, 1 / (s + 1)), "w_u must not be strictly proper"),
        ((1 / (s + 1), 1, 1 / (s + 1), None, 0.1), "strictly proper"),
        ((1 / (s + 1), 1 / s, 1), "w_s must be stable"),
        ((1 / (s + 1), 1, s), "w_u.*more zeros"),
        ((1 / (s + 1), None, 1), "w_s is missing"),
        ((control.ss(np.diag([1, -1]), [[0], [1]], [[1, 1]], 0), 1, 1), "not stabilisable"),
        ((control.ss(np.diag([1, -1]), [[1], [1]], [[0, 1]], 0), 1, 1), "not detectable"),
        ((control.ss(np.nan, 1, 1, 0), 1, 1), "not finite"),
        ((1 / (z**2 - 1), 1, 1), "z = -1"),
        ((control.tf(1, [1, 0.5], dt=1), 1, 1, None, 2), "sampled every 1 s"),
    ],
)
def test_a_failed_assumption_is_named(arguments, message):
    with pytest.raises(DesignError, match=message):
        mixsyn(*arguments)


def test_general_synthesis_needs_noise_on_every_measurement():
    plant = control.ss(-1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    with pytest.raises(DesignError, match="D21"):
        hinfsyn(plant, 1, 1)
    with pytest.raises(DesignError, match="D12"):
        hinfsyn(control.ss(-1, [[1, 1]], [[1], [1]], [[0, 0], [1, 0]]), 1, 1)


@pytest.fixture(scope="module")
def design():
    return mixsyn(raach.PLANT_IN_RADIANS, *raach.weights(), dt=5)


def wake_loop(controller, reference, *others):
    plant = Linear(raach.PLANT_IN_RADIANS, dt=5)
    return Diagram([Source("r", reference), Sum(["r", "-y"], "e"), controller, plant, *others])


def test_the_block_is_the_designed_controller(design):
    loop = wake_loop(design.block("e", "u", limits=(-9, 9)), 1)
    np.testing.assert_allclose(
        simulate(loop, 600)["y"], step_response(design.loop.T, 600).values[:, 0, 0], atol=1e-9
    )
    assert margins(loop.linearize().loop_at("u")).phase == pytest.approx(margins(design.loop).phase)


def test_the_block_does_not_wind_up(design):
    reference = {0: 100, 3000: 0}
    guarded = simulate(
        wake_loop(design.block("e", "u", limits=(-0.3, 0.3), rate_limit=0.01), reference), 3600
    )
    bare = simulate(
        wake_loop(design.block("e", "v"), reference, Saturation("v", "u", -0.3, 0.3)), 3600
    )
    assert np.abs(guarded["u"]).max() == 0.3
    assert np.abs(np.diff(guarded["u"])).max() <= 0.05 + 1e-12
    assert abs(guarded["y"][-1]) < 1 < 25 < bare["y"][-1]


def test_switching_on_gives_no_bump_and_a_missing_error_holds(design):
    controller = design.block("e", "u", feedforward="manual", enabled="on")
    run = simulate(wake_loop(controller, 40, Source("manual", 0.1), Step("on", 1000)), 2500)
    np.testing.assert_allclose(run["u"].sel(time=slice(0, 1000)), 0.1, atol=1e-9)
    assert run["y"].max() < 1.2 * 40
    assert run["y"][-1] == pytest.approx(40, abs=0.1)
    errors = (series("e", [1] * 20 + [rest] * 200, dt=5, gaps="missing") for rest in (np.nan, 0))
    blind, calm = (simulate(Diagram([e, design.block("e", "u")]), 1000)["u"] for e in errors)
    np.testing.assert_array_equal(blind, calm)
    assert blind.values[-80:].mean() == pytest.approx(blind.values[-160:-80].mean(), rel=0.05)


def test_lqr_has_python_controls_gain_and_rests_on_its_reference():
    system = random_system(3, radius=1.1)
    lqr = LQR(system, {"y": [1, 2], "u": 0.5}, state="x")
    np.testing.assert_allclose(
        lqr.gain, control.dlqr(system, system.C.T @ np.diag([1, 2]) @ system.C, 0.5 * np.eye(2))[0]
    )
    lqg = LQG(system, {"y": [1, 2], "u": 0.5}, 1, 1)
    run = simulate(
        Diagram([Source("y_reference", [1, -2]), lqg, Linear(system, initial_state=1)]), 200
    )
    np.testing.assert_allclose(run["y"][-1], [1, -2], atol=1e-6)


def test_integral_action_removes_the_offset_of_a_wrong_model_within_limits():
    point = {"operating_point": {"u": 5, "y": 50}, "dt": 1}
    model, plant = (LinearModel(gain / (8 * s + 1), **point) for gain in (1, 1.4))

    def run(**options):
        lqg = LQG(model, {"y": 1, "u": 1}, 0.01, 1, limits=(0, 7), **options)
        return simulate(Diagram([Source("y_reference", {0: 99, 200: 52}), lqg, Linear(plant)]), 300)

    assert abs(run()["y"][-1] - 52) > 0.2
    mended = run(integral={"y": 0.05})
    assert (mended["y"][-1], mended["u"].max()) == pytest.approx((52, 7), abs=1e-3)
    with pytest.raises(DesignError, match="No LQR"):
        LQR(control.ss(2, 0, 1, 0, dt=1), {"y": 1, "u": 1})
