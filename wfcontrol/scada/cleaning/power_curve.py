"""A turbine's curves from its SCADA, and the check of curves that are given."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array, positive
from wfcontrol.scada.cleaning.states import State, binned_curve, states
from wfcontrol.scada.records import signal, ten_minute_means
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY, Turbine

if TYPE_CHECKING:
    import xarray as xr

_USUAL_PEAK, _PLAUSIBLE_PEAK, _POSSIBLE_PEAK = 0.45, (0.38, 0.5), (0.2, 0.85)  # power coefficient
_ADVICE = (
    "Name the turbine with --turbine; or take its curve from the data, with --set diameter=METRES "
    "or turbine_from_scada. Check the unit of power too."
)
_ENOUGH_TURBINES = 12
MEASURED = "from_scada"


def turbine_from_scada(
    data: xr.Dataset,
    diameter: float,
    hub_height: float | None = None,
    rated_power: float | None = None,
) -> Turbine:
    """The one type of a farm's turbines, with the power curve of their normal operation.

    SCADA holds no thrust. That curve, and the power at speeds that the data lack, are those of the
    NREL 5 MW turbine, scaled. Nacelle anemometers are seldom true: where they imply an unlikely
    power coefficient, their speeds are scaled to give 0.45, with a warning.

    Parameters
    ----------
    data
        From `read_scada`.
    diameter, hub_height
        In metres. Between equal turbines the height does not matter; by default it is the diameter.
    rated_power
        In W. By default the level at which the data's power saturates.

    Examples
    --------
    >>> import xarray as xr
    >>> speed = np.random.default_rng(0).uniform(3, 20, (2000, 1))
    >>> power, axes = Turbine.built_in("vestas_v80").available_power(speed), ("time", "turbine")
    >>> data = xr.Dataset({"power": (axes, power), "wind_speed": (axes, speed)})
    >>> turbine = turbine_from_scada(data.assign_coords(time=600 * np.arange(2000)), diameter=80)
    >>> turbine.available_power([8, 18]).round(-4)
    array([ 700000., 2000000.])
    """
    diameter = positive(diameter, "The diameter")
    if "power" not in data:
        raise DataError(f"A power curve needs the power, but the data has only {list(data)}")
    some = slice(None, None, 1 + data.sizes["turbine"] // _ENOUGH_TURBINES)
    data = ten_minute_means(data.isel(turbine=some))
    power, speed = data["power"].transpose("time", "turbine").values, signal(data, "wind_speed")
    rated = (
        _plateau(power, speed) if rated_power is None else positive(rated_power, "The rated power")
    )
    if rated is None:
        raise DataError("The power never levels off in these data. Give rated_power, in W.")
    area = np.pi * diameter**2 / 4
    _check_rating(
        power, speed, rated, "the turbine", "Check rated_power (W), and the unit of power."
    )
    if not 100 < rated / area < 1000:
        raise DataError(
            f"{rated / 1e3:.4g} kW on a rotor of {diameter:g} m is no wind turbine's rating. "
            "Check the diameter (m) and the unit of power."
        )
    model = Turbine.built_in("nrel_5mw")
    speeds, loads = model.speeds, model.powers / model.rated_power
    stretch = np.cbrt(rated / area / (model.rated_power / model.area))
    measured, at = np.zeros((2, 0))
    if speed is not None:
        normal = states(power, np.full(power.shape[1], rated), speed) == State.NORMAL
        normal &= ~np.isnan(speed)
        at, measured = binned_curve(speed[normal], np.minimum(power[normal] / rated, 1))
    if (steep := (measured > 0.15) & (measured < 0.85)).sum() < 3:
        warn("The data give no power curve, so that of the NREL 5 MW turbine is scaled to size")
        speeds = speeds * stretch
    else:
        wind = AIR_DENSITY / 2 * area * at[steep] ** 3
        at = at * _anemometer_factor(float((rated * measured[steep] / wind).max()))
        stretch = np.median(at[steep] / speed_for(model, model.rated_power * measured[steep]))
        speeds = speeds * stretch
        before = (speeds < at[0] - 0.5) & (loads < measured[0])
        after = speeds > at[-1] + 0.5
        loads = np.concatenate([loads[before], measured, loads[after]])
        speeds = np.concatenate([speeds[before], at, speeds[after]])
    thrusts = np.minimum(model.thrust_coefficient(speeds / stretch), 0.9)
    return Turbine(MEASURED, diameter, hub_height or diameter, speeds, rated * loads, thrusts)


def speed_for(turbine: Turbine, power: Array) -> Array:
    """The power curve's inverse, from cut-in to rated speed (m/s)."""
    top = int(np.argmax(turbine.powers >= 0.99 * turbine.rated_power)) + 1
    first = max(int(np.argmax(turbine.powers > 0)) - 1, 0)
    rising = np.maximum.accumulate(turbine.powers[first:top])
    return np.interp(power, rising, turbine.speeds[first:top])


