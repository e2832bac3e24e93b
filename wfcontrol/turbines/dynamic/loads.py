"""Fatigue and pitch travel, from what a `DynamicTurbine` counted at its own short steps."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.turbines.dynamic.fatigue import LOAD_UNIT, WOEHLER_EXPONENT

COUNTERS = "true_tower_damage", "true_shaft_damage", "true_pitch_travel"
"""The signals that a run must hold for these functions."""


def tower_del(run: Any, start_time: float = 0.0) -> Array:
    """Each tower's damage-equivalent base moment (N m), at 1 Hz and Woehler exponent 4.

    Parameters
    ----------
    run
        Of a plant with a `DynamicTurbine`; or a stretch of its dataset.
    start_time
        From when (s) to count.

    Notes
    -----
    The turbine counts rainflow cycles and pitch travel at its own steps, into `true_tower_damage`,
    `true_shaft_damage` and `true_pitch_travel`, so the run must record those. A long `dt` loses
    only the gusts between samples. The load is a range.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.TurbulentFarm(wfc.Farm([0], [0]), wfc.Wind(14), actuators=wfc.DynamicTurbine())
    >>> bool(1e6 < tower_del(wfc.simulate(plant, duration=120), start_time=20)[0] < 2e7)
    True
    """
    return _equivalent_load(*_added(run, "true_tower_damage", start_time))


def shaft_del(run: Any, start_time: float = 0.0) -> Array:
    """Each main shaft's damage-equivalent torque (N m).

    Parameters
    ----------
    run, start_time
        As for `tower_del`.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.TurbulentFarm(wfc.Farm([0], [0]), wfc.Wind(14), actuators=wfc.DynamicTurbine())
    >>> (shaft_del(wfc.simulate(plant, duration=60)) / 1e6).round(1)
    array([0.1])
    """
    return _equivalent_load(*_added(run, "true_shaft_damage", start_time))


def pitch_travel_deg(run: Any, start_time: float = 0.0) -> Array:
    """How far each turbine's blades turned (deg).

    Parameters
    ----------
    run, start_time
        As for `tower_del`.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.TurbulentFarm(wfc.Farm([0], [0]), wfc.Wind(14), actuators=wfc.DynamicTurbine())
    >>> pitch_travel_deg(wfc.simulate(plant, duration=60)).round(-1)
    array([10.])
    """
    return _added(run, "true_pitch_travel", start_time)[0]


def _equivalent_load(damage: Array, duration: float) -> Array:
    return LOAD_UNIT * (np.maximum(damage, 0.0) / duration) ** (1 / WOEHLER_EXPONENT)


def _added(run: Any, counter: str, start_time: float) -> tuple[Array, float]:
    """What a counter gained, and in how many seconds."""
    if counter not in run:
        raise DataError(
            f"The run has no '{counter}': it needs a plant with actuators=DynamicTurbine(), and "
            "that signal among those recorded"
        )
    series = run[counter].sel(time=slice(start_time, None))
    if series.sizes["time"] < 2:
        raise DataError(f"The run has fewer than two samples from {start_time:g} s on")
    ends = series.isel(time=[0, -1]).transpose("time", ...)
    return ends.values[1] - ends.values[0], float(np.ptp(ends["time"].values))
