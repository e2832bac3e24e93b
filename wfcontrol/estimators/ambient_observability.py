"""From which directions a farm's sensors reveal the wind (Doekemeijer and van Wingerden 2020)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, vector
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.pictures import draw_rose

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLD = 0.25
# The errors that are tried, and the largest that does not count as one.
_HYPOTHESES = {
    "direction": (np.linspace(-20, 20, 51), 4.0),
    "speed": (np.linspace(-1.5, 1.5, 13), 0.25),
    "turbulence": (np.linspace(-0.06, 0.09, 6), 0.03),
}
_VANE_WEIGHT = 10.0  # (m/s)^2 per rad^2
_NOTHING = 1e-8  # (m/s)^2


@dataclass(frozen=True, repr=False)
class AmbientObservability:
    """`values` over `directions` (deg), from 0 (hidden) to 1 (this farm's best direction).

    Attributes
    ----------
    directions
        Of the wind (deg).
    values
        One for each direction.
    unknown
        What was to be estimated.

    Examples
    --------
    See `ambient_observability`.
    """

    directions: Array
    values: Array
    unknown: Sequence[str]

    def at(self, direction: ArrayLike) -> Array:
        """Interpolated across north."""
        return np.interp(np.asarray(direction, float), self.directions, self.values, period=360)

    def plot(self, ax: Axes | None = None, threshold: float = THRESHOLD) -> Axes:
        """A rose on polar axes, dark where the threshold is met (the paper's figure 7)."""
        colours = np.where(self.values >= threshold, "#17365d", "#9db8d9").tolist()
        ax = draw_rose(self.directions, self.values, ax, color=colours)
        ax.plot(np.linspace(0, 2 * np.pi, 181), np.full(181, threshold), "C3", linewidth=0.8)
        ax.set(title=f"Observability of {', '.join(self.unknown)}", ylim=(0, 1), yticks=[0.5, 1])
        return ax

    def __repr__(self) -> str:
        share = np.mean(self.values >= THRESHOLD)
        return f"<{', '.join(self.unknown)}: observable from {share:.0%} of the directions>"


def ambient_observability(
    farm: Farm,
    wake: GaussianWake,
    unknown: str | Iterable[str] = "turbulence",
    sensors: str | Iterable[str] = ("power", "wind_direction"),
    *,
    turbines: Sequence[int] | None = None,
    directions: ArrayLike | None = None,
    speed: float = 8.0,
    turbulence: float = 0.06,
) -> AmbientObservability:
    """How well the best wrong guess of the wind can be told from the truth, by direction.

    For each guess, the mean squared change of the measurements is divided by the squared size of
    the error. The least such ratio counts, over that of the best direction.

    Parameters
    ----------
    farm, wake
        The layout with its turbines, and the model of their wakes.
    unknown
        Any of "direction", "speed" and "turbulence".
    sensors
        Any of "power", "wind_speed" and "wind_direction". Power counts as the speed it implies.
    turbines
        The indices of those that have the sensors; by default all.
    directions, speed, turbulence
        The truth; by default every degree.

    Examples
    --------
    >>> seen = ambient_observability(Farm([0, 630], [0, 0]), GaussianWake())
    >>> seen.at([0, 270]).round(1)
    array([0., 1.])
    """
    require_gaussian(wake, "ambient_observability")
    varied, used = ([each] if isinstance(each, str) else list(each) for each in (unknown, sensors))
    require_known(varied, _HYPOTHESES, "The unknown")
    require_known(used, ["power", "wind_speed", "wind_direction"], "The sensors")
    chosen = list(range(len(farm)) if turbines is None else turbines)
    if not (varied and used and chosen) or not set(chosen) <= set(range(len(farm))):
        raise DesignError(f"Name an unknown, a sensor, and turbines from 0 to {len(farm) - 1}")
    around = vector(np.arange(360) if directions is None else directions, "The directions")
    errors, sizes = _hypotheses(varied, speed, turbulence)
    turned = errors[0]
    # Below rated speed, power goes as the cube of the wind.
    per_speed = 3 * np.maximum(farm.available_power(speed), 0.01 * farm.rated_power) / max(speed, 1)

    values = np.empty(len(around))
    for index, direction in enumerate(around):
        wind = direction + turned, speed + errors[1], turbulence + errors[2]
        rotors = wake.solve(farm, *wind, turned[:, None])
        facing = np.cos(np.radians(turned[:, None])) ** (wake.power_exponent / 3)
        readings = {"power": rotors.power / per_speed, "wind_speed": rotors.speed * facing}
        change = _VANE_WEIGHT * np.radians(turned[1:]) ** 2 * ("wind_direction" in used)
        for reading in (readings[name][:, chosen] for name in used if name in readings):
            change = change + np.mean((reading[1:] - reading[0]) ** 2, axis=1)
        values[index] = (change / sizes).min()
    return AmbientObservability(around, values / max(values.max(), _NOTHING), varied)


def _hypotheses(varied: list[str], speed: float, turbulence: float) -> tuple[Array, Array]:
    """The errors as (quantity, guess), with none at all first; and the others' squared sizes."""
    grids = [grid if name in varied else np.zeros(1) for name, (grid, _) in _HYPOTHESES.items()]
    errors = np.array([axis.ravel() for axis in np.meshgrid(*grids)])
    widths, zones = np.array([(np.ptp(grid), zone) for grid, zone in _HYPOTHESES.values()]).T
    wrong = (np.abs(errors) > zones[:, None] - 1e-9).any(axis=0)
    level = turbulence + errors[2]
    possible = (speed + errors[1] >= 0) & (((level > 0.005) & (level <= 0.5)) | (errors[2] == 0))
    errors = errors[:, wrong & possible]
    return np.pad(errors, [(0, 0), (1, 0)]), ((errors / widths[:, None]) ** 2).sum(axis=0)
