"""What the flow predictor does not know, as the noise of a Kalman filter."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import sparse

from blocks.library.kalman.equations import KalmanEquations, independent_groups
from blocks.support.numbers import Array, positive
from wfcontrol.models.flow_predictor import FlowPredictor

_LARGEST_EXACT_GROUP = 1200
_FIRST_SPEED_ERROR, _FIRST_BIAS = 0.1, 0.1


@dataclass(frozen=True)
class FlowNoise:
    """Standard deviations for one sample, as fractions of the free-stream speed.

    Kazda and Cutululis give none. These defaults suit 30 s samples of `TurbulentFarm`.

    Parameters
    ----------
    gust
        The change of speed at an unwaked turbine.
    evolution
        The change of the air on its way. It is common to all delay lines that hold that air, so
        that each turbine's measurement informs those behind it.
    local
        What one waked turbine alone meets: meandering and the wake's own turbulence.
    bias
        The drift of each turbine's lasting model error; 0 leaves that error out, like the paper.
    sensor
        The error of a mean wind speed measurement, with the gusts that go no further.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> noise = FlowNoise(sensor=0.4 / 8)  # means that err by 0.4 m/s in a wind of 8 m/s
    >>> farm = wfc.Farm.grid(2, 1)
    >>> estimator = wfc.FlowEstimator(wfc.FlowPredictor(farm, wfc.Wind(8)), noise=noise)
    >>> run = wfc.simulate(wfc.Diagram([wfc.TurbulentFarm(farm, wfc.Wind(9)), estimator]), 120)
    >>> round(float(run["available_power_forecast"][-1, 0, 0]) / 1e6, 1)  # the front turbine's
    2.6
    """

    gust: float = 0.03
    evolution: float = 0.035
    local: float = 0.05
    bias: float = 0.0035
    sensor: float = 0.02

    def __post_init__(self) -> None:
        for each in fields(self):
            positive(getattr(self, each.name), f"The noise '{each.name}'", or_zero=True)


class NoisyFlow:
    """A predictor with one more state for each turbine, its bias, and the noise on all of them."""

    def __init__(self, model: FlowPredictor, noise: FlowNoise) -> None:
        self.model, self._noise = model, noise
        linear, lines, n = model.linear_model, model.delay_lines, len(model.farm)
        self._biased = lines.waked * float(noise.bias > 0)
        into_speed = linear.C.T @ sparse.diags_array(self._biased)
        persists = sparse.diags_array(self._biased)
        self.A = sparse.block_array([[linear.A, into_speed], [None, persists]], format="csr")
        self.B = sparse.vstack([linear.B, sparse.csr_array((n, n))], format="csr")
        self.C = sparse.hstack([linear.C, sparse.csr_array((n, n))], format="csr")
        offset = linear.next_state(np.zeros(linear.order), np.zeros(n))
        self._offset = np.concatenate([offset, np.zeros(n)])
        self._scale = max(model.speed, 1.0)

    def next_state(self, x: Array, power: Array) -> Array:
        return self.A @ x + self.B @ power + self._offset

    def forecast(self, x: Array, power: Array, steps: int) -> Array:
        """Speeds as (steps + 1, turbine), while the power is held."""
        states = [x]
        for _ in range(steps):
            states.append(self.next_state(states[-1], power))
        return np.array(states)[:, self.model.delay_lines.first]

    @cached_property
    def equations(self) -> KalmanEquations:
        lines = self.model.delay_lines
        Q = self._process_noise()
        R = (self._scale * self._noise.sensor) ** 2 * sparse.eye_array(len(self.model.farm))
        # Stored entries, not values, so that the groups outlast a new linearisation.
        links = sparse.csr_array((np.ones(self.A.nnz), self.A.indices, self.A.indptr), self.A.shape)
        labels = independent_groups(links, self.C, Q, R, Q)
        if np.bincount(labels).max() > _LARGEST_EXACT_GROUP:
            # Neglecting the covariance between chains keeps the cost of a large farm in bounds.
            labels = np.concatenate([lines.leader[lines.owner], lines.leader])
        return KalmanEquations(self.A, self.C, Q, R, labels)

    def first_covariances(self) -> list[Array]:
        speeds = np.full(len(self.model.delay_lines), _FIRST_SPEED_ERROR)
        spread = self._scale * np.concatenate([speeds, _FIRST_BIAS * self._biased])
        return self.equations.split(sparse.diags_array(spread**2))

    def take_over(
        self, old: NoisyFlow, x: Array, covariances: list[Array]
    ) -> tuple[Array, list[Array]]:
        """The belief of an older model in this one's states."""
        new, before = self.model.delay_lines, old.model.delay_lines
        if np.array_equal(new.owner, before.owner) and np.array_equal(new.leader, before.leader):
            if np.array_equal(self.equations.labels, old.equations.labels):
                return x, covariances
            return x, self.equations.split(old.equations.join(covariances))
        # Other delays: refill the lines, and keep each turbine at its present speed.
        steady = self.model.steady_state
        error = self.model.wind_speed - steady[new.first]
        steady = steady + (new.slot == 0) * error[new.owner]
        bias = self._biased * np.where(new.leader == before.leader, x[len(before) :], 0.0)
        return np.concatenate([steady, bias]), self.first_covariances()

    def _process_noise(self) -> sparse.csr_array:
        lines, noise = self.model.delay_lines, self._noise
        waked, chain = lines.waked[lines.owner], lines.leader[lines.owner]
        own = np.where(waked, noise.local * (lines.slot == 0), noise.gust)

        # Two overlapping cells for each state make a covariance that is positive by construction.
        cell = np.floor(lines.position + 1e-6)
        share = np.clip(lines.position - cell, 0.0, 1.0)
        cell = (cell - cell.min()).astype(int)
        cell += chain * (cell.max() + 2)
        weights = np.array([1 - share, share]) / np.hypot(1 - share, share) * waked
        index = np.tile(np.arange(len(cell)), 2), np.concatenate([cell, cell + 1])
        air = noise.evolution * sparse.csr_array((weights.ravel(), index))
        flow = air @ air.T + sparse.diags_array(own**2)
        drift = sparse.diags_array((noise.bias * self._biased) ** 2)
        return self._scale**2 * sparse.block_diag([flow, drift], format="csr")
