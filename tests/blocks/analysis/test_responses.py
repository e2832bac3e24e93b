import control
import numpy as np
import pytest
from scipy import sparse

from blocks import (
    Delay,
    DesignError,
    Diagram,
    Gain,
    Linear,
    LinearModel,
    Loop,
    Noise,
    Port,
    Saturation,
    Source,
    Sum,
    frequency_response,
    gang_of_four,
    margins,
    measure_response,
    poles_and_zeros,
    simulate,
    step_response,
)
from tests.blocks.analysis.test_margins import sampled_loop
from tests.blocks.helpers import random_system

s, z = control.tf("s"), control.tf("z")
OMEGA = np.array([0.01, 0.3, 2.0])


def test_the_gang_of_four_follows_its_definitions_at_either_wire():
    plant, gain = random_system(1, outputs=3), 0.05 * random_system(2, inputs=3, direct=True)
    parts = [Linear(plant), Gain("y", "e", -1), Linear(gain).renamed(u="e", y="u")]
    linear = Diagram([Source("unused", 0), *parts]).linearize()
    G, K = (np.moveaxis(each(np.exp(1j * OMEGA)), -1, 0) for each in (plant, gain))
    S = np.linalg.inv(np.eye(3) + G @ K)
    expected = {"L": G @ K, "S": S, "T": G @ K @ S, "KS": K @ S, "GS": S @ G}
    for loop in (linear.loop_at("y", command="u"), Loop(plant, gain)):
        for name, value in expected.items():
            np.testing.assert_allclose(getattr(loop, name).at(OMEGA), value, atol=1e-10)
    at_input = linear.loop_at("u", measurement="y")
    np.testing.assert_allclose(at_input.L.at(OMEGA), K @ G, atol=1e-10)
    np.testing.assert_allclose(at_input.KS.at(OMEGA), K @ S, atol=1e-10)
    np.testing.assert_allclose(at_input.L.system(np.exp(0.3j)), (K @ G)[1], atol=1e-10)


@pytest.mark.parametrize("wire", ["y", "slow"])
def test_the_measured_response_of_a_loop_of_several_rates_is_the_linear_one(wire):
    diagram = sampled_loop(1, 0.6)
    measured = measure_response(
        diagram, wire, amplitude=0.1, period=400, highest=0.5, settle=800, periods=2
    )
    loop = diagram.linearize().loop_at(wire)
    for name in ("T", "S", "L"):
        linear = getattr(loop, name).at(measured.frequencies)[:, 0, 0]
        np.testing.assert_allclose(getattr(measured, name), linear, rtol=1e-5)
    np.testing.assert_allclose(measured.coherence, 1)
    assert np.abs(measured.deviation(loop)).max() < 1e-3
    assert measured.plot(loop)[1].get_ylabel() == "Coherence (-)"


