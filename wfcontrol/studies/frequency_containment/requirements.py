"""What the Nordic system operators ask of a reserve, judged from its frequency response.

After their Technical Requirements for Frequency Containment Reserve Provision, v1.1 (2025). F is
the response from minus the frequency to the power, scaled so that an ideal droop has F = 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.numbers import Array

NOMINAL = 50.0  # Hz
RADIUS, ACCEPTED_SHARE = 0.43, 0.95  # of the forbidden circle about -1
LEAST_MARGIN = ACCEPTED_SHARE * RADIUS
STEADY_RANGE = 0.95, 1.2  # of the capacity
_LOAD_DAMPING = 0.01  # 1/Hz
_DISTURBANCE_TIME, _LONGEST_PERIOD = 70.0, 300.0  # s


class Reserve(NamedTuple):
    """All its providers give `volume` (MW) when the frequency is off by `band` (Hz)."""

    volume: float
    band: float

    def weak_grid(self, frequencies: ArrayLike) -> Array:
        """G at `frequencies` (rad/s), for the grid that the loop must keep stable."""
        return self._grid(frequencies, rating=23_000, kinetic_energy=120_000)

    def usual_grid(self, frequencies: ArrayLike) -> Array:
        """Likewise, for the grid on which it must perform."""
        return self._grid(frequencies, rating=42_000, kinetic_energy=190_000)

    def _grid(self, frequencies: ArrayLike, rating: float, kinetic_energy: float) -> Array:
        swing = 2j * np.asarray(frequencies) * kinetic_energy / rating + _LOAD_DAMPING * NOMINAL
        return self.volume / self.band * NOMINAL / rating / swing


FCR_N = Reserve(600.0, 0.1)


class Judgement(NamedTuple):
    """`margin` is the least distance of F G from -1; `encirclements` count clockwise."""

    margin: float
    encirclements: int
    performance: float

    @property
    def signed_margin(self) -> float:
        """Negative on the wrong side of -1, where distance is no merit."""
        return -self.margin if self.encirclements else self.margin

    @property
    def passes(self) -> bool:
        return self.signed_margin >= LEAST_MARGIN and self.performance < 1


def judged(frequencies: Array, response: Array, reserve: Reserve = FCR_N) -> Judgement:
    """From F at rising `frequencies` (rad/s), with the points joined and the last one to 0."""
    curve = 1 + np.append(response * reserve.weak_grid(frequencies), 0.0)
    starts, steps = curve[:-1], np.diff(curve)
    along = -(starts * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-300)
    margin = np.abs(starts + along.clip(0, 1) * steps).min()
    # From its mirror image at negative frequencies, the curve turns as far again.
    turned = np.angle(curve[0]) + np.angle(curve[1:] * starts.conj()).sum()
    performance = closed_loop(frequencies, response, reserve) / performance_bound(frequencies)
    tested = frequencies * _LONGEST_PERIOD > 2 * np.pi - 1e-9
    return Judgement(float(margin), -round(turned / np.pi), float(performance[tested].max()))


def closed_loop(frequencies: Array, response: Array, reserve: Reserve = FCR_N) -> Array:
    """The gain from an imbalance of power to the frequency, each over its full activation."""
    grid = reserve.usual_grid(frequencies)
    return np.abs(grid / (1 + response * grid))


def performance_bound(frequencies: Array) -> Array:
    return np.abs(1j * _DISTURBANCE_TIME * frequencies + 1) / ACCEPTED_SHARE
