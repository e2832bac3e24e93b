"""A wind direction that moves only now and then, to spare the yaw drives."""

from __future__ import annotations

import numpy as np

from blocks.interface.block import Outputs, Signals
from blocks.library.elementwise import Elementwise
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive


class DirectionDeadBand(Elementwise):
    """Holds its output until the input is `limit` degrees away (Becker et al. 2025, eq. 6).

    It also jumps once `integral_gain` (1/s) times the integral of the difference passes the
    limit, so that a small offset does not last. Missing samples are skipped.

    Parameters
    ----------
    input, output
        The names of the signals.
    limit
        The band's half width (deg).
    integral_gain
        In 1/s.
    dt
        Sample period (s).

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> vane = wfc.Source("wind_direction", {0: 359, 10: 0.5, 20: 2}, compass=True)
    >>> run = wfc.simulate(wfc.Diagram([vane, DirectionDeadBand(limit=2, dt=10)]), 20)
    >>> run["direction_estimate"].values
    array([359., 359.,   2.])
    """

    def __init__(
        self,
        input: str = "wind_direction",
        output: str = "direction_estimate",
        limit: float = 2.0,
        integral_gain: float = 0.01,
        *,
        dt: float,
    ) -> None:
        self.dt = positive(dt, "dt")
        self._limit = positive(limit, "The dead band", or_zero=True)
        self._weight = positive(integral_gain, "integral_gain", or_zero=True) * self.dt
        self._connect(input, output)

    def initial_state(self, rng: np.random.Generator) -> tuple[Array, Array]:
        return np.full(self._size, np.nan), np.zeros(self._size)

    def prepare(
        self, state: tuple[Array, Array], inputs: Signals, time: float
    ) -> tuple[Array, Array]:
        (held, integral), measured = state, inputs[self._in]
        error = np.nan_to_num(angle_difference(measured, held))
        integral = integral + self._weight * error
        jump = np.isnan(held) | (np.maximum(np.abs(error), np.abs(integral)) > self._limit)
        return np.where(jump, wrap_compass(measured), held), integral * ~jump

    def output(self, state: tuple[Array, Array], inputs: Signals, time: float) -> Outputs:
        return {self._out: state[0]}

    def linear_form(self, state: tuple[Array, Array], inputs: Signals, time: float) -> None:
        raise DesignError("a dead band has no linear form")
