import control
import numpy as np
import pytest
import scipy.linalg

from blocks import DesignError, Diagram, Linear, LinearModel, Source, simulate
from blocks.linear.resampling import resample
from tests.blocks.linear.awkward_plants import KINDS, Disguise, plain_plant, steps

s, z = control.tf("s"), control.tf([1, 0], 1, dt=1)


def continuous_plant(rng):
    """Lags, an oscillation, and up to two poles at or beyond zero, in any units."""
    m, p = rng.integers(1, 4, 2)
    lasting = [[], [[[0]]], [[[0, 0.2], [0, 0]]], [[[0.02]]]][rng.integers(4)]
    rate = rng.uniform(0.1, 2.5)
    A = scipy.linalg.block_diag(
        np.diag(-(10 ** rng.uniform(-2, 0.7, 2))), [[-0.1, rate], [-rate, -0.1]], *lasting
    )
    B, C, D = (rng.standard_normal(shape) for shape in ((len(A), m), (p, len(A)), (p, m)))
    return Disguise.of(control.ss(A, B, C, D * (rng.random() < 0.4)), rng), (A, B, C)


def exact_steps(disguise, plain, times, late_in, late_out=0.0):
    """By the matrix exponential of the plain system, with a dead time for each channel."""
    (A, B, C), system = plain, disguise.system
    outs, ins = (
        [int(n[1:]) for n in names] for names in (system.output_labels, system.input_labels)
    )
    whole = np.block([[A, B], [np.zeros((len(ins), len(A) + len(ins)))]])
    values = np.zeros((len(times), len(outs), len(ins)))
    delays = np.zeros(values.shape[1:]) + late_in + np.reshape(late_out, (-1, 1))
    for (i, j), delay in np.ndenumerate(delays):
        since = np.maximum(times - delay, 0)[:, None, None]
        x = scipy.linalg.expm(whole * since)[:, : len(A), len(A) + ins[j]]
        smooth = x @ C[outs[i]] * disguise.y[outs[i]] / disguise.u[ins[j]]
        values[:, i, j] = smooth + system.D[i, j] * (times > delay - 1e-9)
    return values


