"""Users' wind conditions and set-points as the arrays that the kernels take."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.compiled import compiled
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.site.wind import RANGES

_WIND = ("direction", "speed", "turbulence")
_LOWEST, _HIGHEST = np.array([RANGES[name][:2] for name in _WIND]).T.copy()


class Batch(NamedTuple):
    """`wind` is (condition, 3): direction, speed, turbulence. The rest is (condition, turbine)."""

    wind: Array
    yaw: Array
    limit: Array


def batch(
    turbines: int,
    direction: ArrayLike,
    speed: ArrayLike,
    turbulence: ArrayLike,
    yaw: ArrayLike = 0.0,
    power_setpoint: ArrayLike | None = None,
    online: ArrayLike | None = None,
) -> Batch:
    given = {"direction": direction, "speed": speed, "turbulence": turbulence, "yaw": yaw}
    if power_setpoint is not None:
        given["power_setpoint"] = power_setpoint
    if online is not None:
        given["online"] = online
    arrays, count = _of_one_length(given, turbines)

    wind, yaws, limit = (
        np.empty((count, 3)),
        np.empty((count, turbines)),
        np.empty((count, turbines)),
    )
    wind[:, 0], wind[:, 1], wind[:, 2] = arrays["direction"], arrays["speed"], arrays["turbulence"]
    yaws[:], limit[:] = arrays["yaw"], arrays.get("power_setpoint", np.inf)
    if online is not None:
        if np.isnan(arrays["online"]).any():
            raise DataError("online must be true or false for each turbine, not NaN")
        limit = np.where(arrays["online"] > 0.5, limit, 0.0)
    row, fault = _first_fault(wind, yaws, limit)
    if fault in range(3):
        name, value = _WIND[fault], wind[row, fault]
        raise DataError(f"The wind {name} must be {RANGES[name][2]}, but is {value:g} in row {row}")
    if fault >= 0:
        raise DataError(
            f"{('yaw', 'power_setpoint')[fault - 3]} is not a finite number in row {row}"
        )
    return Batch(wind, yaws, limit)


def _of_one_length(given: dict[str, Any], turbines: int) -> tuple[dict[str, Array], int]:
    arrays, count, longest = {}, 1, ""
    for name, value in given.items():
        try:
            array = arrays[name] = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise DataError(f"{name} must be numbers, not {value!r}") from None
        if not array.ndim:
            continue
        axes = 1 if name in _WIND else 2
        if array.ndim > axes or (axes == 2 and array.shape[-1] not in (1, turbines)):
            wanted = "a number or a list" if axes == 1 else f"(condition, {turbines} turbines)"
            raise DataError(f"{name} must be {wanted}, but has shape {array.shape}")
        if array.ndim == axes and len(array) != 1:
            if longest and len(array) != count:
                raise DataError(f"{longest} has {count} conditions, but {name} has {len(array)}")
            count, longest = len(array), name
    return arrays, count


@compiled
def _first_fault(wind: Array, yaw: Array, limit: Array) -> tuple[int, int]:
    for row in range(len(wind)):
        for k in range(3):
            if not (np.isfinite(wind[row, k]) and _LOWEST[k] <= wind[row, k] <= _HIGHEST[k]):
                return row, k
        for i in range(yaw.shape[1]):
            if not np.isfinite(yaw[row, i]):
                return row, 3
            if np.isnan(limit[row, i]):
                return row, 4
    return -1, -1
