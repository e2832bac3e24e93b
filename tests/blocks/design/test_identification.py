import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks import DataError, identify, identify_subspace
from tests import raach
from tests.blocks.helpers import random_system

s = control.tf("s")


def respond(system, u, dt=1):
    return control.forced_response(control.ss(system).sample(dt), U=u).outputs


@pytest.mark.parametrize("seed", range(5))
def test_the_authors_plant_is_recovered_from_its_noisy_step(seed):
    u = np.clip(np.arange(400.0) - 20, 0, 5)
    y = 200 + respond(raach.PLANT, u) + 0.2 * np.random.default_rng(seed).standard_normal(400)
    model = identify(u, y, dt=1)
    assert model.system.dcgain() == pytest.approx(1.749, rel=0.02)
    assert model.system.zeros() == pytest.approx([0.0395], rel=0.15)
    band = 1j * np.geomspace(1e-3, 0.1, 30)
    assert np.abs(model.system(band) - raach.PLANT(band)).max() < 0.1 * 1.749
    assert 90 < model.fit < 97


def test_without_noise_its_poles_and_zero_are_exact():
    u = 5.0 * (np.arange(200) >= 10)
    model = identify(u, respond(raach.PLANT, u, 2), dt=2)
    np.testing.assert_allclose(model.system.den[0][0], raach.PLANT.den[0][0], rtol=1e-4)
    np.testing.assert_allclose(model.system.num[0][0], raach.PLANT.num[0][0], rtol=1e-4)


@settings(max_examples=6)
@given(st.integers(0, 300), st.floats(0.3, 1.5), st.sampled_from([0, 2]))
def test_a_delay_between_samples_is_found_from_random_input(tenths, damping, zeros):
    plant = (1 + (zeros > 0) * (3 * s + 9 * s**2)) / (25 * s**2 + 10 * damping * s + 1)
    u = np.append(np.zeros(5), np.random.default_rng(tenths).standard_normal(30).repeat(10))
    fine = respond(plant, np.pad(u.repeat(10), (tenths, 0))[: 10 * len(u)], 0.1)[::10]
    model = identify(u, fine, dt=1, poles=2, zeros=zeros, delay=tenths / 10 if zeros else "fit")
    assert model.delay == pytest.approx(tenths / 10, abs=0.02)
    np.testing.assert_allclose(
        control.forced_response(model.sampled(1), U=u).outputs, fine, atol=5e-3
    )


def test_the_fit_is_judged_on_data_that_was_not_used():
    u = 1.0 * (np.arange(300) >= 10)
    y = respond(1 / (30 * s + 1), u)
    spoilt = y + (np.arange(300) // 10 % 3 == 1)
    model = identify(u, spoilt, dt=1, poles=1, zeros=0)
    assert model.fit < 0 < 99.99 < model.fit_on_training
    assert identify(u, y, 1, poles=1, zeros=0, validation=(-u, 7 - y)).fit > 99.99
    assert identify(u, y, 1, poles=1, zeros=0, validation=(u, 2 * y)).fit == pytest.approx(
        50, abs=0.1
    )
    assert "fit" in model.plot().get_legend().texts[0].get_text()


@given(st.integers(0, 1000))
def test_the_subspace_method_recovers_a_system_of_several_inputs_in_any_units(seed):
    rng, system = np.random.default_rng(seed), random_system(seed, 4, 3, 2)
    u = rng.standard_normal((1500, 3))
    y = control.forced_response(system, U=u.T, X0=np.ones(4)).outputs.T
    y += 0.02 * y.std(axis=0) * rng.standard_normal(y.shape)
    model = identify_subspace(1e6 * u + 2e6, y + 8, dt=1, order=4)
    band = np.exp(1j * np.linspace(0, 3, 30))
    assert np.abs(1e6 * model.system(band) - system(band)).max() < 0.03 * np.abs(system(band)).max()
    assert 95 < model.fit < 98.5
    assert identify_subspace(u[:700], y[:700], 1, 4, validation=(u[700:], y[700:])).fit > 95


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: identify(0 * t, t, 1), "never changes"),
        (lambda t: identify(t, np.where(t == 7, np.nan, t), 1), "row 7"),
        (lambda t: identify(t[:9], t[:9], 1), "24 samples"),
        (lambda t: identify(t, t[1:], 1), "both be"),
        (lambda t: identify(np.c_[t, t], t, 1), "identify_subspace"),
        (lambda t: identify_subspace(np.c_[t, t], t, 1, 1), "do not vary enough"),
    ],
)
def test_unusable_data_is_refused(call, message):
    with pytest.raises(DataError, match=message):
        call(np.arange(100.0))
