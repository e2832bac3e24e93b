"""Seeded awkward records of known plants, simulated by python-control and scipy alone."""

from typing import Any, NamedTuple

import control
import numpy as np
from scipy.signal import dlsim, lfilter

from blocks import identify, identify_subspace

s = control.tf("s")
KINDS = ["lag", "two lags", "resonance", "inverse", "lead", "integrator", "integrator and lag"]
INPUTS = ["step", "binary", "running"]
SPECTRA = ["stable", "slow", "integrating", "unstable", "in closed loop", "delayed"]


class Record(NamedTuple):
    u: Any
    y: Any
    dt: float
    options: dict
    response: Any  # the truth at frequencies (rad/s), delay and all
    band: Any


def binary(rng, samples, hold):
    return np.repeat(rng.choice([-1.0, 1.0], samples // hold + 1), hold)[:samples]


def units(rng, size=None):
    return 10 ** rng.uniform(-3, 6, size)


def delayed_record(seed):
    """A delay of up to 400 samples, to a quarter of one, with noise, levels and any units."""
    rng, kind, test = np.random.default_rng(seed), KINDS[seed % 7], INPUTS[seed % 3]
    lag, quarters = 10 ** rng.uniform(0.5, 1.5), rng.integers(1600)
    plant = {
        "lag": 1 / (lag * s + 1),
        "two lags": 1 / (lag * s + 1) / (lag * rng.uniform(0.2, 1) * s + 1),
        "resonance": 1 / ((lag * s) ** 2 + 2 * rng.uniform(0.1, 0.5) * lag * s + 1),
        "inverse": (1 - rng.uniform(0.7, 2) * lag * s) / (lag * s + 1) / (lag / 2 * s + 1),
        "lead": (rng.uniform(0.3, 2) * lag * s + 1) / (lag * s + 1),
        "integrator": 1 / (lag * s),
        "integrator and lag": 1 / (lag * s * (lag * s + 1)),
    }[kind]
    quarters -= quarters % 4 * (kind == "lead")  # A jump shows only at the next sample.
    samples, skipped = int(rng.integers(1500, 3000)), 700 * (test == "running")
    u = binary(rng, samples + skipped, int(rng.integers(2, 2 * lag)))
    u = np.ones_like(u) if test == "step" else u
    u[: rng.integers(10, 200)] = 0
    fine = control.ss(plant).sample(0.25)
    late = np.pad(u.repeat(4), (quarters, 0))[: 4 * len(u)]
    y = dlsim((fine.A, fine.B, fine.C, fine.D, 1), late)[1][::4, 0]
    y += rng.choice([0, 0.005, 0.02]) * rng.standard_normal(len(y))
    dt, u_unit, y_unit = 10 ** rng.uniform(-3, 2), units(rng), units(rng) * rng.choice([-1, 1])

    def response(omega):
        return y_unit / u_unit * plant(1j * omega * dt) * np.exp(-0.25j * omega * dt * quarters)

    options = {"poles": len(plant.poles()), "zeros": len(plant.zeros()), "delay": "fit"}
    u, y = (unit * (x[skipped:] + rng.uniform(-50, 50)) for x, unit in ((u, u_unit), (y, y_unit)))
    return Record(u, y, dt, options, response, np.geomspace(0.05, 1, 20) / (lag * dt))


def arx_record(seed):
    """A true ARX process: stable, integrating or unstable under feedback, by turns."""
    rng = np.random.default_rng(seed)
    poles = [[0.9, 1.0, 1.05][seed % 3], *rng.uniform(-0.5, 0.8, rng.integers(3))]
    delay = int(rng.integers(300)) * (seed % 3 < 2)
    den, num = np.poly(poles), np.atleast_1d(np.poly(rng.uniform(-0.5, 0.3, len(poles) - 1)))
    u, noise = binary(rng, 3000, 2), 0.02 * rng.standard_normal(3000)
    b = np.r_[np.zeros(delay + 1), num]
    gain = 0.15 * np.prod(1 - np.array(poles[1:])) / num.sum() * (seed % 3 == 2)
    closed = np.polynomial.polynomial.polyadd(den, gain * b)
    y = lfilter(b, closed, u) + lfilter([1], closed, noise)
    dt, u_unit, y_unit = 10 ** rng.uniform(-3, 2), units(rng), units(rng)

    def response(omega):
        z = np.exp(1j * omega * dt)
        return y_unit / u_unit * np.polyval(num, z) / np.polyval(den, z) * z**-delay

    options = {"poles": len(poles), "zeros": len(poles) - 1, "delay": "fit", "method": "arx"}
    u, y = u_unit * (u - gain * y + 7)[400:], y_unit * (y - 30)[400:]
    return Record(u, y, dt, options, response, np.geomspace(0.03, 1, 20) / dt)


def state_space_record(seed):
    """Up to three channels each way, in units of their own, half of them with feedthrough."""
    rng, kind = np.random.default_rng(seed), SPECTRA[seed % 6]
    n, inputs, outputs = rng.integers(1, 5), rng.integers(1, 4), rng.integers(1, 4)
    first = {"slow": 0.99, "integrating": 1, "unstable": 1.02, "in closed loop": 1.1}.get(kind, 0.9)
    A = np.diag(np.r_[first, rng.permutation([-0.6, 0.1, 0.6])[: n - 1]])
    if n > 2 and rng.random() < 0.5:
        A[-2:, -2:] = [[0.5, 0.7], [-0.7, 0.5]]
    B, C = (
        rng.uniform(0.5, 1.5, shape) * rng.choice([-1, 1], shape)
        for shape in ((n, inputs), (outputs, n))
    )
    D = rng.standard_normal((outputs, inputs)) * (seed // 6 % 2)
    samples = 500 if kind == "unstable" else 2000
    lags = rng.integers(0, 200, inputs) * (kind == "delayed")
    u = rng.standard_normal((samples + 200, inputs))
    late = np.column_stack([np.roll(each, lag) for each, lag in zip(u.T, lags, strict=True)])[200:]
    u, x, y = u[200:], rng.standard_normal(n), np.zeros((samples, outputs))
    for k in range(samples):
        if kind == "in closed loop":
            u[k, 0] = late[k, 0] = u[k, 0] - 0.4 * x[0] / B[0, 0]
        y[k], x = C @ x + D @ late[k], A @ x + B @ late[k]
    y += rng.choice([0, 0.01, 0.05]) * rng.standard_normal(y.shape)
    dt, u_unit, y_unit = 10 ** rng.uniform(-3, 2), units(rng, inputs), units(rng, outputs)

    def response(omega):
        z = np.exp(1j * omega * dt)
        return control.ss(A, B, C, D, dt=1)(z, squeeze=False) * z ** -lags[:, None]

    options = {"order": n, **({"delay": "fit"} if kind == "delayed" else {})}
    record = Record(
        u_unit * (u + 5), y_unit * (y - 20), dt, options, response, np.geomspace(0.02, 3, 20) / dt
    )
    return record, y_unit[:, None, None] / u_unit[:, None]


def miss(model, record, unit=1.0):
    """The largest error of the frequency response, relative to the largest gain."""
    omega, true = record.band, record.response(record.band)
    point = np.exp(1j * omega * record.dt) if model.system.dt else 1j * omega
    found = model.system(point, squeeze=False) * np.exp(-1j * omega * model.delay) / unit
    return np.abs(found - true).max() / np.abs(true).max()


def transfer_miss(record):
    return miss(identify(*record[:3], **record.options), record)


def subspace_miss(seed):
    record, unit = state_space_record(seed)
    return miss(identify_subspace(*record[:3], **record.options), record, unit)
