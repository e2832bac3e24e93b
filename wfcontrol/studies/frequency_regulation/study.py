"""A farm sells regulation at a small derate, after Shapiro et al. (2017)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from blocks.interface.block import Block
from blocks.library.sources import Source, Step
from blocks.support.numbers import Array
from wfcontrol.controllers.power_tracking_mpc import PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.row_mpc import RowMPC
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.estimators.row_estimator import RowEstimator
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.models.row_model import RowModel
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface import study
from wfcontrol.studies.shared.regulation import Regulation
from wfcontrol.studies.shared.signals import regulation_signal

_MPC_HORIZON = 10  # samples of 30 s


class FrequencyRegulationSettings(study.Settings):
    rows: int = Field(7, ge=1, le=30, description="Rows of the default layout")
    columns: int = Field(12, ge=1, le=1000, description="Turbines in each row")
    derate: float = Field(
        0.04, gt=-1, lt=1, description="Base point below the power before control"
    )
    amplitude: float = Field(0.08, ge=0, le=1, description="Swing of the reference, likewise")
    settle: int = Field(300, ge=10, description="Time before control (s)")
    signal: Literal["fast", "slow"] = Field(
        "fast", description="The generated signal: fast or slow"
    )
    members: int = Field(250, ge=2, le=2000, description="nmpc: size of the ensemble")
    horizon: int = Field(600, ge=3, le=3000, multiple_of=3, description="nmpc: horizon (s)")
    lag: float = Field(0.0, ge=0, description="nmpc: added lag of its thrust commands (s)")
    iterations: int = Field(3, ge=1, le=100, description="nmpc: iterations in each second")
    thrust_weight: float = Field(0.1, ge=0, description="nmpc: pull towards full thrust")
    urgency: float = Field(30.0, ge=0, description="nmpc: extra weight on the next seconds")
    trend_time: float = Field(3.0, ge=0, description="nmpc: how long a gust goes on growing (s)")
    least_derate: bool = Field(
        False, description="Also search each controller's least qualifying derate; slow"
    )

    layout_settings: ClassVar[Sequence[str]] = ("rows", "columns")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(self.rows, self.columns, (7, 5), turbine)


class FrequencyRegulation(Regulation):
    """The base is the mean power before control. The blind controllers know no future signal."""

    name = "frequency-regulation"
    summary = "A farm sells regulation at a small derate, after Shapiro et al. (2017)."
    controllers = ("greedy", "pi", "mpc", "nmpc")
    further_controllers = ("mpc-blind", "nmpc-blind")
    default_seeds = 2
    Settings = FrequencyRegulationSettings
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
        return {"mpc": 30.0 * _MPC_HORIZON, "nmpc": self.settings.horizon}.get(controller, 0.0)

    def controller(self, name: str) -> list[Block]:
        settings, farm, wind = self.settings, self.inputs.farm, self.inputs.wind
        preview = bool(self.preview(name))
        if name == "greedy":
            return []
        if name == "pi":
            return [PowerTrackingPI(farm)]
        if name.startswith("mpc"):
            flow = FlowPredictor(farm, wind)
            return [FlowEstimator(flow), PowerTrackingMPC(flow, _MPC_HORIZON, preview=preview)]
        model, tuning = (
            RowModel(farm, wind),
            settings.model_dump(
                include={"lag", "iterations", "thrust_weight", "urgency", "trend_time"}
            ),
        )
        return [
            Step("enabled", self.start),
            RowEstimator(model, settings.members),
            RowMPC(model, settings.horizon, preview=preview, **tuning),
        ]

    def surroundings(self, seed: int) -> list[Block]:
        # Until control starts, a little more is asked than the wind gives, so turbines run freely.
        free, (times, wanted) = self._free_running(seed)[:-1], self.reference(seed)
        series = np.append(free["time"], times), np.append(1.03 * free, wanted)
        return [Source("power_reference", series, unit="W"), self.plant()]
