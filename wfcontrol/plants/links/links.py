"""The `Sensors` of a farm during one run: commands on their way in, readings on their way out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from blocks.interface.block import Signals
from blocks.interface.port import Port
from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.plants.links.instruments import Instruments, samples_in
from wfcontrol.plants.sensors import MEASURED, Sensors
from wfcontrol.site.farm import Farm, curves_at
from wfcontrol.site.turbine import AIR_DENSITY

_, _SPEED, _DIRECTION, _HEADING, _THRUST = range(len(MEASURED))


class Links:
    """The commands are `idle` until the first arrive.

    `streams` has a random generator for each `measured` port, and `rng` draws the northing.
    """

    def __init__(
        self,
        farm: Farm,
        sensors: Sensors,
        idle: Signals,
        measured: Sequence[Port],
        dt: float,
        streams: Sequence[np.random.Generator],
        rng: np.random.Generator,
    ) -> None:
        self._farm, self._names = farm, [port.name for port in measured]
        each = [sensors._of(name) for name in self._names]
        self._instruments = Instruments(each, measured, dt, streams, unsigned=MEASURED)
        spread = sensors.northing_spread * rng.standard_normal(len(farm))
        self.northing = np.add(sensors.northing, spread)
        self._misled = float(sensors.vane_gain - 1), float(sensors.rotor_shadow)
        self._north_is_true = not self.northing.any()
        self._vane_zero = None
        if sensors.yaw_by_vane:
            self._vane_zero = self._instruments.bias(_DIRECTION) / sensors.vane_gain
        self._under_way = deque[Signals]([idle] * samples_in(sensors.command_delay, dt))

    def carry(self, inputs: Signals, facing: Array | float) -> tuple[Signals, Array | float]:
        """The commands that arrive now, and where a nacelle without one turns for `facing`."""
        if self._under_way:
            self._under_way.append({name: value.copy() for name, value in inputs.items()})
            inputs = self._under_way.popleft()
        if self._vane_zero is not None:
            facing = facing + self._vane_zero
        return self.by_true_north(inputs), facing

    def by_true_north(self, inputs: Signals) -> Signals:
        """`inputs`, with the headings that the turbines take them for."""
        if self._north_is_true:
            return inputs
        return {**inputs, "heading_setpoint": inputs["heading_setpoint"] - self.northing}

    def read(self, truth: Array, turbulence: Array) -> Iterable[tuple[str, Array]]:
        """Names and readings, from the `truth` as (signal, turbine), which is overwritten."""
        if not self._north_is_true or any(self._misled):
            _on_nacelle(truth, self.northing, *self._misled, *self._farm._curves, self._farm.area)
        return zip(self._names, self._instruments.read(truth, turbulence), strict=True)


@compiled
def _on_nacelle(
    values: Array,
    northing: Array,
    excess_gain: float,
    shadow: float,
    tables: Array,
    spans: Array,
    area: Array,
) -> None:
    """What perfect instruments would read behind the rotor, by the turbine's own north."""
    for i in range(len(area)):
        misalignment = math.radians(values[_DIRECTION, i] - values[_HEADING, i])
        values[_DIRECTION, i] += northing[i] + excess_gain * math.degrees(math.sin(misalignment))
        values[_HEADING, i] += northing[i]
        speed = values[_SPEED, i]
        coefficient = values[_THRUST, i] / max(0.5 * AIR_DENSITY * area[i] * speed**2, 1e-9)
        lacking = curves_at(tables, spans, i, speed)[1] - min(max(coefficient, 0.0), 1.5)
        values[_SPEED, i] *= 1 + shadow * lacking
