"""How often the wind blows from where, and how hard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DataError, DesignError
from blocks.support.numbers import Array, positive, read_only, vector


@dataclass(frozen=True, eq=False, repr=False, init=False)
class WindRose:
    """The share of the year for each direction (deg) and speed (m/s).

    Parameters
    ----------
    directions, speeds
        The centres of the bins, in degrees and m/s.
    frequency
        (direction, speed), in any scale: it is normalised. By default all are equally likely.
    turbulence
        A number, one for each speed, or (direction, speed).

    Examples
    --------
    >>> WindRose([0, 180], [8, 12], frequency=[[1, 1], [4, 2]]).frequency
    array([[0.125, 0.125],
           [0.5  , 0.25 ]])
    """

    directions: Array
    speeds: Array
    frequency: Array
    turbulence: Array

    def __init__(
        self,
        directions: ArrayLike,
        speeds: ArrayLike,
        frequency: ArrayLike = 1.0,
        turbulence: ArrayLike = 0.06,
    ) -> None:
        axes = vector(directions, "The rose's directions"), vector(speeds, "The rose's speeds")
        shape, tables = (len(axes[0]), len(axes[1])), []
        for name, value in {"frequency": frequency, "turbulence": turbulence}.items():
            table = np.asarray(value, dtype=float)
            table = table[:, None] if table.ndim == 1 and shape[1] == 1 else table
            try:
                tables.append(np.broadcast_to(table, shape).copy())
            except ValueError:
                raise DataError(f"{name} must be (direction, speed) = {shape}") from None
            if not (np.isfinite(table) & (table >= 0)).all():
                raise DataError(f"The rose's {name} must be finite and not negative")
        if not tables[0].any():
            raise DataError("The rose's frequencies are all zero")
        tables[0] /= tables[0].sum()
        vars(self).update(zip(self.__annotations__, map(read_only, [*axes, *tables]), strict=True))

    @classmethod
    def weibull(
        cls,
        directions: ArrayLike,
        scale: ArrayLike,
        shape: ArrayLike = 2.0,
        frequency: ArrayLike = 1.0,
        turbulence: float = 0.06,
    ) -> WindRose:
        """From each direction's Weibull `scale` (m/s), `shape` and `frequency`, in 1 m/s bins."""
        count = len(vector(directions, "The rose's directions"))
        given = {"scale": scale, "shape": shape, "frequency": frequency}
        a, k, share = (vector(value, name, count)[:, None] for name, value in given.items())
        if (a <= 0).any() or (k <= 0).any():
            raise DataError("A Weibull scale and shape must be positive")
        beyond = np.exp(-((np.array([0, *np.arange(0.5, 30), np.inf]) / a) ** k))
        return cls(directions, np.arange(31.0), -share * np.diff(beyond), turbulence)

    def spread(self, step: float = 1.0) -> WindRose:
        """With each sector's share spread evenly over its width, so that no wake falls between.

        A sector reaches halfway to its neighbours. A gap well above the usual one holds no wind.
        A rose that is this fine already, or has one direction, is returned as it is.

        Parameters
        ----------
        step
            The most (deg) between two directions of the result.

        Examples
        --------
        >>> fine = WindRose([0, 90, 180, 270], [8], frequency=[1, 0, 0, 3]).spread(30)
        >>> fine.frequency[:, 0] * 12
        array([1., 1., 0., 0., 0., 0., 0., 0., 3., 3., 3., 1.])
        """
        if positive(step, "The step") < 0.01:
            raise DesignError(f"A rose is spread in steps of 0.01 deg or more, not {step:g}")
        if self._widest_sector <= step + 1e-6:
            return self
        bins = int(np.ceil(360 / step - 1e-9))
        directions, half = np.arange(bins) * 360 / bins, 180 / bins
        before, after = self._reach()
        apart = (directions[:, None] - self.directions + 180) % 360 - 180
        overlap = sum(
            (np.minimum(centre + half, after) - np.maximum(centre - half, -before)).clip(0)
            for centre in (apart - 360, apart, apart + 360)
        )
        shares = np.where(overlap > 1e-9, overlap, 0.0) / (before + after)
        directions, shares = directions[shares.any(axis=1)], shares[shares.any(axis=1)]
        weights = self.frequency + 1e-30  # A cell without wind keeps its turbulence too.
        turbulence = shares @ (weights * self.turbulence) / (shares @ weights)
        return WindRose(directions, self.speeds, shares @ self.frequency, turbulence)

    def _reach(self) -> tuple[Array, Array]:
        """How far (deg) each direction's sector extends anticlockwise, and clockwise."""
        centres, which = np.unique(self.directions.round(9) % 360, return_inverse=True)
        gaps = np.diff(centres, append=centres[0] + 360) * (len(centres) > 1)
        usual = np.quantile(gaps, 0.5, method="lower")
        halves = np.where(gaps > 1.75 * usual, usual, gaps) / 2
        return np.roll(halves, 1)[which], halves[which]

    @property
    def _widest_sector(self) -> float:
        return float(np.add(*self._reach()).max())

    @property
    def conditions(self) -> dict[str, Array]:
        """`direction`, `speed` and `turbulence` of each cell, row by row."""
        direction, speed = np.meshgrid(self.directions, self.speeds, indexing="ij")
        cells = {"direction": direction, "speed": speed, "turbulence": self.turbulence}
        return {name: values.ravel() for name, values in cells.items()}

    def __repr__(self) -> str:
        mean = self.frequency.sum(axis=0) @ self.speeds
        return f"<WindRose: {len(self.directions)} directions, mean speed {mean:.1f} m/s>"
