"""The parameters of FLORIDyn's transport."""

from __future__ import annotations

from dataclasses import dataclass

from blocks.support.errors import DesignError
from blocks.support.numbers import count, positive, vector


@dataclass(frozen=True)
class FLORIDynPhysics:
    """The defaults are table A1 of Becker et al. (2025).

    Parameters
    ----------
    points
        The length of each turbine's chain. One is shed in each sample.
    wake_speed
        How fast they travel, as a fraction of the wind.
    speed_weights, direction_weights
        The standard deviations of the weights: downwind and across (diameters), and in age (s).
    tolerance
        Weights below this share of a point's largest may be skipped.

    Examples
    --------
    A yaw step reaches the next turbine sooner if wakes travel with the full wind:

    >>> import wfcontrol as wfc
    >>> farm, fast = wfc.Farm([0, 630], [0, 0]), FLORIDynPhysics(points=40, wake_speed=1)
    >>> turn = wfc.Step("heading_setpoint", 100, 270, [250, 270])
    >>> run = wfc.simulate(wfc.Diagram([turn, wfc.FLORIDyn(farm, wfc.Wind(8), physics=fast)]), 300)
    >>> behind = run["power"][:, 1]
    >>> float(run["time"][behind > 1.001 * behind[0]][0])
    180.0
    """

    points: int = 200
    wake_speed: float = 0.7396
    speed_weights: tuple[float, float, float] = (0.6966, 0.3570, 206.2331)
    direction_weights: tuple[float, float, float] = (2.87, 2.87, 50.0)
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        if count(self.points, "points", least=2) > 5000:
            raise DesignError(f"A chain may have 5000 points, not {self.points}")
        positive(self.wake_speed, "wake_speed")
        for name in ("speed_weights", "direction_weights"):
            if (vector(getattr(self, name), name, 3) <= 0).any():
                raise DesignError(f"{name} must be positive")
        if not 1e-12 <= self.tolerance < 1:
            raise DesignError(f"tolerance must be from 1e-12 to below 1, not {self.tolerance}")
