"""A controller that steps as the reports of its turbines come in."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Sequence
from time import monotonic
from typing import Literal

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DataError, SimulationError, WiringError, require_known
from blocks.support.numbers import Array, positive
from wfcontrol.adapters.rosco_messages import Report, Setpoints
from wfcontrol.site.farm import Farm
from wfcontrol.turbines.actuators import Actuators

log = logging.getLogger("wfcontrol.serve")

Angles = Literal["compass", "openfast"]
_ZERO_AND_SENSE = {"compass": (0.0, 1.0), "openfast": (270.0, -1.0)}
_MEASURED = {"power": "W", "wind_speed": "m/s", "wind_direction": "deg", "heading": "deg"}
_MEASURED |= {"rotor_speed": "rad/s", "online": ""}
_COMMANDS = ("heading_setpoint", "power_setpoint", "power_fraction")
_LONGEST_LEAP = 3600.0  # s
_GRACE = 2.0  # s of wall time; a turbine that still reports is slow, not silent


class RoscoFarm:
    """A sample is taken once every turbine has reached its time, or has been silent too long."""

    def __init__(
        self, blocks: Sequence[Block], farm: Farm, first_id: int, angles: Angles, patience: float
    ) -> None:
        require_known([angles], _ZERO_AND_SENSE, "angles")
        self._farm, self._first_id, self._patience = farm, first_id, positive(patience, "patience")
        self._zero, self._sense = _ZERO_AND_SENSE[angles]
        ports = [
            farm.port(name, unit or None, compass=unit == "deg" or None, may_be_missing=bool(unit))
            for name, unit in _MEASURED.items()
        ]
        diagram = Diagram(blocks, inputs=ports)
        sizes = {port.name: port.length for port in diagram.outputs}
        if "thrust_setpoint" in sizes or not any(name in sizes for name in _COMMANDS):
            raise WiringError(f"ROSCO takes {', '.join(_COMMANDS)}, and no thrust_setpoint")
        for name in [name for name in _COMMANDS if sizes.get(name, len(farm)) != len(farm)]:
            raise WiringError(f"'{name}' needs a value for each of the {len(farm)} turbines")
        self.commands = sizes.keys() & _COMMANDS
        self.stepper = (diagram if diagram.dt else diagram.changed(dt=1.0)).start()
        self.failure: SimulationError | None = None
        self._setpoints = [Setpoints()] * len(farm)
        self._reports: list[deque[Report]] = [deque() for _ in range(len(farm))]
        self._reached, self._ended = np.full(len(farm), -np.inf), np.zeros(len(farm), dtype=bool)
        # ROSCO obeys a cap at once, which controllers for real turbines do not expect.
        self._follow = Actuators().lag_weight(diagram.dt or 1.0)
        self._ratios, self._heard = np.ones((2, len(farm))), np.full(len(farm), np.nan)
        self._silent, self._origin = np.zeros(len(farm), dtype=bool), np.nan

    @property
    def has_ended(self) -> bool:
        return bool(self._ended.any() and (self._ended | self._silent).all())

    @property
    def has_begun(self) -> bool:
        return not np.isnan(self._origin)

    def name_the_silent(self, which: Array | None = None) -> None:
        """By default all that have not said their last."""
        for index in np.flatnonzero(~self._ended if which is None else which).tolist():
            last = self._reached[index] + self._origin
            since = f"since {last:g} s" if np.isfinite(last) else "from the start"
            log.warning("%s has been silent %s", self._label(index), since)

    def answer(self, report: Report) -> Setpoints:
        if not 0 <= (index := report.turbine - self._first_id) < len(self._farm):
            last = self._first_id + len(self._farm) - 1
            raise DataError(f"ZMQ_ID {report.turbine} is not from {self._first_id} to {last}")
        if not self.has_begun:
            self._origin, self._heard[:] = report.time, monotonic()
        time = report.time - self._origin
        if not self._reached[index] <= time <= max(self._reached.max(), 0) + _LONGEST_LEAP:
            raise DataError(f"the time of {self._label(index)} leaps to {report.time:g} s")
        if self._silent[index]:
            log.warning("%s is back", self._label(index))
        self._reports[index].append(report._replace(time=time))
        self._reached[index], self._ended[index], self._silent[index] = time, report.is_last, False
        self._heard[index] = monotonic()
        self.catch_up()
        return self._setpoints[index]

    def catch_up(self) -> None:
        while not self.failure and self._is_due():
            self._step()

    def _label(self, index: int) -> str:
        return f"turbine {self._farm.names[index]} (ZMQ_ID {index + self._first_id})"

    def _is_due(self) -> bool:
        now = self.stepper.time - _slack(self.stepper.time + abs(self._origin))
        awaited = (self._reached < now) & ~self._ended & ~self._silent
        lost = awaited & (self._heard < monotonic() - _GRACE)
        if lost.any() and (self._reached.max() > now + self._patience or self._ended.any()):
            self.name_the_silent(lost)
            self._silent |= lost
        return not (awaited & ~self._silent).any() and self._reached.max() >= now

    def _step(self) -> None:
        now, slack = self.stepper.time, _slack(self.stepper.time + abs(self._origin))
        rows = np.full((len(self._farm), len(Report._fields)), np.nan)
        online = ~self._silent & (self._reached >= now - slack)
        for index in np.flatnonzero(online):
            reports = self._reports[index]
            while len(reports) > 1 and reports[1].time <= now + slack:
                reports.popleft()
            rows[index] = reports[0]
        now_said = dict(zip(Report._fields, rows.T, strict=True))
        heading = wrap_compass(self._zero + self._sense * now_said["heading"])
        direction = wrap_compass(heading + self._sense * now_said["vane"])
        measured = {name: now_said[name] for name in ("power", "wind_speed", "rotor_speed")}
        try:
            signals = self.stepper.step(
                **measured, heading=heading, wind_direction=direction, online=online
            )
        except SimulationError as error:
            # The turbines wait for an answer without a time-out, so they still get one.
            log.error("%s. The turbines are on their own from now on.", error)
            self.failure, self._setpoints = error, [Setpoints()] * len(self._farm)
            return
        offsets = self._sense * angle_difference(
            signals.get("heading_setpoint", direction), direction
        )
        rated = self._farm.rated_power
        ratios = (
            signals.get("power_setpoint", rated) / rated,
            signals.get("power_fraction", rated / rated),
        )
        wanted = np.clip(np.nan_to_num(ratios, nan=1.0), 0, 1)
        # A cap far above what the wind gives would take long to come down to where it acts.
        self._ratios[0] = np.fmin(self._ratios[0], np.maximum(measured["power"] / rated, wanted[0]))
        self._ratios += self._follow * (wanted - self._ratios)
        columns = np.nan_to_num(offsets), *self._ratios
        self._setpoints = [Setpoints(*row) for row in zip(*columns, strict=True)]


def _slack(time: float) -> float:
    """Times come in single precision."""
    return 1e-3 + 1e-6 * time
