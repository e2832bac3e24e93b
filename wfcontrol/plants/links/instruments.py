"""Several `Sensor`s during one run, read in one compiled call."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from blocks.interface.port import Port
from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.plants.sensors import Sensor

_POINT_TIME = 3.5  # s, for which a point's wind differs from the rotor's in OpenFAST
_NUMBERS_PER_DRAW = 4096
_NOISE, _DRIFT, _POINT, _RENEW, _FAIL = range(5)  # the kinds of random number
_BIAS, _SILENT = 0, 3  # with _DRIFT and _POINT, the layers of the errors

_SETTINGS = np.dtype(
    [(name, float) for name in ("noise", "relative_noise", "floor", "dropout", "renewal")]
    + [(name, float) for name in ("drift", "drift_kept", "point_error", "point_kept")]
    + [(name, np.int64) for name in ("compass", "hold", "delay")]
)


def samples_in(time: float, dt: float) -> int:
    """The nearest whole number of them."""
    return int(time / dt + 0.5 + 1e-9)


class Instruments:
    """One sensor for each of `ports`, which have one width. Those `unsigned` never read below 0."""

    def __init__(
        self,
        sensors: Sequence[Sensor],
        ports: Sequence[Port],
        dt: float,
        streams: Sequence[np.random.Generator],
        unsigned: Collection[str] = (),
    ) -> None:
        self._sensors, shape = sensors, (len(sensors), ports[0].width)
        rows = zip(sensors, ports, strict=True)
        self._settings = np.array(
            [_settings(sensor, port, dt, port.name in unsigned) for sensor, port in rows], _SETTINGS
        )
        self._errors, self._streams = np.zeros((4, *shape)), []
        for errors, sensor, rng in zip(self._errors.swapaxes(0, 1), sensors, streams, strict=True):
            self._streams.append(rng.spawn(4))
            errors[_BIAS] = np.add(sensor.bias, sensor.bias_spread * rng.standard_normal(shape[1]))
            errors[_SILENT] = rng.random(shape[1]) < sensor.dropout
            errors[[_DRIFT, _POINT]] = rng.standard_normal((2, shape[1]))
        self._random = np.zeros((max(_NUMBERS_PER_DRAW // shape[1] // 4, 1), 5, *shape))
        self._past = np.zeros((self._settings["delay"].max() + 1, *shape))
        self._samples = 0

    def bias(self, row: int) -> Array:
        """One sensor's lasting error."""
        return self._errors[_BIAS, row]

    def read(self, values: Array, turbulence: Array) -> Array:
        """Turn the true `values`, as (sensor, element), into readings, and return them."""
        if not self._samples % len(self._random):
            self._draw()
        memory = self._errors, self._past, self._random
        _read(values, turbulence, self._settings, *memory, self._samples)
        self._samples += 1
        return values

    def _draw(self) -> None:
        """For many samples at once. Each kind has its stream, so that none changes another."""
        samples, _, _, width = self._random.shape
        for row, sensor in enumerate(self._sensors):
            noise, failures, drift, point = self._streams[row]
            for kind, rng, needed in (
                (_NOISE, noise, sensor.noise or sensor.relative_noise),
                (_DRIFT, drift, sensor.drift),
                (_POINT, point, sensor.point_error),
            ):
                if needed:
                    self._random[:, kind, row] = rng.standard_normal((samples, width))
            if sensor.dropout:
                self._random[:, _RENEW:, row] = failures.random((samples, 2, width))


def _settings(sensor: Sensor, port: Port, dt: float, unsigned: bool) -> tuple[float, ...]:
    averaged = math.sqrt(min(sensor.period / dt, 1.0)) if sensor.period else 1.0
    # Dropouts are a two-state Markov chain: at this chance per sample, the state is drawn anew.
    memory = sensor.dropout_time * (1 - sensor.dropout)
    renewal = -math.expm1(-dt / memory) if memory else 1.0
    # A sample that is a mean has the variance of a mean, and no more power at low frequencies.
    point_kept = math.exp(-dt / _POINT_TIME)
    point_share = math.sqrt(2 * _POINT_TIME / dt * (1 - point_kept) / (1 + point_kept))
    return (
        sensor.noise * averaged,
        sensor.relative_noise * averaged,
        0.0 if unsigned else -math.inf,
        sensor.dropout,
        renewal,
        sensor.drift,
        math.exp(-dt / sensor.drift_time),
        sensor.point_error * (point_share if sensor.period else 1.0),
        point_kept,
        bool(port.compass),
        max(samples_in(sensor.period, dt), 1),
        samples_in(sensor.delay, dt),
    )


@compiled
def _read(
    values: Array,
    turbulence: Array,
    settings: Array,
    errors: Array,
    past: Array,
    random: Array,
    sample: int,
) -> None:
    drawn, now = random[sample % len(random)], sample % len(past)
    for row in range(len(values)):
        s = settings[row]
        # Until the first reading has arrived, that is the one reported.
        arrived, before = max(sample - s.delay, 0) % len(past), (sample - 1) % len(past)
        drift_kick, point_kick = math.sqrt(1 - s.drift_kept**2), math.sqrt(1 - s.point_kept**2)
        for i in range(values.shape[1]):
            truth = values[row, i]
            value = truth + errors[_BIAS, row, i]
            if s.noise or s.relative_noise:
                value += math.hypot(s.noise, s.relative_noise * truth) * drawn[_NOISE, row, i]
            if s.drift:
                drift = s.drift_kept * errors[_DRIFT, row, i] + drift_kick * drawn[_DRIFT, row, i]
                errors[_DRIFT, row, i], value = drift, value + s.drift * drift
            if s.point_error:
                point = s.point_kept * errors[_POINT, row, i] + point_kick * drawn[_POINT, row, i]
                size = s.point_error * turbulence[i] * (math.degrees(1.0) if s.compass else truth)
                errors[_POINT, row, i], value = point, value + size * point
            value = value % 360.0 % 360.0 if s.compass else max(value, s.floor)
            if s.dropout:
                if drawn[_RENEW, row, i] < s.renewal:
                    errors[_SILENT, row, i] = drawn[_FAIL, row, i] < s.dropout
                value = math.nan if errors[_SILENT, row, i] else value
            past[now, row, i] = past[before, row, i] if sample % s.hold else value
            values[row, i] = past[arrived, row, i]
