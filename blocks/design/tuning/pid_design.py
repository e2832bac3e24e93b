"""Good values for a diagram's one tuned PID, before any search."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from blocks.analysis.response import frequency_response
from blocks.design.tuning.axis import Axis
from blocks.design.tuning.pid_gains import TERMS, Channel, PidGains
from blocks.design.tuning.search import Values
from blocks.design.tuning.tunable import Tunable, blocks_in, with_block
from blocks.diagram.diagram import Diagram
from blocks.library.pid import PID
from blocks.linear.loop import Loop
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError

_PROBE = math.pi * 1e-9  # A small gain, for a loop of high gain loses the open loop's digits.


class PidDesign:
    """Each channel of the PID is designed as if the others were not there.

    `groups` is empty unless each member of the family has one tuned PID, as wide as its loop.
    """

    def __init__(
        self,
        family: Sequence[Diagram],
        tunables: Mapping[str, Tunable],
        opened: Callable[[int, Diagram], Loop],
    ) -> None:
        self._tunables = tunables
        self._names = {id(each): name for name, each in tunables.items()}
        shared: dict[tuple[tuple[str, str], ...], list[Channel]] = {}
        try:
            for index, diagram in enumerate(family):
                for channel in self._channels(index, diagram, opened):
                    shared.setdefault(tuple(self._terms(channel).items()), []).append(channel)
        except DesignError:
            shared = {}
        shared.pop((), None)
        names = [name for terms in shared for _, name in terms]
        apart = len(set(names)) == len(names)
        self.groups = [PidGains(dict(terms), each) for terms, each in shared.items() if apart]
        self.gains = names if apart else []

    def signed(self, axes: Mapping[str, Axis], opposite: bool = False) -> dict[str, Axis]:
        """Gains without a range take the sign of their leading one, or else the `opposite`."""
        signed = dict(axes)
        for group in self.groups:
            leading = axes[next(iter(group.terms.values()))]
            for name in group.terms.values():
                axis, free = axes[name], self._tunables[name]._ends == (None, None)
                if free and leading.low * leading.high < 0:
                    far = max(-axis.low, axis.high)
                    signed[name] = replace(axis, low=-far, high=far)
                elif free and (axis.high * (leading.low + leading.high) < 0) != opposite:
                    usual = -axis.usual[1], -axis.usual[0]
                    signed[name] = replace(axis, low=-axis.high, high=-axis.low, usual=usual)
        return signed

    def best(self, peak: float, axes: Mapping[str, Axis], finest: float) -> list[Values]:
        """The values with the most integral gain under a `peak` sensitivity, if there are any."""
        values = {name: axis.allowed(axis.start) for name, axis in axes.items()}
        for group in self.groups:
            name = self._names.get(id(group.channels[0].gain("derivative_time")))
            if name and len(self.groups) == 1:
                values[name] = _best_filter(group, axes[name], peak, axes)
                group = PidGains(group.terms, group.channels, values[name])
            if (gains := group.best(peak, axes, finest)) is None:
                return []
            values.update(gains)
        rounded = {name: axes[name].rounded(values[name]) for name in self.gains}
        return [{**values, **rounded}] if self.groups else []

    def _terms(self, channel: Channel) -> dict[str, str]:
        """The name of each term's tunable gain."""
        gains = {term: id(channel.gain(term)) for term in TERMS}
        return {term: self._names[gain] for term, gain in gains.items() if gain in self._names}

    def _channels(
        self, index: int, diagram: Diagram, opened: Callable[[int, Diagram], Loop]
    ) -> list[Channel]:
        tuned = [pid for pid in pids_in(diagram) if tuned_gains(pid, *TERMS)]
        if len(tuned) != 1:
            raise DesignError("Not one tuned PID")
        pid = tuned[0]
        L = opened(index, with_block(diagram, pid, pid.changed(kp=_PROBE, ki=0.0, kd=0.0))).L
        widths = {np.size(pid._given.get(term, 0.0)) for term in TERMS}
        if not L.period or not widths <= {1, len(L.inputs)}:
            raise DesignError("Not the PID's own loop")

        lowest = max(slowest_corner(L) / 3e4, 1e-8 * L.nyquist_frequency)
        decades = math.log10(L.nyquist_frequency / lowest)
        even, resolved = (
            np.geomspace(lowest, L.nyquist_frequency, int(40 * decades)),
            frequency_response(L),
        )
        kept = resolved.frequencies > lowest
        omega, order = np.unique(np.append(even, resolved.frequencies[kept]), return_index=True)
        values = np.concatenate([L.at(even), resolved.values[kept]])[order]
        finite = np.isfinite(values).all(axis=(1, 2))
        plants = values[finite].diagonal(axis1=1, axis2=2).T / _PROBE
        return [Channel(pid, element, omega[finite], each) for element, each in enumerate(plants)]


def pids_in(subject: object) -> list[PID]:
    return list({id(each): each for each in blocks_in(subject) if isinstance(each, PID)}.values())


def tuned_gains(pid: PID, *terms: str) -> list[Tunable]:
    given = [pid._given.get(term) for term in terms]
    elements = [x for each in given for x in (each if isinstance(each, list | tuple) else [each])]
    return [each for each in elements if isinstance(each, Tunable)]


def slowest_corner(L: Transfer) -> float:
    """Of its poles other than integrators, and of the longest delay that it could hold (rad/s)."""
    rates = np.abs(L.growth_rates)
    highest = L.nyquist_frequency if L.period else rates.max(initial=1.0)
    return float(rates[rates > 1e-7 * highest].min(initial=highest / (L.A.shape[0] + 3)))


def _best_filter(group: PidGains, axis: Axis, peak: float, axes: Mapping[str, Axis]) -> float:
    """The best `derivative_time` (s) of a few, from none to speak of to a hundred samples."""

    def leading_gain(time: float) -> float:
        gains = PidGains(group.terms, group.channels, time).best(peak, axes, 0.05)
        return abs(next(iter(gains.values()))) if gains else 0.0

    times = float(group.channels[0].pid.dt or 0) * np.array([0.01, 0.3, 1, 3, 10, 30, 100])
    return max(sorted({axis.rounded(time) for time in times.tolist()}), key=leading_gain)
