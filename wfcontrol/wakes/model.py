"""What a wake model is, and how wakes add up."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.compiled import compiled
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

Merge: TypeAlias = Literal["sum", "squares"]

# 48 points of equal area on the unit disc, in four rings.
DISC_Y, DISC_Z = np.ascontiguousarray(
    np.transpose(
        [
            (ring + 0.5) / 4 * np.array([np.sin(angle), np.cos(angle)])
            for ring in range(4)
            for angle in np.linspace(0, 2 * np.pi, 3 * (2 * ring + 1), endpoint=False)
        ]
    )
)
_FAINTEST = 1e-5  # of the source's speed


class Encounters(NamedTuple):
    """Wakes meeting rotors, one in each element. Lengths are in the source's diameters.

    The source is the rotor that shed the wake, as it was when it shed this part.

    Parameters
    ----------
    distance
        How far the wake has travelled; always above zero.
    offset, rise
        From the undeflected wake's centre to the rotor's: leftwards looking downwind, and upwards.
    radius
        Of the rotor that is met.
    thrust_coefficient
        The source's, as if unyawed. It is above zero, and in light winds it may pass 1.
    yaw
        The source's misalignment in radians, for `np.sin`; `misalignment` is in degrees. A
        positive one should move the wake to negative offsets.
    turbulence
        The intensity at the source, as a fraction.

    Examples
    --------
    See `WakeModel`.
    """

    distance: Array
    offset: Array
    rise: Array
    radius: Array
    thrust_coefficient: Array
    yaw: Array
    turbulence: Array

    @property
    def misalignment(self) -> Array:
        """The source's, in degrees. A positive one moves the wake to negative offsets."""
        return np.degrees(self.yaw)

    def rotor_mean(self, profile: Callable[[Array, Array], Array]) -> Array:
        """The mean of `profile(y, z)` over each rotor, from 48 points.

        y is leftwards and z upwards from the undeflected wake's centre. Both are (point,
        encounter), so they combine with any array over the encounters.
        """
        y = self.offset + np.outer(DISC_Y, self.radius)
        z = self.rise + np.outer(DISC_Z, self.radius)
        return np.broadcast_to(profile(y, z), y.shape).mean(axis=0)

    def share_inside(self, radius: ArrayLike, centre: ArrayLike = 0.0) -> Array:
        """The exact share of each rotor inside a round wake, which lies `centre` to the left."""
        apart = np.sqrt((self.offset - centre) ** 2 + self.rise**2)
        radii = np.full(len(apart), radius, float)
        return _covered_fractions(radii, self.radius, apart, self.distance)


class WakeModel:
    """The shape of one wake. Subclass it and write `rotor_deficit`.

    Transport, meandering and merging are the farm's, which asks only about rotors that are
    downwind of a running turbine.

    Notes
    -----
    A model is tried on a few ordinary encounters when it is handed over, and its every answer is
    checked in a run. A wrong shape, NaN, a deficit outside 0 to 1, or a `reach` that cuts the wake
    off is a `DesignError`.

    With headings commanded, `linearize` refuses a model of your own unless you pass a linear one in
    `models`. For a built-in wake it then takes the `steering_model` of the calibrated Gaussian.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> class Cylinder(WakeModel):
    ...     def rotor_deficit(self, encounters):
    ...         return 0.25 * encounters.share_inside(radius=0.5)
    >>> wfc.FlowPredictor(wfc.Farm([0, 630], [0, 0]), wfc.Wind(8), wake=Cylinder()).wind_speed
    array([8., 6.])
    """

    def rotor_deficit(self, encounters: Encounters) -> Array:
        """For each of the `encounters`, the mean loss of speed over the rotor.

        It is a fraction of the source's inflow, from 0 to 1.
        """
        raise DesignError(f"{type(self).__name__} needs a method rotor_deficit(encounters)")

    def reach(self, distance: Array, turbulence: float) -> Array:
        """The farthest sideways that a wake acts, at any thrust and yaw, up to this `turbulence`.

        It is in diameters, like each `distance`. Optional: it lets a large farm skip most pairs.

        Without it, every rotor up to 60 diameters downwind is asked about, and deficits fade to
        nothing between 2e-5 and 1e-5.
        """
        return np.full(np.shape(distance), np.inf)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(given)})"


