"""The wander of the direction against field data: python -m tests.validation.wander"""

from itertools import combinations

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_table
from tests.validation.tables import print_table
from wfcontrol.wakes.turbulent.turbulence import WANDER_WAVELENGTHS

SPEED = 8.0


def lidar_wander(longest=3610, shortest=600):
    """The standard deviation (deg) over the plant's whole band, from these periods (s) and 1 / f.

    The record was filtered at 600 s.
    """
    record = reference_table("hkn/wind.csv").wind_direction_deg.to_numpy()
    record = record - np.linspace(record[0], record[-1], len(record))
    frequency = np.fft.rfftfreq(len(record), 20)
    variance = 2 * np.abs(np.fft.rfft(record) / len(record)) ** 2
    band = variance[(frequency >= 1 / longest) & (frequency <= 1 / shortest)].sum()
    octaves = np.log(WANDER_WAVELENGTHS[1] / WANDER_WAVELENGTHS[0]) / np.log(longest / shortest)
    return float(np.sqrt(band * octaves))


def statistics(directions, farm):
    """Of ten-minute means (deg): their changes, and the differences of near and far turbines."""
    changes = np.nanstd(wfc.angle_difference(directions[1:], directions[:-1]))
    pairs = [
        (
            np.hypot(*(farm.positions[i] - farm.positions[j])),
            np.nanvar(wfc.angle_difference(directions[:, i], directions[:, j])),
        )
        for i, j in combinations(range(len(farm)), 2)
    ]
    apart, variance = np.transpose(pairs)
    return changes, *(np.sqrt(variance[chosen].mean()) for chosen in (apart < 500, apart > 1000))


def main():
    bands = (3610, 600), (3610, 1500), (1500, 600)
    rows = [[f"{b} to {a} s", lidar_wander(a, b)] for a, b in bands]
    print_table("Wander from the lidar at Hollandse Kust Noord", ["Periods", "deg"], rows, 2)

    layout = reference_table("scada/marge_layout.csv")
    farm = wfc.Farm(layout.x_m, layout.y_m, "vestas_v80")
    logs = reference_table("scada/marge_2020.csv").query("ActivePowerMean > 100")
    headings = logs.pivot(index="dtTimeStamp", columns="TurbineName", values="YawAngleMean")
    rows = [["Nine turbines' headings", *statistics(headings[layout.name].to_numpy(), farm)]]
    for label, physics in {"With wander": wfc.FlowPhysics.field(), "Without": None}.items():
        plant = wfc.TurbulentFarm(farm, wfc.Wind(SPEED, 240, 0.1), 20, physics=physics)
        run = wfc.simulate(plant, 600 * 400, record="true_wind_direction")
        means = run["true_wind_direction"].values[1:].reshape(400, -1, len(farm)).mean(axis=1)
        rows.append([label, *statistics(means, farm)])
    header = ["", "Change in ten minutes", "Under 500 m apart", "Over 1000 m apart"]
    print_table("Standard deviations of ten-minute means (deg)", header, rows)


if __name__ == "__main__":
    main()
