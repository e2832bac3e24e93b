"""The time-averaged SOWFA runs, grouped so that each yawed run has its unyawed one."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_table


@dataclass(frozen=True, eq=False)
class Series:
    """One layout in one inflow. Arrays are (run, turbine), and the first run is unyawed."""

    layout: int
    farm: wfc.Farm
    speed: float
    turbulence: float
    yaw: np.ndarray
    power: np.ndarray

    def predicted(self, wake):
        return wake.power(self.farm, 270, self.speed, self.turbulence, self.yaw)

    def gain_errors(self, power):
        """Of the farm's gain from yawing, in percentage points."""
        ours, theirs = (p.sum(axis=1)[1:] / p[0].sum() for p in (power, self.power))
        return 100 * (ours - theirs)

    def power_errors(self, power):
        """Of each turbine's power, in per cent of an unyawed front turbine's."""
        front = self.farm.x < self.farm.x.min() + 1
        return 100 * (power - self.power).ravel() / self.power[0, front].mean()

    def measured(self, **options):
        conditions = {"speed": self.speed, "turbulence": self.turbulence, "yaw": self.yaw}
        return wfc.MeasuredPower(self.farm, self.power, **conditions, **options)


@cache
def all_series():
    turbines = reference_table("les/sowfa_steady_turbines.csv").groupby("case")
    groups, layouts = {}, {}
    for case in reference_table("les/sowfa_steady_cases.csv").itertuples():
        rows = turbines.get_group(case.case)
        layout = tuple(map(tuple, rows[["x_m", "y_m"]].to_numpy().T))
        key = layout, case.precursor, case.floris_speed_m_s, case.floris_ti
        groups.setdefault(key, []).append((rows.yaw_deg.to_numpy(), rows.power_kW.to_numpy() * 1e3))
    series = []
    for ((x, y), _, speed, turbulence), runs in groups.items():
        yaw, power = map(np.array, zip(*sorted(runs, key=lambda run: run[0].any()), strict=True))
        if len(runs) > 1 and not yaw[0].any():
            # The same layout elsewhere in the domain is no new layout.
            shape = tuple(np.round(np.subtract([x, y], [[min(x)], [min(y)]])).ravel())
            number = layouts.setdefault(shape, len(layouts))
            series.append(Series(number, wfc.Farm(x, y), speed, turbulence, yaw, power))
    return series


def gain_bias(series, powers):
    """By how many points the gains are too high, on average."""
    errors = [each.gain_errors(power) for each, power in zip(series, powers, strict=True)]
    return float(np.concatenate(errors).mean())


def mean_errors(series, powers):
    """The mean absolute error of the gains, and the RMS error of the turbines' powers."""
    pairs = list(zip(series, powers, strict=True))
    gains = np.concatenate([each.gain_errors(power) for each, power in pairs])
    turbines = np.concatenate([each.power_errors(power) for each, power in pairs])
    return float(np.abs(gains).mean()), float(np.sqrt(np.mean(turbines**2)))
