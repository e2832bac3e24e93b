import control
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from blocks import (
    MPC,
    PID,
    Delay,
    DesignError,
    Diagram,
    Gain,
    KalmanFilter,
    Linear,
    LowPass,
    Saturation,
    Source,
    Sum,
    frequency_response,
    margins,
    robustness,
    simulate,
)
from tests.blocks.helpers import random_system

s, z = control.tf("s"), control.tf("z")


@pytest.mark.parametrize("delay", [80, 200])
def test_a_delayed_integrator_has_its_closed_form_margins(delay):
    gain = 0.8 / delay
    found = margins(control.tf(gain, np.pad([1, -1], (0, delay)), dt=1))
    crossover = 2 * np.arcsin(gain / 2)
    phase = np.pi / 2 - (delay + 0.5) * crossover
    assert found.gain == pytest.approx(2 * np.sin(np.pi / (4 * delay + 2)) / gain, rel=1e-6)
    assert (found.phase, found.delay) == pytest.approx(
        (np.degrees(phase), phase / crossover), rel=1e-6
    )
    assert found.stable
    if delay == 80:
        assert (round(found.gain, 3), round(found.phase, 1)) == (1.951, 43.9)


def random_delayed_loop(rng):
    """A lag or a resonance, behind up to 200 samples, under P or PI control: num and den in 1/z."""
    delay, pole = rng.integers(1, 201), rng.uniform(0.3, 0.98) * np.exp(1j * rng.uniform(0, 1))
    den = np.poly([pole, pole.conjugate()]).real if rng.random() < 0.5 else np.poly([abs(pole)])
    num = np.poly([rng.uniform(-0.9, 0.9)])
    num *= rng.uniform(0.1, 0.9) / np.abs(scipy.signal.freqz(num, den)[1]).max()
    if rng.random() < 0.5:
        num, den = (
            np.convolve(num, [1, -1 + rng.uniform(0.1, 0.5) / (delay + 30)]),
            np.convolve(den, [1, -1]),
        )
    length = delay + len(num) + len(den)
    return np.pad(num, (delay, length - delay - len(num))), np.pad(den, (0, length - len(den)))


@pytest.mark.parametrize("loops", [12])
def test_the_gain_margin_of_a_delayed_loop_is_where_simulation_turns_unstable(loops):
    rng = np.random.default_rng(0)
    for _ in range(loops):
        num, den = random_delayed_loop(rng)
        found = margins(control.tf(num, den, dt=1))
        assert found.stable
        for factor in (0.99, 1.01):
            response = scipy.signal.lfilter(
                den, den + factor * found.gain * num, np.eye(1, 250_000)[0]
            )
            early, late = np.abs(response[100_000:]).reshape(3, -1).max(axis=1)[[0, -1]]
            assert (not late <= early + 1e-200) == (factor > 1)


@pytest.mark.parametrize(
    "L", [2 / (s * (s + 1) * (s + 2)), 4 / (s + 1) ** 3, (s + 0.1) / s**2 / (0.1 * s + 1) ** 2]
)
def test_continuous_loops_match_python_control(L):
    found, (gain, phase, _, crossover) = margins(L), control.margin(L)
    assert (found.gain, found.phase, found.crossover) == pytest.approx((gain, phase, crossover))
    disk = control.disk_margins(L, np.geomspace(1e-3, 1e3, 20000))[0]
    assert found.disk == pytest.approx(disk, rel=1e-4)


@pytest.mark.parametrize(
    ("L", "expected"),
    [
        (1 / s, {"gain": np.inf, "phase": 90, "delay": np.pi / 2, "disk": 2}),
        (0.5 / (s + 1), {"gain": np.inf, "phase": np.inf, "delay": np.inf, "crossover": None}),
        (-0.5 / (s + 1), {"gain": 2}),
        (0.25 / z, {"gain": 4, "phase": np.inf}),
        (0.5 / (z - 1), {"gain": 4}),
        (control.tf(2, 1), {"gain": np.inf, "delay": 0, "stable": True}),
        (3 / (s - 1), {"lowest_gain": 1 / 3, "gain": np.inf, "stable": True}),
        (0.5 / (s - 1), {"lowest_gain": 2, "stable": False, "disk": 0}),
        (16 / (s + 1) ** 3, {"gain": 0.5, "stable": False, "delay": 0}),
        (1 / s**3, {"gain": 0, "stable": False}),
        (1 / s**2, {"stable": False}),
        ((s - 1) / (s + 2) / (s - 1), {"stable": False}),
        (1e-6 / (s * (1e3 * s + 1) ** 2), {"gain": 2000}),
    ],
)
def test_special_loops(L, expected):
    found = margins(L)
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected)


def test_a_narrow_resonance_is_not_missed():
    L = 0.1 / s * 25 / (s**2 + 2e-4 * 5 * s + 25)
    assert margins(L).gain == pytest.approx(0.01, rel=1e-4)
    assert frequency_response(L * s).peak == pytest.approx(0.1 / 2e-4, rel=1e-4)


