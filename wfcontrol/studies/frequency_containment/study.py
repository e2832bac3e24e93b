"""The wiring of the frequency-containment study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.library.linear import Linear
from blocks.library.sources import Source
from blocks.library.static import Gain, Saturation, Sum
from blocks.linear.hidden import is_stable
from blocks.support.errors import DataError, DesignError, warn
from blocks.support.numbers import Array
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.plants.links.instruments import samples_in
from wfcontrol.report.sections import Section
from wfcontrol.studies.frequency_containment import sequence
from wfcontrol.studies.frequency_containment.compensator import LagFilter, designed
from wfcontrol.studies.frequency_containment.requirements import FCR_N, NOMINAL
from wfcontrol.studies.frequency_containment.scores import (
    ALL_FREQUENCIES,
    METRICS,
    LinearResponse,
    verdict,
)
from wfcontrol.studies.frequency_containment.sections import linear_sections, result_sections
from wfcontrol.studies.frequency_containment.settings import FrequencyContainmentSettings
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.metrics import Metric
from wfcontrol.studies.scoring.scores import farm_power
from wfcontrol.wakes.gaussian.model import GaussianWake

_DT = 1.0  # s
_MOST_TURBINES = 150  # for the linear form, whose cost goes as their cube


class FrequencyContainment(Study):
    """The bid is fixed beforehand, from the steady wake model in the wind at the start."""

    name = "frequency-containment"
    summary = "A pre-check of a derated farm for the Nordic frequency containment reserve FCR-N."
    controllers = ("droop", "shaped")
    Settings = FrequencyContainmentSettings
    default_duration = sequence.LENGTH
    metrics: ClassVar[Mapping[str, Metric]] = METRICS
    commands = ("power_setpoint", "thrust_setpoint", "power_fraction")
    recorded = ("grid_frequency", "power_setpoint", "true_power", "true_available_power")

    def __init__(self, settings: Any, inputs: Inputs) -> None:
        super().__init__(settings, inputs)
        self.start = float(settings.settle)
        if settings.capacity > min(settings.derate, 1 - settings.derate):
            raise DataError("The capacity must fit both above and below the base point: see derate")
        if (settings.lead_time is None) != (settings.lag_time is None):
            raise DataError("Give both lead_time and lag_time, or neither")
        if self.duration < sequence.LENGTH:
            warn(f"The tests take {sequence.LENGTH:g} s. The linear form stands in for the rest.")
        self._linear: dict[str, LinearResponse | DesignError] = {}

    @cached_property
    def _forecast(self) -> float:
        speed, direction, turbulence = self.wind.at(0.0)
        wind = {"speed": speed, "direction": direction, "turbulence": turbulence}
        if (power := float(GaussianWake.calibrated().power(self.farm, **wind).sum())) <= 0:
            raise DataError("The farm makes no power in this wind, so it has no reserve")
        return power

    @property
    def base_power(self) -> float:
        """At 50 Hz (W)."""
        return (1 - self.settings.derate) * self._forecast

    @property
    def capacity(self) -> float:
        """What it adds at 49.9 Hz, and takes away at 50.1 Hz (W)."""
        return self.settings.capacity * self._forecast

    @cached_property
    def lag_filter(self) -> LagFilter:
        if self.settings.lag_time is not None:
            return LagFilter(self.settings.lead_time, self.settings.lag_time)
        try:
            return designed(ALL_FREQUENCIES, self.linear_response("droop").values, _DT)
        except DesignError as error:
            raise DataError(f"shaped needs lead_time and lag_time here, since {error}") from None

    def surroundings(self, seed: int) -> list[Block]:
        times = np.arange(0, sequence.LENGTH + 2 * _DT, _DT)
        frequency = self.start + times, NOMINAL - FCR_N.band * sequence.activation(times)
        return [
            Source("grid_frequency", frequency, unit="Hz", hold=True),
            Source("base_power", self.base_power, unit="W"),
            Source("reserve_capacity", self.capacity, unit="W"),
            self.plant(_DT),
        ]

    def controller(self, name: str) -> list[Block]:
        droop = [
            Source("nominal_frequency", NOMINAL, unit="Hz"),
            Sum(["nominal_frequency", "-grid_frequency"], "frequency_drop"),
            Gain("frequency_drop", "droop_power", self.capacity / FCR_N.band, unit="W"),
            Saturation("droop_power", "reserve_power", -self.capacity, self.capacity),
        ]
        asked = "reserve_power"
        if name == "shaped":
            model = self.lag_filter.model(asked, asked := "shaped_power", _DT)
            droop.append(Linear(model).named("lag_filter"))
        trim = PowerTrim(self.settings.kp, self.settings.ki)
        total = Sum(["base_power", asked], "power_reference")
        return [*droop, total, PowerTrackingPI(self.farm, trim=trim)]

    def linear_response(self, controller: str) -> LinearResponse:
        """Raises DesignError if the loop has no linear form."""
        if controller not in self._linear:
            try:
                self._linear[controller] = self._linearized(controller)
            except DesignError as error:
                self._linear[controller] = error
        if isinstance(found := self._linear[controller], DesignError):
            raise found
        return found

    def _linearized(self, controller: str) -> LinearResponse:
        if len(self.farm) > _MOST_TURBINES:
            raise DesignError(f"the linear form takes up to {_MOST_TURBINES} turbines")
        linear = self.diagram(controller, 0).linearize(outputs=[])
        path = linear.transfer("grid_frequency", "power")
        response = -FCR_N.band / self.capacity * path.at(ALL_FREQUENCIES).sum(axis=(1, 2))
        # The grid feels the power before the farm's meters report it.
        sensors = getattr(self.plant(_DT), "sensors", None)
        early = _DT * samples_in(sensors._of("power").delay, _DT) if sensors else 0.0
        return LinearResponse(response * np.exp(1j * ALL_FREQUENCIES * early), is_stable(path))

    def delivered(self, run: Run) -> tuple[Array, Array]:
        """The times (s) in the sequence of tests, and the reserve given, over the capacity."""
        data = self.scored(run)
        given = (farm_power(data) - self.base_power) / self.capacity
        return data["time"].values - self.start, given

    def scores(self, controller: str, run: Run) -> dict[str, float]:
        try:
            linear = self.linear_response(controller)
        except DesignError as error:
            warn(f"{controller} gets no verdict, since its stability cannot be checked: {error}")
            linear = None
        record = self.delivered(run)
        return verdict(sequence.sine_responses(*record), sequence.steady_responses(*record), linear)

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return linear_sections(self, controllers)
