"""The wiring of the power-tracking study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from blocks.interface.block import Block
from blocks.library.sources import Source
from wfcontrol.controllers.power_tracking_mpc import PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.report.sections import Section
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.power_tracking.sections import analysis_sections, result_sections
from wfcontrol.studies.power_tracking.settings import PowerTrackingSettings
from wfcontrol.studies.shared.regulation import Regulation


class PowerTracking(Regulation):
    """The base is the mean power of the same run without control."""

    name = "power-tracking"
    summary = "A farm follows a grid operator's signal, after Kazda and Cutululis (2018)."
    controllers = ("pi", "mpc")
    further_controllers = ("pi-gust",)
    default_seeds = 3
    Settings = PowerTrackingSettings

    def controller(self, name: str) -> list[Block]:
        settings, farm = self.settings, self.farm
        trim = PowerTrim(settings.kp, settings.ki, settings.gust_gain)
        if name == "pi":
            shares = settings.model_dump(include={"averaging_time", "exponent"})
            return [PowerTrackingPI(farm, **shares, trim=PowerTrim(settings.kp, settings.ki))]
        if name == "pi-gust":
            return [PowerTrackingPI(farm, trim=trim)]
        model = FlowPredictor(farm, self.inputs.wind, dt=settings.period)
        return [
            FlowEstimator(model, settings.horizon_steps),
            PowerTrackingMPC(
                model,
                settings.horizon_steps,
                trim=trim,
                **settings.model_dump(include={"evenness", "move_weight", "preview"}),
            ),
        ]

    def surroundings(self, seed: int) -> list[Block]:
        return [Source("power_reference", self.reference(seed), unit="W"), self.plant()]

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)
