"""TurbulentFarm against LES and field data that its fit did not use."""

from itertools import chain

import numpy as np

import wfcontrol as wfc
from tests.floris_peer import floris_power
from tests.reference_data import reference_table
from tests.validation import les
from tests.validation.fit_plant import is_fitted
from tests.validation.steady_les import all_series, mean_errors
from tests.validation.tables import in_parallel, print_table

PHYSICS = wfc.FlowPhysics()


def steady(physics=PHYSICS):
    groups = les.by_inflow(all_series())
    jobs = [(group, physics, 8000, 100 + seed) for seed, group in enumerate(groups)]
    ours = dict(zip(chain(*groups), chain(*in_parallel(les.mean_powers, jobs)), strict=True))
    floris = {s: floris_power(s.farm, 270, s.speed, s.turbulence, s.yaw, curl=True) for s in ours}
    rows = []
    for label, chosen in {"left out": [s for s in ours if not is_fitted(s)], "all": ours}.items():
        for name, powers in {"TurbulentFarm": ours, "FLORIS 4.7": floris}.items():
            runs = sum(len(series.yaw) - 1 for series in chosen)
            rows.append([f"{name}, {label}", runs, *mean_errors(chosen, map(powers.get, chosen))])
    header = ["", "Yawed runs", "Gain, mean error (points)", "Turbine power, RMS error (%)"]
    print_table("Time means against steady LES", header, rows, 2)


def yaw_step():
    measured, ours = les.yaw_step_response(0.06, range(20))
    rows = [
        [name, les.response_time(gain), gain[500:].mean() / 1e3]
        for name, gain in {"LES": measured, "TurbulentFarm": ours}.items()
    ]
    print_table("The second turbine after a yaw step", ["", "Half-way (s)", "Gain (kW)"], rows, 0)


def row_power(direction, seed):
    wind = wfc.Wind(8, direction, 0.056)
    plant = wfc.TurbulentFarm(wfc.Farm.grid(10, 1, 7, "vestas_v80"), wind, dt=10)
    return wfc.simulate(plant, 3000, seed, record=["power"])["power"].mean("time").values


def horns_rev():
    offsets = np.arange(-20, 21)
    power = np.array(in_parallel(row_power, [(270 + d, seed) for seed, d in enumerate(offsets)]))
    rows = [["measured", *reference_table("field/horns_rev_1_row_power.csv").power_ratio[1:]]]
    for spread in (1e-3, 5, 7):
        weights = sum(np.exp(-0.5 * ((offsets - d) / spread) ** 2) for d in range(-2, 3))
        row = weights @ power
        rows.append([f"direction uncertain by {spread:.0f} deg", *row[1:] / row[0]])
    print_table("Horns Rev 1, power over the first turbine's", ["turbine", *range(2, 11)], rows, 2)


def lagged_correlation(power, lag):
    return np.corrcoef(power[:-lag, 0], power[lag:, 1])[0, 1]


def fluctuations():
    rows = []
    for name in ("sowfa_2t_baseline", "sowfa_3t_baseline"):
        farm, wind, measured = les.baseline(name)
        lag = round((farm.x[1] - farm.x[0]) / wind.speed)
        ours = [les.plant_power(farm, wind, PHYSICS, seed) for seed in range(20, 40)]
        for label, runs, dt in (("LES", [measured], 1), ("ours", ours, 4)):
            spread = np.mean([100 * power.std(0) / power.mean(0) for power in runs], axis=0)
            correlation = np.mean([lagged_correlation(power, lag // dt) for power in runs])
            rows.append([f"{name}, {label}", *spread[:2], f"{correlation:.2f}"])
    header = ["", "first (%)", "second (%)", "correlation after the free wind's travel time"]
    print_table("Standard deviation of power over 700 s", header, rows)


if __name__ == "__main__":
    steady()
    yaw_step()
    horns_rev()
    fluctuations()
