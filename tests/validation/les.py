"""The LES runs, and TurbulentFarm set up like them."""

from dataclasses import dataclass

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_table


@dataclass(frozen=True)
class SteadyCase:
    farm: wfc.Farm
    speed: float
    turbulence: float
    yaw: np.ndarray
    power: np.ndarray

    def ratios(self, power):
        """Powers of the waked turbines over the front row's, which cancels the inflow's level."""
        front = self.farm.x < self.farm.x.min() + 1
        unyawed = np.cos(np.radians(self.yaw[front])) ** 1.88
        return power[~front] / np.mean(power[front] / unyawed)


def steady_cases():
    """The time-averaged SOWFA runs below rated speed, of up to twelve turbines."""
    turbines = reference_table("les/sowfa_steady_turbines.csv").groupby("case")
    cases = []
    for case in reference_table("les/sowfa_steady_cases.csv").itertuples():
        rows = turbines.get_group(case.case)
        if case.floris_speed_m_s < 10.6 and len(rows) <= 12:
            farm = wfc.Farm(rows.x_m, rows.y_m)
            yaw, power = rows.yaw_deg.to_numpy(), rows.power_kW.to_numpy() * 1e3
            cases.append(SteadyCase(farm, case.floris_speed_m_s, case.floris_ti, yaw, power))
    return cases


def mean_power(case, physics, duration, seed=0):
    """Time-mean powers of TurbulentFarm in a steady case."""
    heading = 270 - case.yaw
    wind = wfc.Wind(case.speed, 270, case.turbulence)
    plant = wfc.TurbulentFarm(case.farm, wind, dt=10, physics=physics, initial_heading=heading)
    loop = wfc.Diagram([wfc.Source("heading_setpoint", heading), plant])
    return wfc.simulate(loop, duration, seed, record=["power"])["power"].mean("time").values


def baseline(name):
    """The farm, wind and powers (W, after the start-up) of an unyawed SOWFA time series."""
    layout = reference_table("les/layouts.csv").query("case == @name")
    wind = wfc.Wind(8, 270, 0.06) if "2t" in name else wfc.Wind(9, 270, 0.05)
    power = reference_table(f"les/{name}.csv").query("time_s > 300").filter(like="power")
    return wfc.Farm(layout.x_m, layout.y_m, "dtu_10mw"), wind, power.to_numpy() * 1e3


def added_variation(power):
    """The relative variation of the waked turbines' power beyond the first turbine's."""
    variance = (power.std(axis=0) / power.mean(axis=0)) ** 2
    return variance[1:] - variance[0]


def plant_power(farm, wind, physics, seed, duration=700):
    plant = wfc.TurbulentFarm(farm, wind, dt=2, physics=physics)
    return wfc.simulate(plant, duration, seed, record=["power"])["power"].values
