"""The wiring of the power-tracking study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from blocks.interface.block import Block
from blocks.library.sources import Source
from wfcontrol.controllers.power_tracking_mpc import PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.yaw_reserve import YawReserve
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.report.sections import Section
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.power_tracking.sections import analysis_sections, result_sections
from wfcontrol.studies.power_tracking.settings import PowerTrackingSettings
from wfcontrol.studies.shared.regulation import Regulation

_YAWING = "pi-yaw", "mpc-reserve"


class PowerTracking(Regulation):
    """The base is the mean power of the same run without control."""

    name = "power-tracking"
    summary = "A farm follows a grid operator's signal, after Kazda and Cutululis (2018)."
    controllers = ("pi", "mpc")
    further_controllers = ("pi-gust", "pi-yaw", "mpc-reserve")
    default_seeds = 3
    Settings = PowerTrackingSettings

    def controller(self, name: str) -> list[Block]:
        settings, farm = self.settings, self.farm
        yaw = YawReserve(settings.yaw_limit, margin=settings.margin) if name in _YAWING else None
        if name == "pi-gust":
            return [PowerTrackingPI(farm, trim=self.trim(gust_gain=settings.gust_gain))]
        if name.startswith("pi"):
            shares = settings.model_dump(include={"averaging_time", "exponent"})
            return [PowerTrackingPI(farm, **shares, trim=self.trim(), yaw=yaw)]
        model = FlowPredictor(farm, self.surveyed_wind, dt=settings.period)
        return [
            FlowEstimator(model, settings.horizon_steps),
            PowerTrackingMPC(
                model,
                settings.horizon_steps,
                yaw=yaw,
                **self.sparing(settings.gust_gain),
                **settings.model_dump(include={"evenness", "move_weight", "preview"}),
            ),
        ]

    def surroundings(self, seed: int) -> list[Block]:
        return [Source("power_reference", self.reference(seed), unit="W"), self.plant()]

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)
