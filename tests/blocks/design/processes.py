"""Seeded processes for PID tuning, and their best integral gain by a brute force of its own."""

import itertools
from typing import Any, NamedTuple

import control
import numpy as np
from scipy.signal import cont2discrete

import blocks as b

KINDS = ["lag chain", "dead time", "integrating", "non-minimum-phase"]


class Process(NamedTuple):
    """A plant num / den of unit gain and time scale, under a hold of `dt`, `late` samples late."""

    num: Any
    den: Any
    dt: float
    late: int = 0
    derivative_time: float | None = None  # None for a PI

    def sampled(self):
        """As a state space with its delay."""
        plant = control.ss(control.tf(self.num, self.den)).sample(self.dt)
        n = self.late
        chain = control.ss(np.eye(n, k=-1), np.eye(n, 1), np.eye(1, n, n - 1), 0, dt=self.dt)
        return plant * chain if n else plant


def process(seed):
    """The kinds by turns, four under a PI and then four under a PID."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % 4]
    count = {"lag chain": rng.integers(3, 7), "non-minimum-phase": rng.integers(2, 4)}
    lags = rng.uniform(0.1, 1, count.get(kind, rng.integers(1, 3))) ** rng.choice([0, 1, 2])
    den = np.poly(-1 / lags) * lags.prod()
    num = [-rng.uniform(0.1, 3), 1] if kind == "non-minimum-phase" else [1]
    dt = lags.sum() * 10 ** rng.uniform(-1.7, -0.8)
    late = {"dead time": int(10 ** rng.uniform(0.3, 2)), "integrating": rng.integers(15)}
    den = np.append(den, 0) if kind == "integrating" else den
    derivative_time = dt * rng.choice([0, 1, 3]) if seed // 4 % 2 else None
    return Process(num, den, dt, int(late.get(kind, 0)), derivative_time)


def loop_terms(case, points):
    """What kp, ki and kd multiply in the open loop, by frequency."""
    z = np.exp(1j * np.union1d(np.geomspace(1e-4, 3.1, points), np.linspace(0.01, np.pi, points)))
    plant = control.ss(control.tf(case.num, case.den))
    A, B, C, D, _ = cont2discrete((plant.A, plant.B, plant.C, plant.D), case.dt)
    G = (C @ np.linalg.solve(z[:, None, None] * np.eye(len(A)) - A, B) + D).ravel() * z**-case.late
    slope = (1 - 1 / z) / case.dt
    return G * np.array([z**0, 1 / slope, slope / (1 + (case.derivative_time or 0) * slope)])


def sensitivity_peaks(case, gains):
    """For rows of (kp, ki, kd)."""
    return 1 / np.abs(1 + np.array(gains) @ loop_terms(case, 1500)).min(axis=1)


def is_stable(case, gains, plant=None):
    """By the eigenvalues of the closed loop."""
    (kp, ki, kd), dt, G = gains, case.dt, plant or case.sampled()
    lag = (case.derivative_time or 0) + dt
    A, B = np.diag([1, 1 - dt / lag]), np.array([[ki * dt], [dt / lag]])
    C, D = np.array([[1, -kd / lag]]), kp + ki * dt + kd / lag
    closed = np.block([[G.A - D * G.B @ G.C, G.B @ C], [-B @ G.C, A]])
    return np.abs(np.linalg.eigvals(closed)).max() < 1


def brute_force(case, peak=1.4):
    """The best (kp, ki, kd) of a grid over five decades or more, and of ever finer grids."""
    plant, size = case.sampled(), 2 if case.derivative_time is None else 3

    sieves = [loop_terms(case, points) for points in (12, 80, 600)]

    def best_of(logs):
        gains = np.pad(10**logs, ((0, 0), (0, 3 - size)))
        for part in np.array_split(gains[np.argsort(-gains[:, 1])], len(gains) // 300 + 1):
            for terms in sieves:
                part = part[np.abs(1 + part @ terms).min(axis=1) >= 1 / peak]
            for each in part:
                if is_stable(case, each, plant):
                    return np.log10(each[:size])
        return None

    axes = [np.arange(-2.5, 2.5, 0.125), np.arange(-4, 3.5, 0.125), np.arange(-3, 2, 0.125)]
    best = best_of(np.array(list(itertools.product(*axes[:size]))))
    cube = np.array(list(itertools.product(np.linspace(-1, 1, 11), repeat=size)))
    for width in 0.4 * 0.7 ** np.arange(14):
        best = best_of(best + width * cube)
    return np.pad(10**best, (0, 3 - size))


def tuned(case, seed, **goals):
    """`tune_loop` in random units and time scale, from a start that is off by up to 1e4.

    Returns its result, and its (kp, ki, kd) for the unscaled process.
    """
    rng = np.random.default_rng([seed, 1])
    gain, time = 10 ** rng.uniform(-3, 6) * rng.choice([-1, 1]), 10 ** rng.integers(-3, 4).item()
    units = np.array([1, 1 / time, time]) / gain
    starts = (units * 10 ** rng.uniform(-4, 4, 3))[: 2 if case.derivative_time is None else 3]
    plant, dt = case.sampled(), float(f"{case.dt * time:.12g}")
    plant = control.ss(plant.A, plant.B, gain * plant.C, 0, dt=dt, inputs="u", outputs="y")
    smoothing = time * (case.derivative_time or 0)
    pid = b.PID("e", "u", *map(b.Tunable, starts), dt=dt, derivative_time=smoothing)
    parts = [b.Source("r", 0.0), b.Sum(["r", "-y"], "e"), pid, b.Linear(plant)]
    result = b.tune_loop(b.Diagram(parts), "u", **goals)
    return result, np.array([result.values.get(f"pid.{k}", 0) for k in ("kp", "ki", "kd")]) / units
