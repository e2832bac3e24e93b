"""The wiring of the frequency-regulation study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.library.sources import Source, Step
from blocks.support.numbers import Array
from wfcontrol.controllers.power_tracking_mpc import GUST_GAIN, PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.row_mpc import RowMPC
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.estimators.row_estimator import RowEstimator
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.models.row_model import RowModel
from wfcontrol.report.sections import Section
from wfcontrol.studies.frequency_regulation.sections import analysis_sections, result_sections
from wfcontrol.studies.frequency_regulation.settings import FrequencyRegulationSettings
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.scoring.metrics import Metric, detail
from wfcontrol.studies.shared.regulation import Regulation
from wfcontrol.studies.shared.signals import regulation_signal

_MPC_HORIZON = 10  # samples of 30 s


class FrequencyRegulation(Regulation):
    """The base is the mean power before control. The blind controllers know no future signal."""

    name = "frequency-regulation"
    summary = "A farm sells regulation at a small derate, after Shapiro et al. (2017)."
    controllers = ("greedy", "pi", "mpc", "nmpc")
    further_controllers = ("mpc-blind", "nmpc-blind")
    default_seeds = 2
    Settings = FrequencyRegulationSettings
    metrics: ClassVar[Mapping[str, Metric]] = {
        **Regulation.metrics,
        "preview_s": detail("Signal known ahead (s)", 0, "Grid operators give no such notice."),
    }
    recorded = (
        *Regulation.recorded,
        "row_power",
        "row_power_estimate",
        "row_power_innovation",
        "local_thrust",
    )

    def _greedy_span(self) -> tuple[float, float]:
        return 0.0, self.start

    def _signal(self, seed: int) -> tuple[Array, Array]:
        return regulation_signal(self.duration, seed, slow=self.settings.signal == "slow")

    def preview(self, controller: str) -> float:
        """How far ahead (s) it knows the reference."""
        return {"mpc": 30.0 * _MPC_HORIZON, "nmpc": self.settings.horizon_time}.get(controller, 0.0)

    def controller(self, name: str) -> list[Block]:
        settings, farm = self.settings, self.farm
        preview = bool(self.preview(name))
        if name == "greedy":
            return []
        if name == "pi":
            return [PowerTrackingPI(farm, trim=self.trim())]
        if name.startswith("mpc"):
            flow, sparing = FlowPredictor(farm, self.surveyed_wind), self.sparing(GUST_GAIN)
            planner = PowerTrackingMPC(flow, _MPC_HORIZON, preview=preview, **sparing)
            return [FlowEstimator(flow), planner]
        model, tuning = (
            RowModel(farm, self.surveyed_wind),
            settings.model_dump(include={"iterations", "thrust_weight", "urgency", "trend_time"}),
        )
        return [
            Step("enabled", self.start),
            RowEstimator(model, settings.members, power_noise=settings.power_noise),
            RowMPC(model, settings.horizon_time, preview=preview, lag=settings.lag_time, **tuning),
        ]

    def surroundings(self, seed: int) -> list[Block]:
        # Until control starts, a little more is asked than the wind gives, so turbines run freely.
        free, (times, wanted) = self._free_running(seed)[:-1], self.reference(seed)
        series = np.append(free["time"], times), np.append(1.03 * free, wanted)
        return [Source("power_reference", series, unit="W"), self.plant()]

    def scores(self, controller: str, run: Run) -> dict[str, float]:
        return {**super().scores(controller, run), "preview_s": self.preview(controller)}

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)
