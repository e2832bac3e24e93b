"""The studies of Kazda and Cutululis (2018), section 3, on two plants.

Errors are RMS differences of 30 s means, in per cent of the free-stream speed.
"""

from dataclasses import dataclass

import numpy as np

import wfcontrol as wfc
from tests.validation.tables import in_parallel, print_table

PERIOD, HORIZON, SPEED, DURATION, SKIPPED = 30, 10, 8.0, 5400, 30
SEEDS = [1, 2, 3]
PAIR, GRID = wfc.Farm.grid(2, 1, 4.3), wfc.Farm.grid(10, 8, 5)
PLANTS = {
    "TurbulentFarm": {},
    # Frozen turbulence, the predictor's own deficit and perfect sensors, as in the paper.
    "set like SimWindFarm": {
        "physics": wfc.FlowPhysics(
            wfc.FrandsenWake.kazda(),
            "squares",
            wake_speed=1,
            added_turbulence=0,
            eddy_decay=0,
            gust_fading=0,
        ),
        "sensors": wfc.Sensors.ideal(),
    },
}


@dataclass
class Record:
    """Interval means as (sample, turbine). Row k ends at sample k + 1."""

    farm: wfc.Farm
    wind: wfc.Wind
    means: dict


def record(plant, farm, seed, direction=270, power=None):
    """The plant under a PI with equal dispatch, asked for 0.45 to 0.65 MW a turbine."""
    times, signal = wfc.regulation_signal(DURATION, seed)
    reference = power or (times, len(farm) * (5.5e5 + 1e5 * signal))
    wind = wfc.Wind(SPEED, direction, 0.06)
    parts = [
        wfc.Source("power_reference", reference),
        wfc.TurbulentFarm(farm, wind, dt=2, **PLANTS[plant]),
        wfc.PowerTrackingPI(farm, exponent=0, trim=wfc.PowerTrim(0.5, 0.2, dt=2)),
    ]
    names = ["wind_speed", "power", "wind_direction", "true_wind_speed", "true_available_power"]
    run = wfc.simulate(wfc.Diagram(parts), DURATION, seed, record=names)
    means = {n: run[n].values[1:].reshape(-1, PERIOD // 2, len(farm)).mean(axis=1) for n in names}
    return Record(farm, wind, means)


def replay(data, wake="frandsen", **options):
    """Speed and available-power errors (%) as (step ahead, turbine), and the share of updates."""
    model = wfc.FlowPredictor(data.farm, data.wind, PERIOD, wake=wake, power=data.means["power"][0])
    stepper = wfc.FlowEstimator(model, HORIZON, measurement_dt=PERIOD, **options).start()
    for k in range(len(data.means["power"]) - HORIZON - 1):
        stepper.step(
            **{name: data.means[name][k] for name in ("wind_speed", "power", "wind_direction")}
        )
    run = stepper.run()
    ahead = 1 + np.arange(SKIPPED, len(run["time"]))[:, None] + np.arange(HORIZON + 1)

    def error(name):
        miss = run[f"{name}_forecast"].values[SKIPPED:] - data.means[f"true_{name}"][ahead]
        return 100 * np.sqrt(np.mean(miss**2, axis=0))

    available = error("available_power") / data.means["true_available_power"].mean(axis=0)
    return error("wind_speed") / SPEED, available, run["model_updated"].values[SKIPPED:].mean()


VARIANTS = {
    "no filter": {"kalman": False},
    "filter": {},
    "filter without bias states": {"noise": wfc.FlowNoise(bias=0)},
    "filter, Jensen": {"wake": "jensen"},
}


def variants(plant, farm, seed):
    data = record(plant, farm, seed)
    return np.array([replay(data, **options)[:2] for options in VARIANTS.values()])


def over_seeds(function, *arguments):
    return np.mean(in_parallel(function, [(*arguments, seed) for seed in SEEDS]), axis=0)


def benefit(errors):
    return f"{100 * (1 - errors[1] / errors[0]):.0f} %, {100 * (1 - errors[2] / errors[0]):.0f} %"


def two_turbines(plant):
    now = over_seeds(variants, plant, PAIR)[:, 0, 0]
    print_table(
        f"Two turbines, {plant}",
        ["", "first", "second"],
        [[n, *e] for n, e in zip(VARIANTS, now, strict=True)],
    )
    print("Benefit of the filter, with and without bias states:", benefit(now[:, 1]))


def eighty_turbines(plant):
    errors = (
        over_seeds(variants, plant, GRID).reshape(len(VARIANTS), 2, HORIZON + 1, 10, 8).mean(-1)
    )
    now = errors[:, 0, 0]
    print_table(
        f"By row, {plant}",
        ["row", *range(1, 11)],
        [[n, *e] for n, e in zip(VARIANTS, now, strict=True)],
    )
    print("Benefit in waked rows, with and without bias states:", benefit(now[:, 1:].mean(axis=1)))
    for quantity, ahead in zip(("wind speed", "available power"), errors[1], strict=True):
        rows = [[f"row {row}", *ahead[:, row - 1]] for row in (1, 2, 4, 10)]
        print_table(f"Forecast of {quantity}, {plant}", ["steps ahead", *range(HORIZON + 1)], rows)


LIMITS = [0.01, 0.05, 0.1, 0.25, 0.5]


def limits(plant, power, seed):
    data = record(plant, PAIR, seed, power=power)
    results = [replay(data, kalman=False, update_limit=limit) for limit in LIMITS]
    return [(speed[0, 1], 100 * updates) for speed, _, updates in results]


def update_limit(plant):
    rows = []
    for power in (1.8e6, 0.9e6):
        error, updates = over_seeds(limits, plant, power).T
        rows += [[f"{power / 1e6} MW: error", *error], [f"{power / 1e6} MW: updates (%)", *updates]]
    print_table(f"Update limit without the filter, {plant}", ["limit", *map(str, LIMITS)], rows)


OFFSETS = [0, 5, 10, 15, 20]


def directions(plant, seed):
    return [replay(record(plant, PAIR, seed, 270 + offset))[0][0] for offset in OFFSETS]


def wind_direction(plant):
    first, second = over_seeds(directions, plant).T
    print_table(
        f"Wind direction, {plant}",
        ["degrees off the row", *OFFSETS],
        [["second / first", *second / first]],
        2,
    )


if __name__ == "__main__":
    for study in (two_turbines, eighty_turbines, update_limit, wind_direction):
        for name in PLANTS:
            study(name)
