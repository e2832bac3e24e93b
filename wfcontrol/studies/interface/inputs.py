"""What a study is given to run on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.own import Own


@dataclass(frozen=True)
class Inputs:
    """What a study runs on. `reference` and `duration` are None where it uses its own."""

    farm: Farm
    wind: Wind
    reference: tuple[Array, Array] | None = None
    duration: float | None = None
    wind_is_given: bool = False
    own: Mapping[str, Own] = field(default_factory=dict)
    """The controllers that the user adds, by name."""
    study_path: str | None = None
    """The import path of a study that is not built in, if it was named by one."""

    @property
    def wind_span(self) -> float | None:
        """How long (s) the wind is known, if it is a time series."""
        series = [
            each for each in (self.wind.speed, self.wind.direction) if isinstance(each, tuple)
        ]
        return min((float(times[-1]) for times, _ in series), default=None)