@given(st.integers(0, 1000))
def test_of_many_channels_the_worst_counts_and_the_disk_holds_for_all_at_once(seed):
    rng, L = np.random.default_rng(seed), random_system(seed, 5, 3, 3, radius=0.7)
    L = L * (0.8 / control.linfnorm(L)[0])

    def radius(gains):
        return np.abs(np.linalg.eigvals(L.A - L.B * gains @ L.C)).max()

    found = margins(L)
    assert max(radius(1 + (0.999 * found.gain - 1) * unit) for unit in np.eye(3)) < 1
    assert max(radius(1 + (1.001 * found.gain - 1) * unit) for unit in np.eye(3)) > 1
    changes = 0.999 * found.disk * np.exp(2j * np.pi * rng.random((200, 3)))
    assert found.disk > 2 or max(radius((2 + d) / (2 - d)) for d in changes) < 1
    peer = control.disk_margins(L, np.linspace(1e-4, np.pi - 1e-9, 150))[0]
    assert 0.97 * peer < found.disk <= 1.001 * peer


def sampled_loop(gain=1.0, fast_path=0.0):
    """A plant at 1 s under a PI at 5 s, and optionally a proportional path at 1 s beside it."""
    return Diagram(
        [
            Source("r", 1),
            Sum(["r", "-y"], "e"),
            LowPass("e", "smooth", 2, dt=1, initial=0),
            PID("smooth", "slow", 0.5 * gain, 0.05 * gain, dt=5),
            Gain("e", "fast", fast_path * gain),
            Sum(["slow", "fast"], "u"),
            Delay("u", "late", 3, dt=1),
            Linear(control.tf(1, [6, 1]), dt=1).renamed(u="late"),
        ]
    )


@pytest.mark.parametrize("fast_path", [0.0, 0.6])
def test_with_several_rates_the_gain_margin_is_exact_at_any_wire(fast_path):
    found = [margins(sampled_loop(1, fast_path).linearize().loop_at(w)) for w in ("y", "e", "u")]
    assert [each.gain for each in found] == pytest.approx([found[0].gain] * 3)
    assert all(each.exact == (not fast_path) for each in found)
    for factor in (0.97, 1.03):
        error = np.abs(simulate(sampled_loop(factor * found[0].gain, fast_path), 1500)["e"].values)
        assert (error[-200:].max() > error[300:500].max()) == (factor > 1)
    if not fast_path:
        slow = margins(sampled_loop().linearize().loop_at("slow"))
        assert (found[0].phase, found[0].disk) == pytest.approx((slow.phase, slow.disk))


def test_the_delay_margin_is_the_delay_that_destabilises():
    L = 0.02 * z**-10 / (z - 1)
    most = int(margins(L).delay)
    assert margins(L * z**-most).stable
    assert not margins(L * z ** -(most + 1)).stable


def test_a_loop_of_a_kalman_filter_and_an_mpc_turns_unstable_at_its_margin():
    model = control.ss(control.tf(0.2, [1, -0.8, 0, 0], dt=1))

    def loop(gain):
        mpc = MPC(model, 8, weights={"y": 1}, move_weights={"u": 0.5}, offset_free=True)
        parts = [Source("y_reference", 1), mpc, KalmanFilter(model, 1, 0.1, steady=True)]
        return Diagram([*parts, Linear(gain * model).named("plant")])

    found = margins(loop(1).linearize().loop_at("u", into="plant"))
    for factor in (0.97, 1.03):
        error = np.abs(simulate(loop(factor * found.gain), 200)["y"].values - 1)
        assert (error[-30:].max() > error[70:100].max()) == (factor > 1)


def test_the_worst_member_of_a_family_is_named():
    family = robustness({g: g / (s + 1) ** 3 for g in (1, 2, 9, 4)}, control.tf(1, 1))
    assert not family.stable
    assert family.worst["gain"] == (9, pytest.approx(8 / 9))
    assert len(family.plot()[1].get_legend().texts) == 4


def test_several_channels_say_that_they_count_one_at_a_time():
    # Four equal shares of one loop: each alone may grow far more than all together.
    one = control.ss(control.tf(0.25, [1, -1, 0], 1))
    shared = control.ss(one.A, one.B @ np.ones((1, 4)), np.ones((4, 1)) @ one.C / 4, 0, 1)
    found = margins(shared)
    assert (found.channels, found.gain) == (4, pytest.approx(13))
    assert 1 < (2 + found.disk) / (2 - found.disk) <= 4
    assert "one of the 4 channels at a time" in repr(found)


def test_what_is_no_loop_says_why():
    closed = [
        Source("r", 5),
        Sum(["r", "-y"], "error"),
        Saturation("error", "u", -1, 1),
        Linear(control.tf(1, [5, 1]), dt=1),
    ]
    diagram = Diagram([*closed, Gain("y", "shown", 2)])
    linear = diagram.linearize()
    for thing in (diagram, linear):
        with pytest.raises(DesignError, match=r"Open it with .*loop_at"):
            margins(thing)
    for wire, cause in (("shown", "no wire leads back"), ("error", "saturated")):
        with pytest.raises(DesignError, match=cause):
            linear.loop_at(wire)
