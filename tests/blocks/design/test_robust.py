"""Covers, gaps, loop shaping and D-K iteration: textbook values, and awkward plants."""

from itertools import product

import control
import numpy as np
import pytest

import blocks
from blocks import DesignError, cover, loopsyn, musyn, nu_gap
from tests.blocks import uncertain_problems as problems

s = control.tf("s")


def response(system, omega):
    points = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
    return np.moveaxis(system(points, squeeze=False), -1, 0)


def late(gain, lag, delay):
    return blocks.Identification(control.tf(gain, [lag, 1]), delay, 100, 100, None)


def awkward_plant(rng, stable=False):
    """Up to three channels, with integrators, unstable poles or delays, at any time scale."""
    (p, m), n, rate = rng.integers(1, 4, 2), rng.integers(2 + stable, 7), 10 ** rng.uniform(-3, 3)
    A = rng.normal(size=(n, n))
    A -= (
        np.linalg.eigvals(A).real.max() + (0.2 if stable else rng.choice([0.3, 0, -0.2]))
    ) * np.eye(n)
    units = 10 ** rng.uniform(-4, 4, n)
    B, C = rng.normal(size=(n, m)) * units[:, None], rng.normal(size=(p, n)) / units
    D = rng.normal(size=(p, m)) * (rng.random() < 0.3)
    plant = control.ss(rate * A * units[:, None] / units, rate * B, C, D)
    if rng.random() < 0.5:
        return plant, rate
    return blocks.LinearModel(plant, dt=0.2 / rate, delay=rng.uniform(0, 3) / rate).system, rate