def test_noise_that_meets_a_nonlinearity_lowers_the_coherence():
    def coherence(limit):
        parts = [Noise("n", dt=1), Sum(["n", "-y"], "e"), Saturation("e", "u", -limit, limit)]
        loop = Diagram([*parts, Linear(0.2 / (z - 0.5), dt=1)])
        return measure_response(loop, "y", amplitude=0.3, period=64, periods=20).coherence.mean()

    assert coherence(0.3) < 0.9 < 0.999 < coherence(99)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda linear: linear.loop_at("ee"), "Did you mean 'e'"),
        (lambda linear: linear.loop_at("r"), "is a source"),
        (lambda linear: linear.loop_at("fast", into="pid"), "readers of 'fast'"),
        (lambda linear: linear.loop_at("y").KS, "command="),
        (
            lambda _: Diagram([Source("u", 0), Delay("u", "y", 1, dt=1)]).linearize().loop_at("y"),
            "No loop",
        ),
        (lambda _: margins(random_system(0, outputs=1)), "as many inputs"),
        (lambda _: margins(control.tf(-1, 1)), "ill-posed"),
        (lambda _: Loop(1 / z, 1 / s), "several rates"),
        (lambda _: frequency_response(1 / z, [4]), "from 0 to 3.142"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(DesignError, match=message):
        call(sampled_loop().linearize())


@pytest.mark.parametrize("pole", [0.0, 0.5])
def test_a_thousand_states_give_the_closed_form(pole):
    """A chain of lags: as pure delays it needs the full Schur form, otherwise the projection."""
    n, gain = 1000, 1 - pole
    A = sparse.diags_array([pole, gain], offsets=[0, -1], shape=(n, n))
    end = n - 1 if not pole else 20
    ports = {"inputs": [Port("u")], "outputs": [Port("y")], "dt": 1}
    C = np.eye(1, n, end) + 1e-30
    model = LinearModel.from_matrices(A * (0.1 if pole else 1), gain * np.eye(n, 1), C, **ports)
    scale, point = (0.1 if pole else 1), np.exp(1j * OMEGA)
    expected = (scale * gain / (point - scale * pole)) ** (end + 1) / scale
    np.testing.assert_allclose(
        frequency_response(model, OMEGA).values[:, 0, 0], expected, atol=1e-9
    )


def test_a_large_dense_loop_matches_python_control():
    system = random_system(0, 700, 1, 1, radius=0.8)
    np.testing.assert_allclose(
        Loop(system).L.at(OMEGA)[:, 0, 0], system(np.exp(1j * OMEGA)), rtol=1e-7
    )


def test_the_bode_phase_of_a_long_delay_is_unwrapped_to_the_end():
    gain, phase = frequency_response(control.tf(1, np.eye(1, 201)[0], dt=2)).plot()
    omega, degrees = phase.lines[0].get_data()
    np.testing.assert_allclose(degrees, -np.degrees(400 * omega), atol=1e-5)
    assert omega[-1] == pytest.approx(np.pi / 2)
    assert (gain.get_ylabel(), phase.get_xlabel()) == ("Gain (dB)", "Frequency (rad/s)")


def test_bandwidths_and_peaks():
    loop = Loop(3 / s)
    assert frequency_response(loop.T).bandwidth == pytest.approx(3, rel=1e-3)
    assert frequency_response(loop.S).bandwidth == pytest.approx(3)
    system = random_system(4, 8, 3, 2, radius=0.99)
    response = frequency_response(system)
    assert (response.peak, response.peak_frequency) == pytest.approx(
        control.linfnorm(system), rel=1e-4
    )


def test_the_relative_gain_array_of_a_two_by_two():
    array = frequency_response(control.ss([], [], [], [[1, 2], [3, 4]]), [0]).relative_gain_array
    np.testing.assert_allclose(array[0], [[-2, 3], [3, -2]])


def test_step_responses_are_exact_in_continuous_time_and_at_several_rates():
    lag = step_response(1 / (4 * s + 1))
    np.testing.assert_allclose(lag.values[:, 0, 0], 1 - np.exp(-lag.times / 4), atol=1e-10)
    assert lag.times[-1] == pytest.approx(24)
    diagram = sampled_loop(1, 0.6)
    closed = step_response(diagram.linearize().loop_at("y").T, 60)
    np.testing.assert_allclose(closed.values[:, 0, 0], simulate(diagram, 60)["y"], atol=1e-10)
    assert closed.plot().get_xlabel() == "Time (s)"


def test_the_poles_of_a_long_delay_stay_at_zero():
    found = poles_and_zeros((z - 0.5) / (z - 1) * z**-200)
    assert sorted(np.abs(found.poles))[-2:] == [0, 1]
    np.testing.assert_allclose(found.zeros, [0.5])
    assert len(found.plot().lines) == 3


def test_every_plot_of_a_loop_draws():
    loop = Loop(random_system(1), 0.05 * random_system(2))
    assert [len(ax.lines) for ax in gang_of_four(loop).plot()] == [2] * 4
    assert len(frequency_response(loop).plot()[0].lines) == 4
    assert frequency_response(loop).plot_nyquist().get_xlim()[0] < -1


def test_the_legend_of_several_channels_covers_no_curve():
    loop = Loop(random_system(1), 0.05 * random_system(2))
    ax = frequency_response(loop.S).plot_singular_values(label="S")
    frequency_response(loop.T).plot_singular_values(ax, label="T")
    ax.figure.canvas.draw()
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1
