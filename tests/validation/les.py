"""TurbulentFarm set up like the LES runs."""

from functools import cache

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_table

BASELINES = "sowfa_2t_baseline", "sowfa_3t_baseline"
_APART = 9000.0  # m, beyond the reach of any wake


def by_inflow(series):
    groups = {}
    for each in series:
        groups.setdefault((each.speed, each.turbulence), []).append(each)
    return list(groups.values())


def mean_powers(series, physics, duration, seed, actuators=None):
    """Time-mean powers, as (run, turbine), for each of several series in one inflow.

    They stand side by side in one farm. A series meets the same turbulence in each of its runs.
    """
    x = np.concatenate([each.farm.x for each in series])
    y = np.concatenate([each.farm.y + 2 * _APART * k for k, each in enumerate(series)])
    farm, wind = wfc.Farm(x, y), wfc.Wind(series[0].speed, 270, series[0].turbulence)
    runs = []
    for run in range(max(len(each.yaw) for each in series)):
        heading = 270 - np.concatenate([each.yaw[run % len(each.yaw)] for each in series])
        options = {"physics": physics, "initial_heading": heading, "sensors": wfc.Sensors.ideal()}
        plant = wfc.TurbulentFarm(farm, wind, 20, actuators=actuators, **options)
        loop = wfc.Diagram([wfc.Source("heading_setpoint", heading), plant])
        runs.append(wfc.simulate(loop, duration, seed, record="power")["power"].values.mean(axis=0))
    parts = np.split(np.array(runs), np.cumsum([len(each.farm) for each in series])[:-1], axis=1)
    return [part[: len(each.yaw)] for part, each in zip(parts, series, strict=True)]


def time_series_farm(name, turbine="dtu_10mw"):
    layout = reference_table("les/layouts.csv").query("case == @name")
    return wfc.Farm(layout.x_m, layout.y_m, turbine)


@cache
def baseline(name):
    """The farm, wind and powers (W, after the start-up) of an unyawed SOWFA time series."""
    wind = wfc.Wind(8, 270, 0.06) if "2t" in name else wfc.Wind(9, 270, 0.05)
    power = reference_table(f"les/{name}.csv").query("time_s > 300").filter(like="power")
    return time_series_farm(name), wind, power.to_numpy() * 1e3


def fluctuations(name, seeds=None, dt=4, **options):
    """How the powers of a baseline run vary: in the LES, or in the plant over `seeds`.

    First comes the correlation of the second turbine with the first, after the free wind's travel
    time. Then comes each turbine's standard deviation, in per cent of its mean.
    """
    farm, wind, measured = baseline(name)
    runs, lag = [measured], (farm.x[1] - farm.x[0]) / wind.speed
    if seeds is not None:
        plant, lag = wfc.TurbulentFarm(farm, wind, dt, **options), lag / dt
        runs = [
            wfc.simulate(plant, 700, s, record="true_power")["true_power"].values for s in seeds
        ]
    lag = round(lag)
    correlation = np.mean([np.corrcoef(power[:-lag, 0], power[lag:, 1])[0, 1] for power in runs])
    return np.append(correlation, np.mean([100 * p.std(axis=0) / p.mean(axis=0) for p in runs], 0))


def yaw_step_response(turbulence, seeds):
    """The second turbine's gain (W) from the yaw step of the LES, each second: its, and ours."""
    step, base = (reference_table(f"les/sowfa_2t_{name}.csv") for name in ("yaw_step", "baseline"))
    farm, wind = time_series_farm("sowfa_2t_yaw_step"), wfc.Wind(8, 270, turbulence)
    plant = wfc.TurbulentFarm(farm, wind, actuators=wfc.Actuators(yaw_rate=2))

    def replay(log, seed):
        heading = log.time_s.to_numpy(), log[["nacelle_T0_deg", "nacelle_T1_deg"]].to_numpy()
        loop = wfc.Diagram([wfc.Source("heading_setpoint", heading), plant])
        return wfc.simulate(loop, 900, seed, record="power")["power"].values[:, 1]

    ours = np.mean([replay(step, seed) - replay(base, seed) for seed in seeds], axis=0)
    return 1e3 * (step.power_T1_kW - base.power_T1_kW).to_numpy(), ours


def response_time(gain):
    """From the step at 300 s until half the final gain is reached."""
    return int(np.argmax(gain[300:] > 0.5 * gain[500:].mean()))