def test_the_cover_of_the_textbooks_family_with_exact_dead_times():
    values = list(product([2, 3], repeat=3))
    family = cover([late(*each) for each in values], 2.5 / (2.5 * s + 1))
    omega = np.geomspace(1e-4, 1e3, 20000)
    z, weight = 1j * omega, abs(family.weight(1j * omega))
    errors = [abs(k * np.exp(-d * z) / (t * z + 1) * (z + 0.4) - 1) for k, t, d in values]
    assert 0.98 < (np.max(errors, axis=0) / weight).max() <= 1
    assert (weight[0], family.crossover, weight.max()) == pytest.approx((0.2, 0.3, 2.5), rel=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_a_cover_holds_every_member_between_its_own_frequencies(seed):
    rng = np.random.default_rng(seed)
    plant, rate = awkward_plant(rng, stable=True)
    plant = plant[: plant.ninputs, :]
    plant = control.ss([], [], [], np.diag(10 ** rng.uniform(-6, 6, plant.noutputs))) * plant
    members = []
    for _ in range(3):
        a, b = rate * 10 ** rng.uniform(-2, 0, 2)
        change = control.ss(rng.uniform(0.7, 1.4) * (s / a + 1) / (s / (a * 0.5 + b / 9) + 1))
        change = change.sample(plant.dt) if plant.dt else change
        members.append(plant * control.append(*[change] * plant.ninputs))
    family = cover(members)
    omega = rate * np.geomspace(1e-4, 15 if plant.dt else 300, 700)
    G, weight = response(family.nominal, omega), abs(response(family.weight, omega))
    rows = abs(G).max(axis=2, keepdims=True)
    errors = [np.linalg.pinv(G / rows) @ ((response(m, omega) - G) / rows) for m in members]
    assert 0.9 < np.linalg.svdvals(errors / weight).max() <= 1
    assert family.weight.nstates <= 4


def test_the_cover_of_linearisations_keeps_their_units_for_the_controller():
    def at(speed):
        lag = control.tf(1e6 * speed, [80 / speed, 1], inputs="share", outputs="power")
        model = blocks.LinearModel(lag, dt=2, delay=160 / speed, units={"power": "W"})
        diagram = blocks.Diagram([blocks.Linear(model)], inputs=["share"])
        return diagram.linearize().select("share", "power")

    models = {speed: at(speed) for speed in (8, 10, 12)}
    design = musyn(cover(models), w_s=blocks.sensitivity_weight(0.005), w_u=1e6, iterations=2)
    assert design.stability.upper < design.mu < 1
    assert blocks.robustness(models, design.controller).stable
    assert [str(port) for port in design.block().inputs] == ["power_reference (W)", "power (W)"]


@pytest.mark.parametrize(
    ("models", "nominal", "message"),
    [
        ([], None, "one or more"),
        ([1 / (s + 1), 1 / (s - 1)], None, "unstable poles: 0 against 1"),
        ([1 / (s + 1), 1 / s], None, "undamped poles"),
        ([1 / (s + 1), control.tf(1, [1, -0.5], dt=1)], None, "sample period"),
        ([1 / (s + 1)], 1 / (s + 1) ** 2, "rolls off faster"),
        ([1 / (s + 1)], s / (s + 1) ** 2, "has a zero"),
        ([control.ss(-1, 1, [[1], [k]], 0) for k in (1, 2)], None, "more outputs than inputs"),
    ],
)
def test_families_without_a_cover(models, nominal, message):
    with pytest.raises(DesignError, match=message):
        cover(models, nominal)


def test_gaps_of_the_textbook():
    lag = 100 / (2 * s + 1)
    assert nu_gap(lag, 100 / (2 * s - 1)) == pytest.approx(0.020, abs=1e-4)
    assert nu_gap(lag, 100 / (s + 1) ** 2) == pytest.approx(0.899, abs=1e-3)
    assert nu_gap(1 / (s + 1), 2 / (s + 1)) == pytest.approx(1 / 3)
    assert nu_gap(1 / s, 3 / s) == pytest.approx(0.5)
    assert nu_gap(control.tf(1, 1), control.tf(2, 1)) == pytest.approx(10**-0.5)
    # Close at every frequency, but no one controller need hold both.
    assert nu_gap(0.1 / (s + 1), 0.1 / (s - 1)) == 1
    assert nu_gap(lag, lag) < 1e-8


def test_loop_shaping_of_the_textbook():
    plant = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2
    design = loopsyn(plant, (s + 2) / s)
    found = blocks.margins(design.loop)
    assert design.optimal_gamma == pytest.approx(2.3388, rel=1e-4)
    assert (found.gain, found.phase) == pytest.approx((3.48, 51.5), rel=3e-3)
    held = control.ss(plant * (s + 2) / s).sample(0.02)
    assert loopsyn(held).optimal_gamma == pytest.approx(2.4866, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_loop_shaping_holds_its_gamma_and_every_plant_within_that_gap(seed):
    rng = np.random.default_rng(seed)
    plant, rate = awkward_plant(rng)
    design = loopsyn(plant)
    omega = rate * np.geomspace(1e-3, 15 if plant.dt else 1e3, 400)
    G, K = response(plant, omega), response(design.controller, omega)
    eye = np.broadcast_to(np.eye(plant.noutputs), (400, plant.noutputs, plant.noutputs))
    four = np.concatenate([eye, K], 1) @ np.linalg.inv(eye + G @ K) @ np.concatenate([eye, G], 2)
    assert 0.97 * design.optimal_gamma < np.linalg.svdvals(four).max() < 1.0001 * design.gamma

    other = control.ss(plant.A, plant.B, plant.C * (1 + 1.5 / design.gamma), plant.D, plant.dt)
    H, gap = response(other, omega), nu_gap(plant, other)
    left = np.linalg.cholesky(eye + H @ H.conj().swapaxes(1, 2))
    right = np.linalg.cholesky(np.eye(plant.ninputs) + G.conj().swapaxes(1, 2) @ G)
    chords = np.linalg.solve(left, H - G) @ np.linalg.inv(right).conj().swapaxes(1, 2)
    assert gap == 1 or 0.9 * gap < np.linalg.svdvals(chords).max() < 1.0001 * gap
    for each in (plant, other)[: 1 + (gap < 1 / design.gamma)]:
        poles = each.feedback(design.controller).poles()
        assert (abs(poles) < 1).all() if plant.dt else (poles.real < 0).all()


def test_loop_shaping_in_watts_behind_a_long_delay():
    design = loopsyn(late(2e6, 20, 150), 0.004 / 2e6 / s, dt=2)
    assert design.gamma < 3
    assert blocks.margins(design.loop).phase > 45
    parts = [blocks.Source("y_reference", 1e6), blocks.Linear(late(2e6, 20, 150), dt=2)]
    run = blocks.simulate(blocks.Diagram([*parts, design.block()]), 4000)
    assert run["y"].values[-1] == pytest.approx(1e6, rel=1e-3)


def test_dk_iteration_on_the_column_in_awkward_units():
    P, units = problems.distillation_column(), np.diag([1e6, 1e-3, 1, 1, 1e4, 1e4])
    back = np.linalg.inv(units)
    design = musyn(
        control.ss(P.A, P.B @ back, units @ P.C, units @ P.D @ back), 2, 2, [1, 1], iterations=3
    )
    closed = response(P.lft(design.controller), np.geomspace(1e-3, 1e3, 40))
    assert max(problems.slicot_bound(M, [1, 1, 2]) for M in closed) <= design.mu * 1.001 <= 1.05
    assert design.controller.nstates < 22


def test_dk_iteration_on_a_diagram_is_confirmed_on_the_closed_diagram():
    link = blocks.Uncertain("u", "v", gain=(0.75, 1.5), delay=(20, 45), dt=5)
    plant = blocks.Diagram(
        [link, blocks.Linear(control.tf(1, [12, 1], inputs="v"), dt=5)], inputs=["u"]
    )
    w_s = blocks.sensitivity_weight(0.004)
    design = musyn(plant, "y", "u", w_s=w_s, w_u=0.1, iterations=2, order=5)
    closed = blocks.Diagram([plant, design.block(), blocks.Source("y_reference", 0)])
    verdict = blocks.robust_performance(closed.linearize().loop_at("y"), w_s)
    assert verdict.mu.upper <= design.mu < 1
    assert design.controller.nstates == 5


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: loopsyn(control.ss(np.diag([1, -1]), [[0], [1]], [[1, 1]], 0)), "stabilisable"),
        (lambda: loopsyn(s / (s + 1) ** 2, 1 / s), "cancelled by a zero"),
        (lambda: loopsyn(1 / (s + 1), s), "pre: "),
        (lambda: loopsyn(late(1, 1, 5)), "Give dt="),
        (lambda: nu_gap(1 / s, control.tf(1, [1, 0], dt=1)), "dt = "),
        (lambda: musyn(1 / (s + 1), w_s=1), "Give a cover"),
        (lambda: musyn(problems.distillation_column(), 2, 2, [3, 2]), "5 x 5, not one of 4 x 4"),
        (lambda: musyn(problems.distillation_column(slow=0), 2, 2, [1, 1]), "not detectable"),
    ],
)
def test_a_failed_assumption_is_named(design, message):
    with pytest.raises(DesignError, match=message):
        design()
