"""The messages of ROSCO's ZeroMQ interface, versions 2.9 and 2.10."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from blocks.support.errors import DataError

_FIELDS = 17
SETPOINTS = {"2.9": 5, "2.10": 8}  # Their reports are alike, so the version must be told.


class Report(NamedTuple):
    """What is used of a turbine's message. Angles are in degrees, in its simulator's sense."""

    turbine: int
    is_last: bool
    time: float
    power: float
    rotor_speed: float
    heading: float
    vane: float
    wind_speed: float


class Setpoints(NamedTuple):
    """The defaults leave a turbine to itself."""

    yaw_offset: float = 0.0
    torque_ratio: float = 1.0
    pitch_ratio: float = 1.0

    def encoded(self, version: str) -> bytes:
        """The client neither counts the values nor ends the text, and would overrun its memory."""
        values = 0, self.yaw_offset, 0, 0, 0, 1, self.torque_ratio, self.pitch_ratio
        text = ", ".join(f"{value:016.5f}" for value in values[: SETPOINTS[version]])
        return text.encode() + b"\0"


def decoded(frames: Sequence[bytes]) -> Report:
    text = frames[0].partition(b"\0")[0]
    try:
        values = [float(part) for part in text.split(b",")]
    except ValueError:
        raise DataError(f"{text[:40]!r} is not a list of numbers") from None
    if len(frames) > 1 or len(values) != _FIELDS:
        raise DataError(
            f"it has {len(values)} numbers in {len(frames)} frames, not {_FIELDS} in one"
        )
    if not all(map(math.isfinite, values)) or not values[0].is_integer():
        raise DataError("a number is not finite, or the turbine's is not whole")
    return Report(int(values[0]), values[1] == -1, values[2], values[4], values[6], *values[8:11])
