"""Given A and C, the rest of a state-space model by least squares; then all by Gauss-Newton."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from blocks.design.identification.experiment import (
    GROWS,
    convolved,
    least_squares,
    powers_applied,
)
from blocks.support.numbers import Array

_MOST_WORK = 2e9  # rows x columns^2 of a Gauss-Newton step; larger models stay as they are
_SETTLES = 10.0  # time constants within the record, with which a mode can be simulated


@dataclass(frozen=True, eq=False)
class Predictor:
    """x+ = F x + G u + K y, and C x + D u + level for y, fitted to `u` and `y` in all but F and C.

    K is zero unless it is `corrected`. Then the plant's own A = F + K C may be unstable.
    """

    F: Array
    C: Array
    u: Array
    y: Array
    direct: bool
    corrected: bool = False

    @classmethod
    def of(cls, A: Array, C: Array, u: Array, y: Array, direct: bool) -> Predictor:
        """Corrected by the output if a mode of A does not settle within the record."""
        edge = np.exp(-_SETTLES / len(u))
        T, U, slow = scipy.linalg.schur(A, sort=lambda re, im: abs(complex(re, im)) > edge)
        if not slow:
            return cls(A, C, u, y, direct)
        A1, C1 = T[:slow, :slow], C @ U[:, :slow]
        noise = 1e-3 * np.eye(slow) / np.sum(C1**2)
        P = scipy.linalg.solve_discrete_are(A1.T, C1.T, noise, np.eye(len(C)))
        K = U[:, :slow] @ A1 @ P @ C1.T @ np.linalg.inv(C1 @ P @ C1.T + np.eye(len(C)))
        return cls(A - K @ C, C, u, y, direct, corrected=True)

    @property
    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """The plant's A, B, C and D."""
        inputs, (G, D, _) = self.u.shape[1], self._parts
        K = G[:, inputs:-1] if self.corrected else 0 * self.C.T
        return self.F + K @ self.C, G[:, :inputs] + K @ D, self.C, D

    @property
    def grows(self) -> bool:
        """Whether the plant is so unstable that a simulation would leave the record."""
        return _growth(self.matrices[0], len(self.u)) > GROWS

    @cached_property
    def cost(self) -> float:
        if _growth(self.F, len(self.u)) > GROWS:
            return np.inf
        return float(np.mean((self._basis @ self._weights - self.y.ravel()) ** 2)) + 1e-26

    def refined(self, steps: int = 25) -> Predictor:
        """With the F and C of the nearest local optimum."""
        best, (outputs, n) = self, self.C.shape
        columns = n * (n + outputs) + len(self._weights)
        for _ in range(steps if self.y.size * columns**2 < _MOST_WORK else 0):
            # A change of F acts like an input x, and one of C like a feedthrough of x.
            x, errors = best._states(), best.y.ravel() - best._basis @ best._weights
            slopes = np.hstack([_forced(best.F, best.C, x), _direct(x, outputs), best._basis])
            step = least_squares(slopes, errors, rcond=1e-9)
            dF, dC = step[: n * n].reshape(n, n).T, step[n * n :][: n * outputs].reshape(n, -1).T
            last = best
            for length in 0.3 ** np.arange(5):
                rival = replace(best, F=best.F + length * dF, C=best.C + length * dC)
                if rival.cost < best.cost:
                    best = rival
                    break
            if best.cost > last.cost * (1 - 0.3 / self.y.size):
                break
        return best

    def response(self, u: Array, y: Array, fitted: int) -> Array:
        """The simulation, from the first state and level that suit the first `fitted` samples.

        For a plant that `grows` it is the prediction one sample ahead.
        """
        A, B, C, D = self.matrices
        driving = u
        if self.grows:
            A, B, driving = self.F, self._parts[0][:, :-1], np.hstack([u, y])
        forced = (_forced(A, C, driving) @ B.T.ravel()).reshape(y.shape) + u @ D.T
        free = _free(A, C, len(u))
        if self.corrected:
            free = np.hstack([free, _forced(A, C, np.ones((len(u), 1)))])
        rows = slice(fitted * len(C))
        start = least_squares(free[rows], (y - forced).ravel()[rows], rcond=1e-10)
        return forced + (free @ start).reshape(y.shape)

    @property
    def _driving(self) -> Array:
        """The ones stand for an input level other than that at which an integrator rests."""
        return np.hstack([self.u, self.y, np.ones((len(self.u), 1))]) if self.corrected else self.u

    @cached_property
    def _basis(self) -> Array:
        parts = [_forced(self.F, self.C, self._driving), _free(self.F, self.C, len(self.u))]
        return np.hstack(parts + [_direct(self.u, len(self.C))] * self.direct)

    @cached_property
    def _weights(self) -> Array:
        return least_squares(self._basis, self.y.ravel(), rcond=1e-13)

    @property
    def _parts(self) -> tuple[Array, Array, Array]:
        """The matrix of all that drives the state, D, and the first state."""
        (outputs, n), inputs = self.C.shape, self.u.shape[1]
        G, first, _, D = np.split(
            self._weights, np.cumsum([n * self._driving.shape[1], n, outputs])
        )
        D = D.reshape(inputs, outputs).T if self.direct else np.zeros((outputs, inputs))
        return G.reshape(-1, n).T, D, first

    def _states(self) -> Array:
        G, _, first = self._parts
        powers = powers_applied(self.F, np.column_stack([G, first]), len(self.u))
        moved = sum(convolved(powers[..., i], each) for i, each in enumerate(self._driving.T))
        return powers[..., -1] + np.pad(np.asarray(moved)[:-1], ((1, 0), (0, 0)))


def _growth(A: Array, samples: int) -> float:
    return float(samples * np.log(np.abs(np.linalg.eigvals(A)).max() + 1e-300))


def _forced(A: Array, C: Array, u: Array) -> Array:
    """Rows by time and output, and a column for each entry of B, input by input."""
    free = powers_applied(A.T, C.T, len(u)).swapaxes(1, 2)
    impulse = np.concatenate([0 * free[:1], free[:-1]])
    columns = np.concatenate([convolved(impulse, column) for column in u.T], axis=2)
    return columns.reshape(len(u) * len(C), -1)


def _free(A: Array, C: Array, samples: int) -> Array:
    """Likewise for each entry of the first state, and each output's level."""
    free = powers_applied(A.T, C.T, samples).swapaxes(1, 2).reshape(-1, len(A))
    return np.hstack([free, _direct(np.ones((samples, 1)), len(C))])


def _direct(u: Array, outputs: int) -> Array:
    """Likewise for each entry of D."""
    return np.kron(u, np.eye(outputs))
