"""A farm's energy over a year."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DesignError, warn
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind_rose import WindRose
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.pictures import draw_rose
from wfcontrol.wakes.steady.optimize import stopped_by_storm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOURS = 8760
_WIDEST_SECTOR = 5.0  # deg; a wake is about twice as wide


@dataclass(frozen=True, repr=False)
class AnnualEnergy:
    """What `annual_energy` returns.

    Attributes
    ----------
    rose
        The wind that it holds for.
    energy, without_wakes
        As (direction, speed, turbine), in Wh. The second is unyawed.

    Examples
    --------
    See `annual_energy`.
    """

    rose: WindRose
    energy: Array
    without_wakes: Array

    @property
    def total(self) -> float:
        """In Wh."""
        return float(self.energy.sum())

    @property
    def wake_loss(self) -> float:
        """As a fraction."""
        return 1 - self.total / self.without_wakes.sum() if self.without_wakes.any() else 0.0

    def plot(self, ax: Axes | None = None) -> Axes:
        """The energy from each direction, on polar axes."""
        for label, energy in {"without wakes": self.without_wakes, "with": self.energy}.items():
            ax = draw_rose(self.rose.directions, energy.sum(axis=(1, 2)) / 1e9, ax, label=label)
        assert ax is not None
        ax.set_title("Energy a year (GWh)")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False)
        return ax

    def __repr__(self) -> str:
        return f"<AnnualEnergy: {self.total / 1e9:.4g} GWh, wake loss {self.wake_loss:.1%}>"


def annual_energy(
    farm: Farm, wake: GaussianWake, rose: WindRose, yaw: ArrayLike | Callable[..., Array] = 0.0
) -> AnnualEnergy:
    """The energy of 8760 hours. `yaw` (deg) may be a `YawTable`, or is for `rose.conditions`.

    Wakes are judged at the rose's directions alone. That warns if its sectors are wider than
    5 degrees: `rose.spread()` is then the rose to give. Yaw does not restart a turbine that the
    wind has cut out.

    Parameters
    ----------
    farm, wake
        The layout with its turbines, and the model of their wakes.
    rose
        The wind over the year.
    yaw
        Misalignments (deg), or a table of them.

    Examples
    --------
    >>> rose = WindRose.weibull(np.arange(0, 360, 5), scale=10)
    >>> annual_energy(Farm.grid(3, 3), GaussianWake(), rose)
    <AnnualEnergy: 1... GWh, wake loss ...%>
    """
    require_gaussian(wake, "annual_energy")
    if not isinstance(rose, WindRose):
        raise DesignError("annual_energy takes a Farm, a GaussianWake and a WindRose")
    wind = rose.conditions["direction"], rose.conditions["speed"], rose.conditions["turbulence"]
    if len(farm) > 1 and (width := rose._widest_sector) > _WIDEST_SECTOR + 1e-6:
        warn(
            f"The rose is coarse, and wakes are judged at the centres of its {width:.3g} deg "
            "sectors alone, which can be far off. Give rose.spread() to judge all directions."
        )
    power = wake.power(farm, *wind, yaw(*wind) if callable(yaw) else yaw)
    storm = stopped_by_storm(farm, wake, wind[1])
    if (rows := storm.any(axis=1)).any():
        unyawed = wake.power(farm, *(each[rows] for each in wind))
        power[rows] = np.where(storm[rows], np.minimum(power[rows], unyawed), power[rows])
    alone = farm.available_power(np.outer(wind[1], wake._site(farm).rotors["free"]))
    hours = _HOURS * rose.frequency[..., None]
    shape = *rose.frequency.shape, len(farm)
    return AnnualEnergy(rose, hours * power.reshape(shape), hours * alone.reshape(shape))
