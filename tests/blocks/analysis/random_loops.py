"""Awkward loops, and their margins and step figures by means that share nothing with the product.

Margins come from a search on the poles of the closed loop, and step figures from a dense
simulation. Both work on the plain loop; the product gets it in other units and another basis.
"""

import math
from typing import NamedTuple

import control
import numpy as np
import scipy.linalg
import scipy.signal

from blocks import Loop, margins, step_response

s = control.tf("s")
SHAPES = ("lags", "conditional", "unstable", "resonant", "inverse", "feedthrough", "slow tail")
TIMES = ("continuous", "dead time", "discrete", "discrete delay")
GAIN_RANGE = 1e4  # beyond this factor a margin counts as infinite


class Case(NamedTuple):
    """A state-space open loop behind `delay` seconds."""

    L: control.StateSpace
    delay: float


def one_channel(rng, shape):
    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    lags = math.prod(1 / (spread(0.03, 3) * s + 1) for _ in range(rng.integers(1, 6)))
    pi = spread(0.1, 3) * (1 + spread(0.03, 1) / s)
    if shape == "conditional":
        slow = spread(0.03, 0.3)
        return spread(0.3, 2) * (s + slow) ** 2 / s**3 / (spread(0.02, 0.3) * s + 1) ** 2
    if shape == "unstable":
        pole = spread(0.05, 0.6)
        plant = 1 / (s - pole) if rng.random() < 0.6 else (s + 0.5) / (s**2 - pole * s + 0.3)
        return spread(0.5, 3) * (1 + 0.05 / s) * plant / (spread(0.01, 0.2) * s + 1)
    if shape == "resonant":
        w, zero = spread(1, 6), spread(0.7, 1.4)
        ring = (s**2 + 0.04 * w * s + (zero * w) ** 2) / (s**2 + spread(0.004, 0.1) * w * s + w**2)
        return pi * ring / (s + 1)
    if shape == "inverse":
        return 0.4 * pi * (1 - spread(0.1, 3) * s) / (s + 1) * lags
    if shape == "feedthrough":
        return pi * (rng.uniform(-0.8, 1.5) * s + 1) / (spread(0.5, 3) * s + 1)
    return pi * lags if shape == "lags" else (spread(0.5, 3) + spread(0.003, 0.02) / s) * lags


