"""Seeded awkward plants, each in plain units for an independent answer, and in disguise."""

from dataclasses import dataclass

import control
import numpy as np
import scipy.linalg

KINDS = ("stable", "integrating", "unstable", "delayed")


def plain_plant(rng, kind, inputs=None, outputs=None, longest_delay=60):
    """Discrete, with feedthrough for one in three, and a delay only on its first input."""
    m, p = inputs or rng.integers(1, 4), outputs or rng.integers(1, 4)
    modes = [[[pole]] for pole in rng.uniform(-0.6, 0.98, max(m, p))]
    for radius, angle in zip(rng.uniform(0.5, 0.97, 2), rng.uniform(0.1, 2.5, 2), strict=True):
        cos, sin = radius * np.cos(angle), radius * np.sin(angle)
        modes.append([[cos, sin], [-sin, cos]])
    if kind == "integrating" or (kind == "delayed" and rng.random() < 0.3):
        size = rng.integers(1, 4)
        modes.append(np.eye(size) + 0.3 * np.eye(size, k=1))
    if kind == "unstable":
        modes.append(np.diag(rng.choice([1.001, 1.05, 1.4, -1.2], 2, replace=False)))
    A = scipy.linalg.block_diag(*modes)
    n = len(A)
    turn = np.linalg.qr(rng.standard_normal((n, n)))[0]
    B, C, D = (rng.standard_normal(shape) for shape in ((n, m), (p, n), (p, m)))
    plant = control.ss(turn @ A @ turn.T, B, C, D * (rng.random() < 1 / 3), dt=1)
    if kind != "delayed":
        return plant
    lag = rng.integers(2, longest_delay)
    line = control.ss(np.eye(lag, k=-1), np.eye(lag, 1), np.eye(lag)[-1:], 0, dt=1)
    return plant * control.append(line, *[control.ss([], [], [], 1, dt=1)] * (m - 1))


@dataclass
class Disguise:
    """Other units, state basis and order of channels: x = T x_plain, u_i = u[i] u_plain_i."""

    T: np.ndarray
    u: np.ndarray
    y: np.ndarray
    system: control.StateSpace

    @classmethod
    def of(cls, plant, rng):
        n, m, p = plant.nstates, plant.ninputs, plant.noutputs
        x, u, y = (10 ** rng.uniform(-3, 6, size) for size in (n, m, p))
        mixing = np.linalg.qr(rng.standard_normal((n, n)))[0] if n < 15 else np.eye(n)
        mixing = mixing[rng.permutation(n)]
        T, inverse = x[:, None] * mixing, mixing.T / x
        ins, outs = rng.permutation(m), rng.permutation(p)
        system = control.ss(
            T @ plant.A @ inverse,
            (T @ plant.B / u)[:, ins],
            (y[:, None] * plant.C @ inverse)[outs],
            (y[:, None] * plant.D / u)[outs][:, ins],
            dt=plant.dt,
            inputs=[f"u{k}" for k in ins],
            outputs=[f"y{k}" for k in outs],
        )
        return cls(T, u, y, system)

    def plain_response(self, system, points):
        """A disguised system's response in the plain units and order, as (output, input, point)."""
        outs, ins = np.argsort(system.output_labels), np.argsort(system.input_labels)
        scale = scipy.linalg.matrix_balance(system.A, permute=False, separate=True)[1][0]
        A, B, C = system.A * scale / scale[:, None], system.B / scale[:, None], system.C * scale
        values = [C @ np.linalg.solve(z * np.eye(len(A)) - A, B) + system.D for z in points]
        return np.moveaxis(np.array(values)[:, outs][:, :, ins] * self.u / self.y[:, None], 0, -1)


def covariance(rng, size):
    root = rng.standard_normal((size, size))
    return root @ root.T / size + 0.05 * np.eye(size)


def steps(system, samples):
    """The step responses as (sample, output, input), by the plain recursion."""
    x, values = np.zeros(system.B.shape), []
    for _ in range(samples):
        values.append(system.C @ x + system.D)
        x = system.A @ x + system.B
    return np.array(values)