def check_ratings(farm: Farm, power: Array, speed: Array | None) -> None:
    rows = slice(None, None, 1 + len(power) // 50_000)
    for turbine, members in farm._types.items():
        read = None if speed is None else speed[rows, members]
        _check_rating(power[rows, members], read, turbine.rated_power, turbine.name, _ADVICE)


def check_curves(farm: Farm, power: Array, speed: Array | None, state: Array) -> list[str]:
    """Remarks on curves that are somewhat off. Those that cannot be right are refused."""
    remarks, rows = [], slice(None, None, 1 + len(power) // 50_000)
    for turbine, members in farm._types.items():
        made = power[rows, members]
        read = np.full(made.shape, np.nan) if speed is None else speed[rows, members]
        load = made / turbine.rated_power
        steep = (state[rows, members] == State.NORMAL) & (load > 0.1) & (load < 0.8) & (read > 0)
        if steep.sum() < 20:
            remarks.append(
                f"Without wind speeds, the power curve of {turbine.name} is not checked, and "
                "curtailment is found only where it holds the power level."
            )
            continue
        excess = float(np.median(read[steep] / speed_for(turbine, made[steep]))) - 1
        remark = (
            f"For the same power, the anemometers read {abs(excess):.0%} "
            f"{'more' if excess > 0 else 'less'} wind than the power curve of {turbine.name} needs."
        )
        if abs(excess) > 0.25:
            raise DataError(f"{remark} {_ADVICE}")
        remarks += [remark] * (abs(excess) > 0.05 and turbine.name != MEASURED)
    return remarks


def _anemometer_factor(peak: float) -> float:
    if not _POSSIBLE_PEAK[0] < peak < _POSSIBLE_PEAK[1]:
        raise DataError(
            f"The data give a peak power coefficient of {peak:.2g}. Check the diameter (m), and "
            "the units of power and wind speed."
        )
    if _PLAUSIBLE_PEAK[0] <= peak <= _PLAUSIBLE_PEAK[1]:
        return 1.0
    factor = float(np.cbrt(peak / _USUAL_PEAK))
    warn(
        f"The anemometers imply a power coefficient of {peak:.2f}, so the power curve takes the "
        f"wind as {factor:.2f} times their reading"
    )
    return factor


def _top(power: Array) -> float:
    made = power[(power > 0) & (power < np.inf)]
    return float(np.quantile(made, 0.995)) if len(made) else 0.0


def _plateau(power: Array, speed: Array | None) -> float | None:
    """The level at which the highest powers crowd, if they do and a steady wind is not why."""
    top = _top(power)
    if speed is not None and len(read := speed[(power > 0.88 * top) & (speed > 0)]):
        low, high = np.quantile(read, [0.05, 0.95])
        if high < 1.17 * low:
            return None
    high, lower = power[power > 0.88 * top], ((power > 0.73 * top) & (power <= 0.88 * top)).sum()
    return float(np.median(high)) if len(high) > 1.5 * lower + 10 else None


def _check_rating(power: Array, speed: Array | None, rated: float, name: str, advice: str) -> None:
    top, plateau = _top(power), _plateau(power, speed)
    if top > 1.2 * rated or 0 < top < 0.02 * rated or (plateau or rated) < 0.85 * rated:
        raise DataError(
            f"The data's power {'levels off at' if plateau else 'reaches'} "
            f"{(plateau or top) / 1e3:,.4g} kW, but {name} is rated at {rated / 1e3:,.5g} kW. "
            + advice
        )
