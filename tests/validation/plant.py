"""TurbulentFarm against LES and field data that its fit did not use."""

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_table
from tests.validation import les
from tests.validation.fit_plant import FITTED_EVERY
from tests.validation.tables import in_parallel, print_table

PHYSICS = wfc.FlowPhysics()


def ratio_errors(case, seed):
    return case.ratios(les.mean_power(case, PHYSICS, 3000, seed)) - case.ratios(case.power)


def steady():
    cases = les.steady_cases()[FITTED_EVERY // 2 :: FITTED_EVERY]
    errors = np.concatenate(in_parallel(ratio_errors, [(c, seed) for seed, c in enumerate(cases)]))
    rows = [["mean", errors.mean()], ["RMS", np.sqrt(np.mean(errors**2))]]
    print_table(f"Error of power ratios in {len(cases)} steady cases", ["", "error"], rows, 3)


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
        for label, runs, dt in (("LES", [measured], 1), ("ours", ours, 2)):
            spread = np.mean([100 * power.std(0) / power.mean(0) for power in runs], axis=0)
            correlation = np.mean([lagged_correlation(power, lag // dt) for power in runs])
            rows.append([f"{name}, {label}", *spread[:2], f"{correlation:.2f}"])
    header = ["", "first (%)", "second (%)", "correlation after the free wind's travel time"]
    print_table("Standard deviation of power over 700 s", header, rows)


if __name__ == "__main__":
    steady()
    horns_rev()
    fluctuations()
