"""The parameters of the turbulent flow."""

from __future__ import annotations

import dataclasses
from typing import Any

from blocks.support.errors import DesignError
from blocks.support.numbers import positive
from wfcontrol.wakes.model import Merge, WakeModel
from wfcontrol.wakes.shapes.table import WAKE_MODELS, wake_model

_FIELD_WANDER = 2.9  # deg, from python -m tests.validation.wander
_WIDEST_WANDER = 30.0  # deg


@dataclasses.dataclass(frozen=True)
class FlowPhysics:
    """The parameters of the flow in `TurbulentFarm`. The defaults come from LES.

    Parameters
    ----------
    wake
        The shape of one wake at an instant, which meandering spreads further: a `WakeModel`, or
        "gaussian", "jensen" or "frandsen".
    merge
        Deficits add as "squares" or as a plain "sum".
    wake_speed
        How fast wakes travel, as a fraction of the mean wind.
    added_turbulence, added_mixing
        Intensities per unit of deficit: of the gusts that a wake brings to a rotor, and of all its
        eddies, which speed up the recovery of that rotor's wake.
    crossflow
        The sideways speed in a yawed rotor's wake, over deficit x sin(yaw). Vanes read it, and it
        carries the next wake along.
    yaw_loss
        Power goes as cos(misalignment) to this power.
    eddy_decay
        A factor on the rate at which eddies lose their shape; 0 is frozen turbulence.
    gust_fading
        A wake breaks up the ambient gusts. A rotor keeps exp(-(`gust_fading` x deficit)^2) of
        them, and the wake's own eddies take the place of the rest.
    meandering
        The share of the cross-wind at a rotor that carries its wake aside.
    wander
        The standard deviation (deg) of the direction's wander over minutes, which the mean wind
        does not hold. It dies away below a turbulence of 0.04.
    travelling
        Changes of the mean wind cross the farm with the flow. False makes them everywhere at once.

    Notes
    -----
    A change of the mean wind crosses the farm as a straight front, square to the wind before it. It
    moves at the middle of the mean speeds over the farm, and at 2 m/s at least. Turbulence is a sum
    of travelling waves, with Kaimal's spectrum and the coherence of IEC 61400-1. The wander has a
    spectrum of 1 / f over wavelengths from 2.2 to 29 km. Its coherence falls to a third over half a
    wavelength along the wind, and as exp(-5 distance / wavelength) across it. Each rotor sheds
    parcels with its thrust, yaw and turbulence. They drift with the cross-wind in which they were
    shed, and a turn of the wind turns them once it overtakes them.

    No controller played a part in any default. Their sources are:

    - `wake`, `added_mixing` and `crossflow` are fitted to time-averaged LES with the Gaussian wake.
      Another `wake` keeps the other defaults.
    - `yaw_loss` is read off that LES's front turbines, and `wake_speed` off the delay of a yaw step
      in LES.
    - `meandering` is fitted to how much a waked turbine's power varies in two LES runs. Those bound
      `gust_fading` only from below: it leaves no correlation with the front turbine's gusts.
    - The `wander` of `field` is from three hours of lidar at Hollandse Kust Noord, at periods of 10
      to 60 minutes.
    - Assumed are `added_turbulence`, which those runs cannot tell from `meandering`; `eddy_decay`,
      an eddy's turnover time; the wander's shorter periods and coherence; and the fronts' speed and
      shape.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.TurbulentFarm(
    ...     wfc.Farm([0, 630], [0, 0]), wfc.Wind(8, 270, 0), physics=FlowPhysics(wake="jensen")
    ... )
    >>> wfc.simulate(plant, duration=0)["true_wind_speed"].values.round(1)
    array([[8. , 6.1]])
    """

    wake: WakeModel = dataclasses.field(default_factory=lambda: WAKE_MODELS["gaussian"])
    merge: Merge = "squares"
    wake_speed: float = 0.74
    added_turbulence: float = 0.05
    added_mixing: float = 0.3709
    crossflow: float = 0.4702
    yaw_loss: float = 2.15
    eddy_decay: float = 1.0
    gust_fading: float = 8.0
    meandering: float = 0.5362
    wander: float = 0.0
    travelling: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "wake", wake_model(self.wake))
        for each in dataclasses.fields(self):
            if each.type == "float":
                positive(getattr(self, each.name), each.name, or_zero=each.name != "wake_speed")
        if self.merge not in ("sum", "squares"):
            raise DesignError(f"merge is 'sum' or 'squares', not {self.merge!r}")
        if self.wander > _WIDEST_WANDER:
            raise DesignError(f"wander is at most {_WIDEST_WANDER:g} degrees, not {self.wander:g}")
        if self.travelling not in (True, False):
            raise DesignError(f"travelling is True or False, not {self.travelling!r}")

    @classmethod
    def field(cls, **changes: Any) -> FlowPhysics:
        """The defaults, with the wander that is measured in the field, and any other `changes`."""
        return cls(**{"wander": _FIELD_WANDER, **changes})
