"""From SCADA made with FLORIS to a table that FLORIS judges; and the toggle test's coverage."""

import sys
import warnings

import numpy as np

import wfcontrol as wfc
from tests.made_scada import by_floris, by_wake, farm_of, made_scada, offset_errors, toggled
from wfcontrol.wakes.steady.optimize import direction_samples

SITES = {
    "3 x 3, narrow wakes": (farm_of(3, 3), {"ka": 0.25, "kb": 0.003}),
    "3 x 2, uneven, wide wakes": (farm_of(3, 2, (6, 3), scatter=0.4), {"ka": 0.55, "kb": 0.006}),
}


def floris_gains(farm, solver, wind, tables, uncertainty):
    """Of each (condition, turbine) array of angles, with the nacelles held as the wind errs."""

    def energy(yaw):
        return sum(
            weight * solver(farm, wind[0] + error, wind[1], yaw + error, np.inf)[0].sum()
            for error, weight in zip(*direction_samples(uncertainty), strict=True)
        )

    return np.array([energy(yaw) for yaw in tables]) / energy(0 * tables[0]) - 1


def tables():
    print("site | worst offset (deg) | forecast | won, true table's, share: exact | +-2.5 deg")
    for seed, (name, (farm, truth)) in enumerate(SITES.items(), 1):
        solver, twin = by_floris(**truth), wfc.GaussianWake.floris().changed(**truth)
        made = made_scada(farm, solver, 365, seed)
        scada = wfc.clean_scada(farm, made.data)
        design = wfc.design_table(farm, wfc.calibrate_scada(scada))
        running = scada.data["state"].values == 0
        worst = np.quantile(np.abs(offset_errors(scada, made))[running], 0.9999)
        # The true table is the true model's optimum for each of the year's winds that are judged.
        wind, cells = (made.direction[::35], made.speed[::35]), []
        for uncertainty in (0, 2.5):
            best = wfc.optimize_yaw(farm, twin, *wind, uncertainty=uncertainty)
            ours, true = floris_gains(farm, solver, wind, [design.table(*wind), best], uncertainty)
            cells.append(f"{ours:.2%}, {true:.2%}, {ours / true:.0%}")
        print(name, f"{worst:.2f}", f"{design.gain:.2%}", *cells, sep=" | ", flush=True)


def toggles(trials=600):
    print(f"Of {trials} tests of 30 days, the 95 % interval holds the truth in:")
    farm = wfc.Farm([0, 630, 1260, 600, -100], [0, 0, 30, 1500, -1400], names=list("ABCDE"))
    for first, planted in [(1000, 0.0), (2000, 0.02)]:
        found = []
        for seed in range(first, first + trials):
            made = made_scada(farm, by_wake(wfc.GaussianWake()), 30, seed)
            data = toggled(made.data, [planted] * 3 + [0, 0])
            found.append(wfc.toggle_uplift(wfc.clean_scada(farm, data), ["D", "E"]))
        value, low, high = np.transpose([(each.value, each.low, each.high) for each in found])
        print(
            f"  {np.mean((low <= planted) & (planted <= high)):.1%} with {planted:.0%} planted; "
            f"mean {value.mean():.2%} +- {np.mean(high - value):.2%}, "
            f"true scatter +- {1.96 * value.std():.2%}"
        )


def main():
    warnings.simplefilter("ignore")
    for part in (tables, toggles):
        if part.__name__ in sys.argv[1:] or not {"tables", "toggles"} & {*sys.argv[1:]}:
            part()


if __name__ == "__main__":
    main()
