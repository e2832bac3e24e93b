"""Identification on seeded awkward records, against the plants that made them."""

import control
import numpy as np
import pytest
from scipy.signal import lfilter

from blocks import DataError, DataWarning, DesignError, identify, identify_subspace
from tests.blocks.design import records


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 1028])
def test_long_delays_and_integrators_are_found_in_any_units(seed):
    record = records.delayed_record(seed)
    model = identify(*record[:3], **record.options)
    assert records.miss(model, record) < 0.03
    assert (0 in model.system.poles()) == ("integrator" in records.KINDS[seed % 7])


@pytest.mark.parametrize("seed", range(12))
def test_arx_finds_stable_integrating_and_unstable_processes(seed):
    assert records.transfer_miss(records.arx_record(seed)) < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_the_subspace_method_finds_awkward_state_spaces(seed):
    assert records.subspace_miss(seed) < 0.02


@pytest.mark.parametrize("start", range(0, 600, 150))
def test_a_quick_step_is_found_wherever_it_falls_in_a_long_record(start):
    t = np.arange(3000.0)
    y = 1 - np.exp(-np.maximum(t - start - 120.5, 0) / 4)
    y += 0.005 * np.random.default_rng(0).standard_normal(3000)
    model = identify(t >= 10, y, 1, poles=1, zeros=0, delay="fit")
    assert model.delay == pytest.approx(start + 110.5, abs=0.3)
    assert model.system.poles() == pytest.approx([-0.25], rel=0.06)


def test_arx_is_plain_least_squares_and_its_sampled_model_holds_the_delay():
    rng = np.random.default_rng(0)
    u, noise = rng.standard_normal((2, 300))
    y = lfilter([0, 0, 0, 0, 1, 0.5], [1, -1.2, 0.5], u) + noise
    model = identify(u, y, 0.5, poles=2, zeros=1, delay=1.5, method="arx", validation=(u, y))
    columns = np.c_[-y[4:-1], -y[3:-2], u[1:-4], u[:-5], np.ones(295)]
    a1, a2, b0, b1, _ = np.linalg.lstsq(columns, y[5:])[0]
    np.testing.assert_allclose(
        control.forced_response(model.sampled(0.5), U=u).outputs,
        lfilter([0, 0, 0, 0, b0, b1], [1, a1, a2], u),
        atol=1e-9,
    )
    assert model.plot().get_xlabel() == "Time (s)"


def test_an_integrator_can_be_imposed_or_forbidden_and_its_drift_is_no_gain():
    t = np.arange(400.0)
    y = 0.3 * np.maximum(t - 130, 0) - 0.1 * t + 0.05 * np.random.default_rng(0).normal(size=400)
    for integrators in (None, 1):
        model = identify(t >= 100, y, 1, poles=1, zeros=0, delay="fit", integrators=integrators)
        assert model.system.den[0][0].tolist() == [1, 0]
        assert [*model.system.num[0][0], model.delay] == pytest.approx([0.3, 30], rel=0.01)
    assert identify(t >= 100, y, 1, poles=1, zeros=0, integrators=0).system.poles().real < 0


def test_the_order_of_channels_does_not_matter_and_feedthrough_is_only_where_it_is():
    for seed, direct in ((0, False), (6, True)):
        (u, y, dt, options, _, band), unit = records.state_space_record(seed)
        first, second = (identify_subspace(u[:, ::k], y[:, ::k], dt, **options) for k in (1, -1))
        z = np.exp(1j * band * dt)
        np.testing.assert_allclose(
            second.system(z, squeeze=False)[::-1, ::-1] / unit,
            first.system(z, squeeze=False) / unit,
            atol=1e-4,
        )
        assert first.system.D.any() == direct


def test_what_cannot_be_identified_is_named():
    u, noise = np.random.default_rng(0).standard_normal((2, 300))
    growing = lfilter([0, 1], [1, -1.03], u)
    with pytest.raises(DesignError, match="unstable"):
        identify(u, growing, 1, poles=1, zeros=0)
    with pytest.raises(DataError, match="rounding"):
        identify_subspace(u, lfilter([0, 1], [1, -1.3], u), 1, 1)
    with pytest.warns(DataWarning, match="no answer"):
        identify(u, noise, 1, poles=1, zeros=0, delay="fit")
    with pytest.raises(DataError, match="ends before"):
        identify(u, noise, 1, delay=400)
    with pytest.raises(DesignError, match='or "fit"'):
        identify(u, noise, 1, delay="auto")
    with pytest.raises(DesignError, match="whole multiple"):
        identify(u, noise, 1, delay=0.5, method="arx")
