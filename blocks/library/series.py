"""Values over time, in the forms in which users give them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from blocks.support.angles import difference, wrapped
from blocks.support.errors import DataError, require_known
from blocks.support.numbers import Array

Gaps: TypeAlias = Literal["refuse", "interpolate", "hold", "missing"]


class Profile:
    """A constant, a function of time or a time series, behind one way to evaluate it.

    See `Source` for the forms of `value` and the options.
    """

    def __init__(
        self, value: Any, what: str, *, hold: bool | None = None, gaps: Gaps = "refuse"
    ) -> None:
        require_known([gaps], get_args(Gaps), f"The way to treat gaps in {what}")
        self._gaps = gaps
        self._hold = isinstance(value, Mapping) if hold is None else hold
        self._function = value if callable(value) else None
        times, values = ([0.0], [value(0.0)]) if callable(value) else _split(value, what)
        try:
            self._times, self._values = np.array(times, float), np.array(values, float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{what} must be numbers: {error}") from None
        if self._times.ndim != 1 or self._values.shape[:1] != self._times.shape:
            raise DataError(f"{what} has {self._times.size} times but {len(values)} values")
        if self._values.ndim > 2 or not self._values.size:
            raise DataError(f"{what} needs a number or a list of numbers at one time or more")
        self._values = self._values.reshape(len(self._times), -1)
        self._time_list = self._times.tolist()
        if self._function is None:
            self._check(what)

    @property
    def size(self) -> int:
        return self._values.shape[1]

    @property
    def known_values(self) -> Array:
        """All values of a series or a constant; the first of a function."""
        return self._values

    def without_gaps(self, compass: bool) -> Array:
        """All values of a series, filled by its rule."""
        return self._filled_angles if compass else self._filled

    def at(self, time: float, compass: bool | None = False) -> Array:
        """The value at one time. A series keeps its end values beyond its ends."""
        if self._function is not None:
            return np.array(self._function(time), dtype=float, ndmin=1)
        values, times = self._filled_angles if compass else self._filled, self._time_list
        after = bisect_right(times, time)
        if after == 0:
            return values[0]
        if self._hold or after == len(times) or time == times[after - 1]:
            return values[after - 1]
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        start = values[after - 1]
        return wrapped(start + share * difference(values[after], start, compass), compass)

    def over(self, times: Iterable[float], compass: bool | None = False) -> Array:
        """The values as (time, size)."""
        times = np.asarray(times if isinstance(times, np.ndarray) else list(times), dtype=float)
        if self._function is not None:
            # An array may be one that the function fills anew at each call.
            given = map(self._function, times.tolist())
            found = [v if isinstance(v, (float, int)) else np.array(v, float) for v in given]
            if len(set(map(type, found))) > 1:
                found = list(map(np.atleast_1d, found))
            rows = np.array(found, dtype=float)
            return rows[:, None] if rows.ndim == 1 else rows
        known, values = self._times, self._filled_angles if compass else self._filled
        if self.size == 1 and not (compass or self._hold):
            return np.interp(times, known, values[:, 0])[:, None]
        before = np.maximum(np.searchsorted(known, times, "right") - 1, 0)
        rows = values[before]
        if not self._hold:
            between = (times > known[before]) & (before < len(known) - 1)
            start = before[between]
            share = (times[between] - known[start]) / (known[start + 1] - known[start])
            change = share[:, None] * difference(values[start + 1], values[start], compass)
            rows[between] = wrapped(values[start] + change, compass)
        return rows

    def _check(self, what: str) -> None:
        times, values = self._times, self._values
        for row in np.flatnonzero(~np.isfinite(times) | ~(np.diff(times, prepend=-np.inf) > 0)):
            raise DataError(f"The times of {what} must increase, but row {row} is {times[row]:g} s")
        bad = ~np.isfinite(values) if self._gaps == "refuse" else np.isinf(values)
        for row, column in np.argwhere(bad):
            if len(times) == 1:
                raise DataError(f"{what} must be finite, not {values[row, column]}")
            raise DataError(
                f"{what} is {values[row, column]} in row {row} (t = {times[row]:g} s). To accept "
                "NaN, choose gaps='interpolate', 'hold' or 'missing'."
            )
        if self._gaps != "missing" and np.isnan(values).all(axis=0).any():
            raise DataError(f"{what} has no value from which to fill its gaps")

    @cached_property
    def _filled(self) -> Array:
        return self._fill(compass=False)

    @cached_property
    def _filled_angles(self) -> Array:
        return self._fill(compass=True)

    def _fill(self, compass: bool) -> Array:
        values = self._values.copy()
        for column in values.T if self._gaps in ("interpolate", "hold") else ():
            valid = ~np.isnan(column)
            known = np.unwrap(column[valid], period=360) if compass else column[valid]
            if self._gaps == "hold":
                column[:] = known[np.maximum(np.cumsum(valid) - 1, 0)]
            else:
                column[:] = np.interp(self._times, self._times[valid], known)
        return wrapped(values, compass)


def _split(value: Any, what: str) -> tuple[Any, Any]:
    """Times and values from any form but a function."""
    if hasattr(value, "dims") and "time" in value.dims:
        if "time" not in value.coords:
            raise DataError(f"{what} has a time axis without coordinates")
        return _seconds(value["time"].values), value.transpose("time", ...).values
    if hasattr(value, "iloc"):
        return _seconds(value.index.values), value.to_numpy()
    if isinstance(value, Mapping):
        return list(value), list(value.values())
    if isinstance(value, tuple) and len(value) == 2 and np.ndim(value[0]) == 1:
        return _seconds(np.asarray(value[0])), np.atleast_1d(value[1])
    return [0.0], [value]


def _seconds(times: Array) -> Array:
    """Dates count from the first one."""
    if times.dtype.kind == "M":
        times = times - times[:1]
    return times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times