def draw(rng, index):
    """Stable or not. Every fifth has two or three coupled channels."""
    time, channels = TIMES[index % 4], 1 if index % 5 else rng.integers(2, 4)
    shapes = [SHAPES[index % 7], *rng.choice(SHAPES, channels - 1)]
    L = control.append(*(control.ss(one_channel(rng, shape)) for shape in shapes))
    L = L * (np.eye(channels) + 0.3 * rng.normal(size=(channels, channels)) * (channels > 1))
    if "discrete" not in time:
        return Case(L, rng.uniform(0.05, 1.5) * (time == "dead time"))
    dt = rng.uniform(0.05, 0.3)
    samples = rng.integers(1, 30 // channels**2 + 1) * (time == "discrete delay")
    return Case(L.sample(dt, rng.choice(["zoh", "tustin"])), samples * dt)


def stable_case(seed):
    rng = np.random.default_rng(seed)
    while growth(case := draw(rng, seed)) > -1e-3:
        pass
    return case


def disguised(case, rng):
    """The same loop in other units, states and order; with its unit of time, order and units."""
    L, n, m = case.L, case.L.nstates, case.L.ninputs
    second, order = 10 ** rng.uniform(-3, 3), rng.permutation(m)
    units = 10 ** rng.uniform(-3, 6, m)
    # Mixing states of very different sizes would round the loop itself away.
    whole = np.block([[L.A, L.B], [L.C, L.D]])
    even = scipy.linalg.matrix_balance(whole, permute=False)[1][:n, :n]
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.5 else np.eye(n)
    states = 10 ** rng.uniform(-3, 6, n)
    into, back = states[:, None] * turn.T @ np.linalg.inv(even), even @ turn / states
    rate = 1 if L.dt else 1 / second
    matrices = (
        rate * into @ L.A @ back,
        rate * into @ L.B[:, order] / units,
        units[:, None] * L.C[order] @ back,
        units[:, None] * L.D[np.ix_(order, order)] / units,
    )
    return Case(control.ss(*matrices, L.dt * second), case.delay * second), second, order, units


def in_series(first, then):
    (A, B, C, D), (a, b, c, d) = first, then
    joined = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
    return joined, np.vstack([B, b @ D]), np.hstack([d @ C, c]), d @ D


_PADE = scipy.signal.tf2ss(*control.pade(1, 6))


def behind_delays(L, delays):
    """The matrices with a delay on each input: samples, or three Padé sections of order six."""
    parts = []
    for delay in delays:
        part = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.eye(1)
        if L.dt and (n := round(delay / L.dt)):
            part = np.eye(n, k=-1), np.eye(n, 1), np.eye(1, n, n - 1), np.zeros((1, 1))
        for _ in range(3 if delay and not L.dt else 0):
            part = in_series(part, (_PADE[0] * 3 / delay, _PADE[1] * 3 / delay, *_PADE[2:]))
        parts.append(part)
    joined = [scipy.linalg.block_diag(*each) for each in zip(*parts, strict=True)]
    return in_series(joined, (L.A, L.B, L.C, L.D))


def closed_poles(matrices, gains=1.0):
    A, B, C, D = matrices
    return np.linalg.eigvals(A - B * gains @ np.linalg.solve(np.eye(len(D)) + D * gains, C))


def growth(case, gains=1.0, matrices=None):
    """Of the fastest pole, in 1/s."""
    poles = closed_poles(matrices or behind_delays(case.L, [case.delay] * case.L.ninputs), gains)
    return math.log(abs(poles).max()) / case.L.dt if case.L.dt else poles.real.max()


def first_unstable(is_unstable, ladder):
    for before, after in zip(ladder[:-1], ladder[1:], strict=True):  # noqa: RUF007
        if is_unstable(after):
            for _ in range(11):
                middle = (before + after) / 2
                before, after = (before, middle) if is_unstable(middle) else (middle, after)
            return (before + after) / 2
    return None


def searched_gains(case):
    """The lowest and the highest gain of any one channel."""
    m = case.L.ninputs
    matrices, limits = behind_delays(case.L, [case.delay] * m), [1 / GAIN_RANGE, GAIN_RANGE]
    for unit in np.eye(m):
        for side, limit in enumerate(limits):
            ladder = limit ** (np.linspace(0, 1, 70) ** 1.5)
            found = first_unstable(
                lambda k, unit=unit: growth(case, 1 + (k - 1) * unit, matrices) > 1e-9, ladder
            )
            limits[side] = found or limit
    return limits


def searched_delay(case):
    """The least extra delay (s) in any one channel that turns the loop unstable."""
    L, least = case.L, 300.0
    for unit in np.eye(L.ninputs):

        def is_unstable(extra, unit=unit):
            return growth(case, matrices=behind_delays(L, case.delay + extra * unit)) > 0

        if not L.dt:
            ladder = np.geomspace(1e-4, least, 250)
            least = 0.0 if is_unstable(1e-4) else first_unstable(is_unstable, ladder) or least
        else:
            least = min(least, _between_samples(case, unit, least))
        if not least:
            break
    return least


def _between_samples(case, unit, longest):
    """Follows each pole of 1 + (z^-d - 1) T(z) = 0 by Newton's method, as d grows from 0."""
    L = case.L
    A, B, C, D = behind_delays(L, [case.delay] * L.ninputs)
    mix = np.linalg.inv(np.eye(len(D)) + D)
    poles, vectors = np.linalg.eig(A - B @ mix @ C)
    residues = (unit @ mix @ C @ vectors) * np.linalg.solve(vectors, B @ mix @ unit)

    def radius(z, d):
        with np.errstate(all="ignore"):
            for _ in range(12):
                parts = residues / (z[:, None] - poles)
                T = parts.sum(axis=1) + unit @ mix @ D @ unit
                slope = -(parts / (z[:, None] - poles)).sum(axis=1)
                step = (1 / T + z**-d - 1) / (-slope / T**2 - d * z ** (-d - 1))
                z = z - step
        return np.abs(z[np.abs(step) < 1e-9]).max(initial=0)

    for whole in range(1, min(math.ceil(longest / L.dt), 150) + 1):
        found = closed_poles(behind_delays(L, case.delay + whole * L.dt * unit))
        if np.abs(found).max() > 1:
            swinging = found[(np.abs(found) > 1) & (found.imag > 0)]
            low, high = whole - 1.0, float(whole)
            for _ in range(20):
                middle = (low + high) / 2
                low, high = (low, middle) if radius(swinging, middle) > 1 else (middle, high)
            return high * L.dt
    return math.inf


def simulated_step(case):
    """Times, and values as (time, output, input)."""
    L, m = case.L, case.L.ninputs
    duration = 12 / -growth(case) + 10 * case.delay
    if case.delay and not L.dt:
        return _interval_by_interval(case, duration)
    closed = control.feedback(control.ss(*behind_delays(L, [case.delay] * m), L.dt), np.eye(m))
    spans = [(L.dt, 0, duration)] if L.dt else [(3e-4, 0, 30), (duration / 2e5, 30, duration)]
    times, values = [], []
    for dt, start, end in spans:
        G = closed if L.dt else closed.sample(dt)
        x = [np.zeros_like(G.B)]
        for _ in range(300):
            x.append(G.A @ x[-1] + G.B)
        blocks, leap = [np.array(x[:-1])], np.linalg.matrix_power(G.A, 300)
        while 300 * len(blocks) * dt < end:
            blocks.append(leap @ blocks[-1] + x[-1])
        t = dt * np.arange(300 * len(blocks))
        kept = (t >= start) & (t < end)
        times.append(t[kept])
        values.append((G.C @ np.concatenate(blocks) + G.D)[kept])
    return np.concatenate(times), np.concatenate(values)


def _interval_by_interval(case, duration, points=150):
    """In each dead time the input is the error of the one before, joined by straight lines."""
    L, n, m = case.L, case.L.nstates, case.L.ninputs
    dt = case.delay / points
    ramp = np.block([[L.A * dt, L.B * dt, 0 * L.B], [np.eye(2 * m, n + 2 * m, n + m)]])
    F, hold, rise = np.hsplit(scipy.linalg.expm(ramp)[:n], [n, n + m])
    basis = np.eye(n + (points + 1) * m)
    x, u, outputs = basis[:n], basis[n:].reshape(points + 1, m, -1), []
    for k in range(points + 1):
        outputs.append(L.C @ x + L.D @ u[k])
        x = F @ x + hold @ u[k] + rise @ (u[k + 1] - u[k]) if k < points else x
    outputs, known, values = np.vstack(outputs), np.zeros((len(basis), m)), []
    for _ in range(math.ceil(duration / case.delay)):
        values.append((outputs @ known).reshape(-1, m, m))
        known = np.vstack([x @ known, *(np.eye(m) - values[-1])])
    times = case.delay * np.arange(len(values))[:, None] + dt * np.arange(points + 1)
    return times.ravel(), np.concatenate(values)


def read_off(times, y, final):
    """Rise time, settling time and overshoot, from the samples alone."""
    share = y / final
    outside = np.flatnonzero(np.abs(share - 1) > 0.02)
    rise = times[np.argmax(share >= 0.9)] - times[np.argmax(share >= 0.1)]
    return rise, times[outside[-1] + 1] if len(outside) else 0.0, 100 * max(share.max() - 1, 0)


def errors(seed):
    """How far each figure of the product is from the independent one, relatively."""
    case = stable_case(seed)
    other, second, order, _ = disguised(case, np.random.default_rng([seed, 1]))
    loop = Loop(other.L, delay=other.delay)
    found, info = margins(loop), step_response(loop.T).info
    assert found.stable, seed

    def apart(ours, theirs, slack=0.0):
        return max(abs(ours - theirs) - slack, 0) / max(theirs, 1e-9)

    lowest, highest = searched_gains(case)
    longest = min(300.0, 150 * case.L.dt or math.inf)
    result = {
        "gain": apart(min(found.gain, GAIN_RANGE), highest),
        "lowest_gain": apart(max(found.lowest_gain, 1 / GAIN_RANGE), lowest),
        "delay": apart(min(found.delay / second, longest), min(searched_delay(case), longest)),
    }
    times, values = simulated_step(case)
    for own, channel in enumerate(order):
        # Every loop integrates, so each channel ends at 1.
        rise, settling, overshoot = read_off(times, values[:, channel, channel], 1.0)
        figures = {"rise_time": rise, "settling_time": settling, "overshoot": overshoot, "final": 1}
        for name, theirs in figures.items():
            ours = np.atleast_2d(getattr(info, name))[own, own] / (second if "time" in name else 1)
            slack = 0.005 * (name == "overshoot")
            if "time" in name and not case.L.dt:
                slack = case.delay / 150 or 3e-4  # one step of the simulation
            result[name] = max(result.get(name, 0), apart(ours, theirs, slack))
    return result


def check_unstable(seed):
    """An unstable loop is called so, and is stable just within its gains and not just outside."""
    rng = np.random.default_rng([seed, 2])
    while True:
        case = draw(rng, 5 * (seed // 4) + 1 + seed % 4)  # of one channel
        case = Case(case.L * 10 ** rng.uniform(-1.5, 1.5), case.delay)
        if growth(case) > 1e-3:
            break
    other = disguised(case, rng)[0]
    found = margins(other.L, delay=other.delay)
    assert found.stable is False, seed
    matrices = behind_delays(case.L, [case.delay])
    if not found.gain:
        gains = np.geomspace(1e-2, 1e3, 60)
        assert all(growth(case, gain, matrices) > -1e-9 for gain in gains), seed
        return
    for edge, inwards in ((found.gain, 0.99), (found.lowest_gain, 1.01)):
        if 1 / GAIN_RANGE < edge < GAIN_RANGE and found.gain > 1.02 * found.lowest_gain:
            assert growth(case, edge * inwards, matrices) < 0, seed
            assert growth(case, edge / inwards, matrices) > 0, seed
