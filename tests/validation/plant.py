"""TurbulentFarm against LES and field data that its fit did not use."""

from itertools import chain

import numpy as np

import wfcontrol as wfc
from tests.floris_peer import floris_power
from tests.reference_data import reference_table
from tests.validation import les
from tests.validation.fit_plant import is_fitted
from tests.validation.steady_les import all_series, gain_bias, mean_errors
from tests.validation.tables import in_parallel, print_table

PHYSICS = wfc.FlowPhysics()
TURBINES = {"TurbulentFarm": None, "with DynamicTurbine": wfc.DynamicTurbine()}


def steady():
    """The LES has no wander, so the flow is the same under both kinds of turbine."""
    groups = les.by_inflow(each for each in all_series() if not is_fitted(each))
    series = list(chain(*groups))
    powers = {
        "FLORIS 4.7": [
            floris_power(s.farm, 270, s.speed, s.turbulence, s.yaw, curl=True) for s in series
        ]
    }
    for name, actuators in TURBINES.items():
        jobs = [(group, PHYSICS, 8000, 100 + seed, actuators) for seed, group in enumerate(groups)]
        powers[name] = list(chain(*in_parallel(les.mean_powers, jobs)))
    rows = [[name, gain_bias(series, p), *mean_errors(series, p)] for name, p in powers.items()]
    header = [
        "",
        "Gain, bias (points)",
        "Gain, mean error (points)",
        "Turbine power, RMS error (%)",
    ]
    runs = sum(len(each.yaw) - 1 for each in series)
    print_table(f"Time means against the {runs} yawed runs of layouts left out", header, rows, 2)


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


def fluctuations():
    rows = []
    for name in les.BASELINES:
        found = {"LES": les.fluctuations(name)}
        for label, actuators in TURBINES.items():
            found[label] = les.fluctuations(name, range(20, 60), 1, actuators=actuators)
        rows += [
            [f"{name}, {k}", f"{v[0]:.2f}", *v[1:], *[""] * (4 - len(v))] for k, v in found.items()
        ]
    header = ["", "Correlation", "first (%)", "second (%)", "third (%)"]
    print_table("Standard deviation of power over 700 s", header, rows)


def direction_step():
    """The middle of the step in the mean of the last row's vanes, over ten seeds."""
    farm, wind = wfc.Farm.grid(10, 8), wfc.Wind(8, {0: 270, 100: 290}, 0.06)
    last, rows = farm.x == farm.x.max(), [["Distance over speed", float(np.ptp(farm.x) / 8)]]
    for make in (wfc.TurbulentFarm, wfc.TurbulentFarm.field):
        runs = [
            wfc.simulate(make(farm, wind, 2), 1000, s, record="true_wind_direction")
            for s in range(10)
        ]
        mean = np.mean([run["true_wind_direction"].values[:, last] for run in runs], axis=(0, 2))
        rows.append([make.__qualname__, 2.0 * np.argmax(mean > 280) - 100])
    print_table("A direction step reaches the tenth row after", ["", "s"], rows, 0)


if __name__ == "__main__":
    steady()
    yaw_step()
    horns_rev()
    fluctuations()
    direction_step()