def assert_same_steps(ours, theirs, tolerance=1e-7):
    sizes = np.abs(theirs).max(axis=0)
    np.testing.assert_allclose(ours / sizes, theirs / sizes, atol=tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_a_dead_time_is_exact_between_samples(seed):
    rng = np.random.default_rng(seed)
    (disguise, plain), dt = continuous_plant(rng), rng.choice([0.1, 0.7, 3])
    delays = dt * rng.choice([0, 0.01, 0.5, 3, 7.3, 40.9], disguise.system.ninputs)
    model = LinearModel(disguise.system, dt=dt, delay=delays)
    exact = exact_steps(disguise, plain, dt * np.arange(50), delays)
    assert_same_steps(steps(model.system, 50), exact)


@pytest.mark.parametrize("seed", range(16))
def test_a_resampled_plant_is_the_plant_sampled_anew(seed):
    """With delays of whole old samples, ahead of the dynamics and behind them."""
    rng = np.random.default_rng(seed)
    (disguise, plain), dt = continuous_plant(rng), rng.choice([0.25, 0.3, 1 / 3, 1.5, 2.7, 4])
    late_in, late_out = (rng.choice([0, 1, 3, 25], n) for n in disguise.system.D.shape[::-1])
    behind = control.append(*(LinearModel(z**0, dt=1, delay=k).system for k in late_out))
    old = behind * LinearModel(disguise.system, dt=1, delay=late_in).system
    times = np.arange(0, 60, dt)
    exact = exact_steps(disguise, plain, times[:: len(times) // 40 + 1], late_in, late_out)
    new = resample(old, dt)
    assert new.dt == dt
    assert_same_steps(steps(new, len(times))[:: len(times) // 40 + 1], exact)


@pytest.mark.parametrize("seed", range(12))
def test_any_model_keeps_its_step_response_or_is_refused(seed):
    rng = np.random.default_rng(seed)
    plant = plain_plant(rng, KINDS[seed % 4], longest_delay=20)
    system, (up, down) = Disguise.of(plant, rng).system, [(1, 3), (2, 3), (5, 2)][seed % 3]
    poles = np.linalg.eigvals(plant.A)
    if up > 1 and ((poles.real < -1e-6) & (poles.imag == 0)).any():
        with pytest.raises(DesignError, match="negative pole"):
            resample(system, down / up)
    else:
        ours = steps(resample(system, down / up), 15 * up)[::up]
        assert_same_steps(ours, steps(system, 15 * down)[::down], 1e-6)


@pytest.mark.parametrize("lag", [1, 6, 80])
@pytest.mark.parametrize("form", ["fraction", "between", "mixed states"])
def test_a_delay_is_found_wherever_it_sits(form, lag):
    first, second = (1 / (2 * s + 1)).sample(1), (1 / (5 * s + 1)).sample(1)
    system = {"fraction": first * second / z**lag}.get(form)
    line = LinearModel(z**0, dt=1, delay=lag).system
    system = system or control.ss(second) * line * control.ss(first)
    if form == "mixed states":
        turn = np.linalg.qr(np.random.default_rng(0).standard_normal(system.A.shape))[0]
        system = control.similarity_transform(system, turn)
    ours = steps(resample(system, 0.5), 2 * lag + 40)
    bare = steps(resample(first * second, 0.5), 40)
    np.testing.assert_allclose(ours, np.vstack([np.zeros((2 * lag, 1, 1)), bare]), atol=1e-7)


@pytest.mark.parametrize(("dt", "samples"), [(0.5, 6), (0.4, 8), (2, 2), (3, 1)])
def test_a_pure_delay_stays_one(dt, samples):
    np.testing.assert_allclose(steps(resample(z**-3, dt), 12).ravel(), np.arange(12) >= samples)


@pytest.mark.parametrize("dt", [0.25, 1.5, 3])
def test_units_the_operating_point_and_its_drift_are_kept(dt):
    described = {"units": {"y": "W"}, "operating_point": {"u": 4, "y": 9, "state": 2}}
    model = LinearModel(1 / (4 * s + 1), dt=1, delay=2, **described)
    model = model.about(model.x0, model.u0, model.y0, [0.5, 0, 0])
    new = resample(model, dt)
    old_run, new_run = (simulate(Diagram([Source("u", 5), Linear(m)]), 30) for m in (model, new))
    times = np.arange(0, 30, 3)
    np.testing.assert_allclose(new_run["y"].sel(time=times), old_run["y"].sel(time=times))
    assert new.outputs[0].unit == "W"


def test_a_block_takes_a_dead_time_by_port_name():
    plant = control.ss(-1, [[1, 1]], 1, 0, inputs=["near", "far"])
    block = Linear(plant, dt=1, delay={"far": 2.5}, initial_state=1)
    run = simulate(Diagram([Source("near", 0), Source("far", 1), block]), 6)
    time = np.arange(7)
    np.testing.assert_allclose(run["y"], np.exp(-time) - np.expm1(-np.maximum(time - 2.5, 0)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LinearModel(1 / s, dt=1, delay=-1), "zero or more"),
        (lambda: LinearModel(1 / s, dt=1, delay=np.nan), "finite"),
        (lambda: LinearModel(1 / s, dt=1, delay={"v": 1}), "unknown name 'v'"),
        (lambda: LinearModel(1 / s, dt=1e-3, delay=1e6), "states"),
        (lambda: LinearModel(s**0, delay=1), "Give dt="),
        (lambda: LinearModel(1 / (s - 900), dt=1), "grows beyond"),
        (lambda: LinearModel(1 / z, delay=0.5), "not whole samples"),
        (lambda: Linear(LinearModel(1 / z), dt=2), "resample"),
        (lambda: resample(1 / (z + 0.5), 0.5), "negative pole, at z = -0.5"),
        (lambda: resample(control.ss(0.5, 1, 1, 0, dt=True), 2), "no sample period"),
        (lambda: resample(1 / z, 0), "positive"),
        (lambda: resample("plant", 1), "python-control"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(DesignError, match=message):
        call()
