"""What the two studies of wake steering share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.io.wake_file import wake_named, wake_setting
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.interface.study import Study
from wfcontrol.wakes.gaussian.model import GaussianWake

_SPARE_DEGREES, _DEGREES, _SPEED_STEP = 24, 2, 2.0


class SteeringSettings(StudySettings):
    wake: Annotated[str | dict[str, Any], BeforeValidator(wake_setting)] = Field(
        "calibrated",
        description="The controllers' model: calibrated, floris, doekemeijer, becker, or FILE.yaml",
    )
    yaw_limit: float = Field(30.0, gt=0, lt=60, description="The largest misalignment (deg)")

    default_turbine: ClassVar[str] = "dtu_10mw"


class Steering(Study):
    commands = ("heading_setpoint",)
    recorded: ClassVar[Sequence[str]] = (
        *("heading_setpoint", "direction_estimate", "power", "wind_direction"),
        *("true_power", "true_thrust", "true_heading", "true_misalignment"),
        *("free_wind_speed", "free_wind_direction"),
    )
    settings: SteeringSettings

    def __init__(self, settings: SteeringSettings, inputs: Inputs) -> None:
        super().__init__(settings, inputs)
        self.duration = inputs.duration or inputs.wind_span or self.default_duration
        emitted = {port.name for port in self.plant().outputs}
        if "heading" not in emitted:
            raise DataError(f"{self.name} needs a plant that emits 'heading'")
        self.wake: GaussianWake = wake_named(settings.wake)

    def table_axes(self) -> tuple[Array, Array]:
        """The part of a whole table's directions and speeds that this wind can call on."""
        times = np.linspace(0, self.start + self.duration, 1000)
        speeds, directions, _ = np.transpose([self.wind.at(time) for time in times])
        spare = np.arange(-_SPARE_DEGREES, _SPARE_DEGREES + 1, _DEGREES)
        cells = _DEGREES * np.round(directions / _DEGREES)[:, None] + spare
        low, high = np.floor(speeds.min() / _SPEED_STEP), np.ceil(speeds.max() / _SPEED_STEP)
        return np.unique(cells % 360), _SPEED_STEP * np.arange(low, high + 1)
