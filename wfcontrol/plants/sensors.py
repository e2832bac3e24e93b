"""What turbines report of the truth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace

from numpy.typing import ArrayLike

from blocks.support.errors import DesignError
from blocks.support.numbers import number, positive, vector

MEASURED = {
    "power": "W",
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "heading": "deg",
    "thrust": "N",
}
"""What every farm measures, with the units."""


@dataclass(frozen=True)
class Sensor:
    """One kind of measurement, with errors that are independent between turbines.

    Parameters
    ----------
    noise, relative_noise
        Standard deviation of each sample: in the signal's unit, and as a fraction of it.
    bias
        A constant error, in the signal's unit like those below: a number, or one for each turbine.
    bias_spread
        Standard deviation of a further constant error, drawn for each turbine and run.
    dropout
        The share of the time for which the sensor reads NaN.
    dropout_time
        The mean length (s) of a dropout; by default samples drop independently.
    drift, drift_time
        Standard deviation of an error that wanders, and its correlation time (s).
    point_error
        For a sensor of the wind at one point: by how much that differs from the rotor's wind, as
        a standard deviation over that of the turbulence along the wind. It lasts a few seconds.
    period
        The time (s) between readings, which are held. A plant with a longer `dt` reports their
        mean, which has less noise. By default there is one reading for each sample.
    delay
        How late (s) a reading arrives. Both times are rounded to whole samples of the plant.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> sensors = wfc.Sensors(wind_direction=Sensor(bias=4))
    >>> plant = wfc.SteadyFarm(wfc.Farm([0], [0]), wfc.Wind(8, 270), sensors=sensors)
    >>> wfc.simulate(plant, duration=0)["wind_direction"].item()
    274.0
    """

    noise: float = 0.0
    relative_noise: float = 0.0
    bias: ArrayLike = 0.0
    bias_spread: float = 0.0
    dropout: float = 0.0
    dropout_time: float = 0.0
    _: KW_ONLY
    drift: float = 0.0
    drift_time: float = 1500.0
    point_error: float = 0.0
    period: float = 0.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self) if each.name != "bias"):
            positive(getattr(self, name), f"A sensor's {name}", or_zero=name != "drift_time")
        vector(self.bias, "A sensor's bias")
        if self.dropout > 1:
            raise DesignError(f"A sensor's dropout is a fraction of at most 1, not {self.dropout}")


@dataclass(frozen=True)
class Sensors:
    """The `Sensor` behind each measured output of a farm, and the link that carries commands.

    Parameters
    ----------
    power, wind_speed, wind_direction, heading, thrust
        A `Sensor` each.
    others
        For the turbine model's own signals: one `Sensor` for all, or a dict of them by name.
    northing, northing_spread
        How much (deg) each turbine's compass reads too high: a number or one for each turbine,
        and the standard deviation of a further part that is drawn for each run. It is in
        `heading` and `wind_direction` alike, and a turbine obeys `heading_setpoint` by it.
    vane_gain
        The misalignment that the vane reads, over the true one, for small angles.
    yaw_by_vane
        That a nacelle without a command turns to where its biased vane reads zero.
    rotor_shadow
        The anemometer is behind the rotor, and calibrated at full power. It reads too high by
        this share of the wind for each unit by which yaw or derating lowers the thrust coefficient.
    command_delay
        How late (s) every command arrives, rounded to whole samples of the plant.

    Notes
    -----
    The default noise is assumed: 0.25 m/s, 2 degrees, and 2 % of the thrust. With misalignment g,
    and the thrust coefficient short of the turbine's curve by dCt, the readings are::

        heading        = true heading + north
        wind_direction = true direction + north + (vane_gain - 1) sin g + errors
        wind_speed     = true speed (1 + rotor_shadow dCt) + errors
        errors         = bias + drift + point error + noise

    A reading then may drop out, is held for its `period`, and arrives after its `delay`.

    Examples
    --------
    >>> poor_vanes = Sensors(wind_direction=Sensor(noise=3, bias_spread=2, dropout=0.05))
    """

    power: Sensor = Sensor()
    wind_speed: Sensor = Sensor(noise=0.25)
    wind_direction: Sensor = Sensor(noise=2.0)
    heading: Sensor = Sensor()
    thrust: Sensor = Sensor(relative_noise=0.02)
    _: KW_ONLY
    others: Sensor | Mapping[str, Sensor] = Sensor()
    northing: ArrayLike = 0.0
    northing_spread: float = 0.0
    vane_gain: float = 1.0
    yaw_by_vane: bool = False
    rotor_shadow: float = 0.0
    command_delay: float = 0.0

    def __post_init__(self) -> None:
        others = self.others if isinstance(self.others, Mapping) else {"others": self.others}
        for name, sensor in {**{name: getattr(self, name) for name in MEASURED}, **others}.items():
            if not isinstance(sensor, Sensor):
                raise DesignError(f"The sensor of '{name}' must be a Sensor, not {sensor!r}")
            if sensor.point_error and name not in ("wind_speed", "wind_direction"):
                raise DesignError(f"Only a sensor of the wind has a point_error, not '{name}'")
        vector(self.northing, "northing")
        number(self.rotor_shadow, "rotor_shadow")
        for name in ("northing_spread", "vane_gain", "command_delay"):
            positive(getattr(self, name), name, or_zero=name != "vane_gain")

    def _of(self, signal: str) -> Sensor:
        if signal in MEASURED:
            return getattr(self, signal)
        return (
            self.others.get(signal, Sensor()) if isinstance(self.others, Mapping) else self.others
        )

    @classmethod
    def field(cls) -> Sensors:
        """Errors as large as on real turbines, with readings each second that arrive a second late.

        Change a figure with `dataclasses.replace`.

        Notes
        -----
        These follow the measurements in docs/farm-checks.md: the anemometer's `drift` (0.2 m/s over
        1500 s), `bias_spread` (0.12 m/s) and `point_error` (0.63 over 3.5 s), and the vane's
        `noise` (10 deg) and `drift` (2.1 deg). The anemometer's measured error is its reading less
        the wind that the power implies, so it includes air density, shear and yaw error.

        The rest is assumed: that the vane's noise is white, and the time of its drift; the split
        into `northing_spread` (5 deg) and the vane's `bias_spread` (3 deg); the vane's
        `point_error` (0.5, from the anemometer's); `vane_gain` (1.2); `rotor_shadow` (0.06); the
        noise of anemometer and thrust; and every period and delay.

        Power, heading and a turbine model's own signals are late but exact. North never jumps,
        though 8 of 21 real turbines saw it do so in eight years.
        """
        link = Sensor(period=1.0, delay=1.0)
        return cls(
            power=link,
            wind_speed=replace(link, noise=0.25, bias_spread=0.12, drift=0.2, point_error=0.63),
            wind_direction=replace(link, noise=10.0, bias_spread=3.0, drift=2.1, point_error=0.5),
            heading=link,
            thrust=replace(link, relative_noise=0.02),
            others=link,
            northing_spread=5.0,
            vane_gain=1.2,
            yaw_by_vane=True,
            rotor_shadow=0.06,
            command_delay=1.0,
        )

    @classmethod
    def ideal(cls) -> Sensors:
        """No errors at all."""
        return cls(Sensor(), Sensor(), Sensor(), Sensor(), Sensor())
