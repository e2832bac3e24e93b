"""The delay structure of the Dynamic Flow Predictor (Kazda and Cutululis 2018, eq. 3)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.model import Encounters, WakeModel, deficits_of
from wfcontrol.wakes.pairs import Pairs

_TYPICAL_THRUST_COEFFICIENT = 0.8


class DelayLines:
    """One state for an unwaked turbine, and a delay line for a waked one.

    Slot m of a line is that turbine's wind speed m samples ahead, as far as it is known. The
    speed of its leader, the unwaked turbine at the head of its chain of strongest wakes, enters
    at the far end, and each wake is subtracted at the slot of its own delay.

    Parameters
    ----------
    stride
        How far (m) the air moves in one sample.

    Attributes
    ----------
    pairs, delay
        The wakes that meet a rotor, and their delays in samples.
    waked, leader, first
        For each turbine; `first` is the state that is its present speed.
    owner, slot, position
        For each state; `position` is how many samples that air has travelled from the leader.
    """

    def __init__(
        self, farm: Farm, wake: WakeModel, direction: float, turbulence: float, stride: float
    ) -> None:
        n = len(farm)
        self._direction = direction
        self.pairs = Pairs.within_wake_length(farm).in_reach(wake, direction, 0.0, turbulence)
        typical = np.full(n, _TYPICAL_THRUST_COEFFICIENT), np.full(n, turbulence)
        strength = deficits_of(wake, self.encounters(*typical))
        self.pairs, strength = self.pairs[strength > 0], strength[strength > 0]
        source, target = self.pairs.source, self.pairs.target

        self.waked = np.bincount(target, minlength=n) > 0
        self.leader = np.arange(n)
        by_strength = np.lexsort((self.pairs.in_wind_frame(direction)[1], strength.round(12)))
        self.leader[target[by_strength]] = source[by_strength]
        while self.waked[self.leader].any():
            self.leader = self.leader[self.leader]

        travel = farm.in_wind_frame(direction)[:, 0] / stride
        behind_leader = travel - travel[self.leader]
        length = _whole_delay(behind_leader)
        self.delay = np.minimum(_whole_delay(travel[target] - travel[source]), length[target])
        self.first = np.cumsum(length) - length
        self.owner = np.repeat(np.arange(n), length)
        self.slot = np.arange(len(self.owner)) - self.first[self.owner]
        self.position = behind_leader[self.owner] - self.slot

    def __len__(self) -> int:
        return len(self.owner)

    def encounters(self, thrust_coefficient: Array, turbulence: Array) -> Encounters:
        """The pairs in steady wind, given each turbine's cT and turbulence."""
        pairs = self.pairs
        distance, offset = pairs.in_wind_frame(self._direction)
        ct, yaw = thrust_coefficient[pairs.source], np.zeros(len(pairs))
        return Encounters(
            distance, offset, pairs.rise, pairs.radius, ct, yaw, turbulence[pairs.source]
        )

    def shift(self) -> sparse.csr_array:
        """The transport without wakes. An unwaked turbine's speed persists."""
        states = np.arange(len(self))
        last = np.append(self.slot[1:] == 0, True)
        origin = np.where(last, self.first[self.leader[self.owner]], states + 1)
        return sparse.csr_array((np.ones(len(self)), (states, origin)), shape=(len(self),) * 2)

    def entry(self) -> Array:
        """For each pair, the state from which its deficit is subtracted."""
        return self.first[self.pairs.target] + self.delay - 1


def _whole_delay(samples: Array) -> Array:
    """Halves round up, whichever way the layout's rotation has rounded them."""
    return np.maximum(np.floor(samples + 0.5 + 1e-6), 1).astype(int)