def deficits_of(wake: WakeModel, encounters: Encounters) -> Array:
    """`wake.rotor_deficit`, asked only where there is a wake, and with its answer checked."""
    acting = (encounters.distance > 0) & (encounters.thrust_coefficient > 0)
    deficits = np.zeros(len(acting))
    if not acting.any():
        return deficits
    answer = wake.rotor_deficit(Encounters(*(values[acting] for values in encounters)))
    given = _numbers(wake, "rotor_deficit", answer, int(acting.sum()))
    deficits[acting] = given
    if not 0 <= given.min() <= given.max() <= 1:
        _refuse_beyond_rounding(wake, encounters, deficits)
        deficits = np.clip(deficits, 0.0, 1.0)
    if getattr(type(wake), "reach", None) is WakeModel.reach:
        # A tail without end would join every turbine to every other in a linear model.
        return np.clip(2 * (deficits - _FAINTEST), 0.0, deficits)
    return deficits


def reach_of(wake: WakeModel, distance: Array, turbulence: float) -> Array:
    """`wake.reach`, with its answer checked."""
    answer = wake.reach(distance.copy(), turbulence)
    if isinstance(answer, float | int):
        answer = np.full(len(distance), answer)
    reach = _numbers(wake, "reach", answer, len(distance))
    if not (reach >= 0).all():
        raise DesignError(f"{type(wake).__name__}.reach gave a negative width or NaN")
    return reach


def _numbers(wake: WakeModel, method: str, answer: object, size: int) -> Array:
    values = np.asarray(answer)
    if values.dtype.kind not in "fiu":
        kind = f"{values.dtype} values" if values.ndim else repr(answer)
        raise DesignError(f"{type(wake).__name__}.{method} must return real numbers, not {kind}")
    if values.shape != (size,):
        raise DesignError(
            f"{type(wake).__name__}.{method} returned shape {values.shape}, but must return one "
            f"number for each that it is asked about: shape ({size},)"
        )
    return values


def _refuse_beyond_rounding(wake: WakeModel, encounters: Encounters, deficits: Array) -> None:
    for k in np.flatnonzero(~(np.abs(deficits - 0.5) <= 0.5 + 1e-12)):
        value = deficits[k]
        fault = "a negative deficit" if value < 0 else "a deficit above 1"
        where = ", ".join(f"{name} {each[k]:.3g}" for name, each in encounters._asdict().items())
        raise DesignError(
            f"{type(wake).__name__}.rotor_deficit gave "
            f"{'NaN' if np.isnan(value) else f'{fault} ({value:.3g})'} at {where}. "
            "A deficit is the fraction of the speed that is lost, from 0 to 1"
        )


def merged(deficits: Array, target: Array, turbines: int, merge: Merge) -> Array:
    """The total deficit at each turbine."""
    if merge == "sum":
        return np.bincount(target, deficits, turbines).astype(float)
    return np.sqrt(np.bincount(target, deficits * deficits, turbines))


@compiled
def covered_fraction(wake: float, rotor: float, apart: float) -> float:
    """The share of a rotor's disc that lies in a wake, from their radii and centres' distance."""
    if apart >= wake + rotor:
        return 0.0
    if apart <= abs(wake - rotor) + 1e-12:
        return min(1.0, (wake / rotor) ** 2)
    t1 = math.acos(min(1.0, max(-1.0, (apart**2 + rotor**2 - wake**2) / (2 * apart * rotor))))
    t2 = math.acos(min(1.0, max(-1.0, (apart**2 + wake**2 - rotor**2) / (2 * apart * wake))))
    lens = rotor**2 * (t1 - math.sin(2 * t1) / 2) + wake**2 * (t2 - math.sin(2 * t2) / 2)
    return lens / (math.pi * rotor**2)


@compiled
def _covered_fractions(wake: Array, rotor: Array, apart: Array, distance: Array) -> Array:
    shares = np.zeros(len(apart))
    for k in range(len(apart)):
        if distance[k] > 0:
            known = wake[k] >= 0 and apart[k] >= 0
            shares[k] = covered_fraction(wake[k], rotor[k], apart[k]) if known else np.nan
    return shares
