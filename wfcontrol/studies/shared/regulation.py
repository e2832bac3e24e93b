"""What the two studies of power tracking share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from blocks.diagram.simulate import simulate
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.studies.interface import study
from wfcontrol.studies.shared.signals import regulation_signal

if TYPE_CHECKING:
    import xarray as xr

_DURATION = 2400.0  # s, as in PJM's test
_GREEDY_DT = 5.0  # s; the wind is the same at any step, and only the mean is needed


class Regulation(study.Study):
    """The reference is (1 - derate + amplitude x signal) x a mean power without control."""

    recorded: ClassVar[Sequence[str]] = (
        *("power_reference", "power_setpoint", "power", "wind_speed"),
        *("true_power", "true_available_power", "true_thrust", "true_wind_speed"),
        *("free_wind_speed", "free_wind_direction", "wind_speed_estimate", "model_updated"),
        *("planned_power", "headroom_slack", "solver_status", "solve_time"),
    )

    def __init__(self, settings: Any, inputs: study.Inputs) -> None:
        self.settings, self.inputs, self.start = settings, inputs, float(settings.settle)
        self.wind = inputs.wind
        span = float(inputs.reference[0][-1]) if inputs.reference else float("inf")
        self.duration = inputs.duration or min(_DURATION, span)
        if self.duration < 2:
            raise DataError(f"The study needs 2 s or more, not {self.duration:g} s")
        if self.duration > span:
            raise DataError(f"The reference ends after {span:g} s, before {self.duration:g} s")
        if settings.derate + settings.amplitude > 1:
            raise DataError("derate + amplitude is above 1, so the reference would be negative")
        self._greedy: dict[int, xr.DataArray] = {}

    def _greedy_span(self) -> tuple[float, float]:
        return self.start, self.start + self.duration + _GREEDY_DT

    def _signal(self, seed: int) -> tuple[Array, Array]:
        return regulation_signal(self.duration, seed)

    def _free_running(self, seed: int) -> xr.DataArray:
        if seed not in self._greedy:
            start, end = self._greedy_span()
            plant = self.plant(_GREEDY_DT)
            name = "true_power" if any(p.name == "true_power" for p in plant.outputs) else "power"
            power = simulate(plant, end, seed, record=[name])[name].sel(time=slice(start, None))
            self._greedy[seed] = power.sum(power.dims[1:])
        return self._greedy[seed]

    def greedy_power(self, seed: int) -> float:
        """The farm's mean power (W) without control, in this seed's wind."""
        if (mean := float(self._free_running(seed).mean())) <= 0:
            raise DataError("The farm makes no power in this wind, so there is nothing to track")
        return mean

    def base_point(self, seed: int) -> float:
        return (1 - self.settings.derate) * self.greedy_power(seed)

    def reference(self, seed: int) -> tuple[Array, Array]:
        """Times (s) and powers (W)."""
        times, signal = self.inputs.reference or self._signal(seed)
        swing = self.settings.amplitude * self.greedy_power(seed)
        return self.start + times, self.base_point(seed) + swing * signal
