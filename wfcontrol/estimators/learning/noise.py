"""What the learning filter expects of the wind and of the sensors."""

from __future__ import annotations

from dataclasses import dataclass, fields

from blocks.support.numbers import positive


@dataclass(frozen=True, kw_only=True)
class SteeringNoise:
    """The tuning of `SteeringEstimator`, as standard deviations. Zero says that there is none.

    Parameters
    ----------
    northing, vane_bias
        Of each turbine's compass and vane (deg), before anything is learnt.
    vane_drift, drift_time
        Of the vane's error that comes and goes (deg), and how long (s) it lasts.
    vane
        Of a vane's mean over one second (deg), with turbulence counted as white noise.
    vane_gain
        Of the share by which the vanes overstate a misalignment.
    crossflow
        Of the sideways speed in a yawed rotor's wake, over deficit x sin(yaw). The first guess of
        it equals this.
    wander
        Of the part of the direction that differs over the farm and drifts with the wind (deg).
    turning, turning_time
        Of the rate (deg/s) at which the whole wind turns, and how long (s) a rate lasts.
    gust
        Of a rotor's wind over a minute or so, as a share of it.
    wake
        Of the model's error in a deficit, as a share of it.
    recovery, yaw_effect
        Of the logarithms of the first guesses of the recovery factor, and of the effect of yaw.

    Examples
    --------
    >>> never_calibrated = SteeringNoise(northing=12)
    """

    northing: float = 5.0
    vane_bias: float = 3.0
    vane_drift: float = 2.0
    drift_time: float = 1500.0
    vane: float = 13.0
    vane_gain: float = 0.2
    crossflow: float = 0.4
    wander: float = 3.0
    turning: float = 0.02
    turning_time: float = 300.0
    gust: float = 0.035
    wake: float = 0.15
    recovery: float = 0.7
    yaw_effect: float = 0.3

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            needed = name.endswith("time") or name in ("vane", "gust")
            positive(getattr(self, name), name, or_zero=not needed)
