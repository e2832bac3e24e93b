"""SCADA whose truth is known: a wake model's powers, through faulty sensors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, special

import wfcontrol as wfc
from tests.floris_peer import floris_model


class Made(NamedTuple):
    """`offsets` are (time, turbine), like `stopped` and `curtailed`."""

    data: xr.Dataset
    direction: np.ndarray
    speed: np.ndarray
    offsets: np.ndarray
    stopped: np.ndarray
    curtailed: np.ndarray


def farm_of(rows, columns, spacing=(5, 4), scatter=0.0, seed=0):
    grid, rng = wfc.Farm.grid(rows, columns, spacing), np.random.default_rng(seed)
    x, y = [grid.x, grid.y] + scatter * grid.diameter * rng.normal(size=(2, len(grid)))
    return wfc.Farm(x, y, names=[f"T{number + 1:02}" for number in range(len(grid))])


def lasting(rng, shape, rows):
    """Unit normal noise that stays correlated for so many rows."""
    keep = np.exp(-1 / rows)
    noise, start = np.sqrt(1 - keep**2) * rng.normal(size=shape), rng.normal(size=(1, *shape[1:]))
    return signal.lfilter([1], [1, -keep], noise, axis=0, zi=keep * start)[0]


def weather(rng, rows):
    """Mostly from the south-west, with Weibull speeds."""
    slow = lasting(rng, (rows, 3), 100)
    direction = np.degrees(np.arctan2(slow[:, 0] - 0.6, slow[:, 1] - 0.3)) + rng.normal(0, 2, rows)
    speed = 9 * np.sqrt(-np.log(special.ndtr(slow[:, 2])))
    return direction % 360, np.clip(speed * rng.normal(1, 0.03, rows), 0.5, 24)


def episodes(rng, shape, share, rows):
    flags = np.zeros(shape, bool)
    for _ in range(round(share * flags.size / rows)):
        start = rng.integers(shape[0])
        flags[start : start + rng.integers(rows // 2, 3 * rows // 2), rng.integers(shape[1])] = True
    return flags


def by_wake(wake, turbulence=0.06):
    """Each `solver(farm, direction, speed, yaw, limit)` gives the powers and the rotors' speeds."""

    def solver(farm, direction, speed, yaw, limit):
        flow = wake.solve(farm, direction, speed, turbulence, yaw, power_setpoint=limit)
        return flow.power, flow.speed

    return solver


def by_floris(turbulence=0.06, **coefficients):
    """FLORIS's Gauss-curl hybrid, with other `ka` or `kb`. It either yaws or derates."""

    def solver(farm, direction, speed, yaw, limit):
        model = floris_model(farm, direction, speed, turbulence, yaw, curl=True)
        for part in ("wake_velocity_parameters", "wake_deflection_parameters"):
            for name, value in coefficients.items():
                model.set_param(["wake", part, "gauss", name], value)
        if np.isfinite(limit).any():
            model.set_operation_model("simple-derating")
            model.set(power_setpoints=np.clip(limit, 1e-3, 1e12))
        else:
            model.set(yaw_angles=yaw + np.zeros((len(direction), len(farm))))
        model.run()
        return model.get_turbine_powers(), model.turbine_average_velocities

    return solver


def made_scada(farm, solver, days, seed, *, yaw=None, faults=True, wander=2.0):
    """With offsets up to 20 degrees, one jump, noise, and with `faults` stops and curtailment.

    The wakes' direction is off the vanes' by `wander`. `yaw(direction, speed)` steers.
    """
    rng, shape = np.random.default_rng(seed), (round(144 * days), len(farm))
    direction, speed = weather(rng, shape[0])
    stopped = episodes(rng, shape, 0.03 * faults, 72)
    capped = episodes(rng, shape, 0.02 * faults, 48) | episodes(
        rng, (shape[0], 1), 0.05 * faults, 72
    )
    limit = np.where(stopped, 0, np.where(capped, 0.3 * farm.rated_power, np.inf))
    angles = np.zeros(shape) if yaw is None else yaw(direction, speed)
    power, wind = solver(farm, direction + rng.normal(0, wander, shape[0]), speed, angles, limit)
    is_held = power > 0.999 * np.minimum(limit, farm.rated_power)
    noise = 0.04 * rng.normal(size=shape) + 0.02 * lasting(rng, shape, 36)
    power = np.minimum(power * (1 + np.where(is_held, 0.05, 1) * noise), 1.01 * farm.rated_power)
    offsets = np.tile(rng.uniform(-20, 20, len(farm)), (shape[0], 1))
    jumper = rng.integers(len(farm))
    offsets[round(shape[0] * rng.uniform(0.2, 0.8)) :, jumper] -= np.copysign(
        rng.uniform(8, 20), offsets[0, jumper]
    )
    heading = direction[:, None] - angles + offsets + rng.normal(0, 3, shape)
    signals = {
        "power": power,
        "wind_speed": wind * rng.normal(1, 0.02, len(farm)) + rng.normal(0, 0.2, shape),
        "heading": np.where(stopped, 123.0, heading % 360),
    }
    signals["wind_speed"] = np.abs(signals["wind_speed"])
    dates = pd.date_range("2023-01-01", periods=shape[0], freq="10min")
    coords = {
        "time": 600.0 * np.arange(shape[0]),
        "date": ("time", dates),
        "turbine": list(farm.names),
    }
    data = xr.Dataset({key: (("time", "turbine"), each) for key, each in signals.items()}, coords)
    return Made(data, direction, speed, offsets, stopped, is_held & capped & ~stopped)


def offset_errors(scada, made):
    """(time, turbine): the correction that was made, less the right one."""
    found = made.data["heading"].values - scada.data["heading"].values
    return (found - made.offsets + 180) % 360 - 180


def write_csv(data, path):
    titles = {"power": "Power (kW)", "wind_speed": "Wind speed", "heading": "Nacelle position"}
    frame = data.assign(power=data["power"] / 1e3).to_dataframe().reset_index()
    frame.drop(columns="time").rename(columns=titles).to_csv(path, index=False, float_format="%.2f")


def toggled(data, uplifts=0.0):
    """Switched hourly. While on, each turbine makes so much more."""
    on = np.arange(data.sizes["time"])[:, None] // 6 % 2
    return data.assign(
        power=data["power"] * (1 + on * np.array(uplifts)), toggle=("time", on[:, 0])
    )
