"""What the two studies of power tracking share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.measures import PJM_SHORTEST, pjm_score
from wfcontrol.studies.scoring.metrics import Metric
from wfcontrol.studies.scoring.scores import farm_power, sample_period
from wfcontrol.studies.shared.signals import regulation_signal

if TYPE_CHECKING:
    import xarray as xr

_GREEDY_DT = 5.0  # s; the wind is the same at any step, and only the mean is needed


class Regulation(Study):
    """The reference is (1 - derate + amplitude x signal) x a mean power without control."""

    default_duration = 2400.0  # s, as in PJM's test
    takes_reference = True
    commands = ("power_setpoint", "thrust_setpoint", "power_fraction")
    metrics: ClassVar[Mapping[str, Metric]] = {
        "pjm_score": Metric(
            "PJM score", 3, "The mean of accuracy, delay and precision; 0.75 qualifies."
        )
    }
    recorded: ClassVar[Sequence[str]] = (
        *("power_reference", "power_setpoint", "power", "wind_speed"),
        *("true_power", "true_available_power", "true_thrust", "true_wind_speed"),
        *("free_wind_speed", "free_wind_direction", "wind_speed_estimate", "model_updated"),
        *("planned_power", "headroom_slack", "solver_status", "solve_time"),
    )

    def __init__(self, settings: Any, inputs: Inputs) -> None:
        super().__init__(settings, inputs)
        self.start = float(settings.settle)
        span = float(inputs.reference[0][-1]) if inputs.reference else float("inf")
        self.duration = inputs.duration or min(self.default_duration, span)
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
        """The `power_reference` (W) while the signal is zero."""
        return (1 - self.settings.derate) * self.greedy_power(seed)

    def reference(self, seed: int) -> tuple[Array, Array]:
        """Times (s) and powers (W)."""
        times, signal = self.inputs.reference or self._signal(seed)
        swing = self.settings.amplitude * self.greedy_power(seed)
        return self.start + times, self.base_point(seed) + swing * signal

    def scores(self, controller: str, run: Run) -> dict[str, float]:
        data, base = self.scored(run), self.base_point(run.seed)
        signal = data["power_reference"].values - base
        if np.ptp(data["time"].values) < PJM_SHORTEST or np.abs(signal).max() <= 1e-9 * base:
            return {}
        score = pjm_score(signal, farm_power(data) - base, sample_period(data))
        return {"pjm_score": score.composite}
