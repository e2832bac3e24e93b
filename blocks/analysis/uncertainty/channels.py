"""What the perturbation of one `Uncertain` block is at each frequency, and back to a member."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from blocks.interface.port import Port
from blocks.library.varying.uncertain import Uncertain, through
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array

_WIDEST_ARC = 2.0  # rad, either way; a wider one gives way to a disc


class Channel(NamedTuple):
    """A block of Delta: a `role` of some `elements` of a wire, at some of their `aliases`."""

    role: str
    block: Any
    elements: Array
    aliases: Array

    @property
    def kind(self) -> str:
        """A delay is a real "turn" of the phase, and a complex "rest"."""
        return "delay" if self.role in ("turn", "rest") else self.role


def channels(block: Uncertain, aliases: int) -> Iterator[Channel]:
    """A gain is the same at every alias, where a dynamic error or a delay may be anything."""
    every, elements = np.arange(aliases), np.arange(block._size)
    for kind in block._kinds:
        together = block._coupled if kind == "error" else block._shared
        for some in elements[None] if together else elements[:, None]:
            if kind == "gain":
                places = np.repeat(some, aliases), np.tile(every, len(some))
                yield Channel(kind, ("real", len(places[0])), *places)
                continue
            for alias in every:
                at = some, np.full(len(some), alias)
                if kind == "error":
                    yield Channel(kind, len(some), *at)
                else:
                    yield Channel("turn", ("real", len(some)), *at)
                    yield Channel("rest", ("complex", len(some)), *at)


class DelayError(NamedTuple):
    """With a real a and a complex b of size 1, every delay is the middle one plus

        phase ((1 - j turn a) / (1 + j turn a) - 1 + rest b).

    The first term is an arc, which is exact. `rest` is for the interpolation between samples, and
    for arcs too wide to write so. `radius` bounds the two together.
    """

    phase: Array
    turn: Array
    rest: Array
    radius: Array


def delay_error(block: Uncertain, angles: Array) -> DelayError:
    """At these frequencies, in radians a sample from -pi to pi."""
    low, high = np.divide(block._delays, block._period)
    fraction = ((low + high) / 2 + 1e-9) % 1 - 1e-9
    wide = np.minimum(np.abs(angles) * (high - low) / 2, np.pi)
    arc = np.minimum(wide, _WIDEST_ARC * (np.pi - wide) / (np.pi - _WIDEST_ARC))
    chords = angles**2 / 8 * (1 + 4 * fraction * (1 - fraction))
    rest, radius = (np.minimum(2 * np.sin(each / 2) + chords, 2) for each in (wide - arc, wide))
    return DelayError(
        np.exp(-1j * angles * fraction), np.sign(angles) * np.tan(arc / 2), rest, radius
    )


def case_of(block: Uncertain, parts: list[tuple[Channel, Array, float]]) -> dict[str, Any]:
    """The member for these blocks of Delta, each with its frequency in radians a sample."""
    size, case = block._size, {}
    gains, delays = (np.full(size, np.mean(span)) for span in (block._gains, block._delays))
    errors, angle, rests = np.zeros((size, size), complex), 0.0, np.zeros(size, complex)
    for channel, value, at in sorted(parts, key=lambda part: part[0].role):
        some = channel.elements
        if channel.role == "gain":
            gains[some] += value[0, 0].real * np.ptp(block._gains) / 2
        elif channel.role == "error":
            errors[np.ix_(some, some)], angle = value, at
        elif channel.role == "rest":
            rests[some] = value[0, 0]
        else:
            _, turn, rest, _ = delay_error(block, np.array(at))
            lag = 2 * np.arctan(turn * value[0, 0].real)
            if abs(at) * np.ptp(block._delays) / 2 > _WIDEST_ARC * block._period:
                lag = -np.angle(np.exp(-1j * lag) + rest * rests[some])
            delays[some] += lag / at * block._period
    if "gain" in block._kinds:
        case["gain"] = _plain(gains.clip(*block._gains))
    if "delay" in block._kinds:
        case["delay"] = _plain(delays.clip(*block._delays))
    if "error" in block._kinds:
        ports: Any = {"inputs": [Port("u", size)], "outputs": [Port("y", size)], "dt": block.dt}
        case["error"] = LinearModel.from_matrices(*through(errors, angle, block._coupled), **ports)
    return case


def _plain(values: Array) -> Any:
    return values.item() if len(values) == 1 else values.tolist()
