"""Dynamiks as we set it up, against LES. Needs the extra 'dynamiks'.

With the argument `controllers` it runs ours instead, unchanged, beside TurbulentFarm.
"""

import sys

import numpy as np

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.reference_data import reference_table
from tests.validation import les
from tests.validation.steady_les import all_series
from tests.validation.tables import print_table

PLANTS = {"plant": ["dynamiks", "turbulent", "field"]}
DIAMETER, SEED = 126.0, 1


def yawed(farm, wind, yaw):
    heading = 270.0 - np.asarray(yaw, dtype=float)
    plant = wfc.Dynamiks(farm, wind, 3, initial_heading=heading, sensors=wfc.Sensors.ideal())
    return plant, wfc.Diagram([wfc.Source("heading_setpoint", heading), plant])


def mean_wake(turbulence, yaw, distances, y, duration=900):
    """The time-mean deficit at hub height as (distance, y), against the same gusts with no wake."""
    points = [[d * DIAMETER, each, 90] for d in distances for each in y]
    plant, loop = yawed(wfc.Farm([0], [0]), wfc.Wind(8, 270, turbulence), [yaw])
    stepper, seen = loop.start(SEED, record=False), []
    aside = [[-3 * DIAMETER, each, 90] for each in y]
    for step in range(duration // 3):
        stepper.step()
        if step > 40 and step % 3 == 0:
            seen.append(plant.flow_at(stepper.state_of(plant.name), points + aside)[:, 0])
    *behind, free = np.mean(seen, axis=0).reshape(-1, len(y))
    return 1 - behind / free


def centre(deficit, y):
    weights = np.maximum(deficit, 0) ** 2
    return weights @ y / weights.sum(axis=-1) / DIAMETER


def deflection():
    plane = reference_table("les/sowfa_1t_nrel5mw_mean_hub_plane.csv")
    speed = plane.pivot(index="x_m", columns="y_m", values="u_m_s")
    y, measured = speed.columns.to_numpy(), 1 - speed.loc[[378, 628]] / speed.iloc[0]
    rows = [["LES, 10 deg", *-centre(measured.to_numpy(), y)]]
    for yaw in (10, 25):
        # Both ways in the same gusts, so that their mean drift cancels.
        left, right = (centre(mean_wake(0.06, s * yaw, [3, 5], y, 450), y) for s in (-1, 1))
        rows.append([f"Dynamiks, {yaw} deg", *(left - right) / 2])
    print_table("Deflection (D)", ["", "3 D", "5 D"], rows, 2)


def recovery():
    profiles, rows = reference_table("les/single_wake_profiles.csv"), []
    for site, turbulence in (("NREL-5MW_TIlow", 0.04), ("NREL-5MW_TIhigh", 0.128)):
        lowest = profiles[profiles.site == site].groupby("distance_D").speed_ratio.min()
        ours = mean_wake(turbulence, 0, lowest.index, np.linspace(-60, 60, 7)).max(axis=1)
        rows += [[f"LES, {turbulence}", *1 - lowest], [f"Dynamiks, {turbulence}", *ours]]
    print_table("Largest mean deficit", ["Turbulence", "2.5 D", "5 D", "7.5 D"], rows, 2)


def row():
    """Three turbines 7 D apart. The third shows what the turbulence of wakes does for recovery."""
    (series,) = (
        each
        for each in all_series()
        if (len(each.farm), each.turbulence) == (3, 0.065)
        and np.ptp(each.farm.y) == 0
        and np.allclose(np.diff(each.farm.x), 7 * DIAMETER)
    )
    wind, rows, first = wfc.Wind(series.speed, 270, series.turbulence), [], None
    for angle in (0, 20, -20):
        (run,) = np.flatnonzero((series.yaw == [angle, 0, 0]).all(axis=1))
        loop = yawed(series.farm, wind, series.yaw[run])[1]
        ours = wfc.simulate(loop, 900, SEED)["true_power"].mean("time").values
        first = ours if first is None else first
        for name, power, base in (
            ("LES", series.power[run], series.power[0]),
            ("Dynamiks", ours, first),
        ):
            gain = 100 * (power.sum() / base.sum() - 1)
            rows.append([f"{name}, {angle} deg", *power / base[0], f"{gain:.0f}"])
    print_table("Power over the first, unyawed", ["", "1", "2", "3", "Gain (%)"], rows, 2)


def fluctuations():
    farm, wind, measured = les.baseline("sowfa_3t_baseline")
    ours = wfc.simulate(yawed(farm, wind, [0, 0, 0])[1], 900, SEED)["true_power"].values
    rows = [
        [k, *100 * p.std(axis=0) / p.mean(axis=0)]
        for k, p in {"LES": measured, "Dynamiks": ours}.items()
    ]
    print_table("Standard deviation of power (%)", ["", "1", "2", "3"], rows)


def table(study, controllers, metrics, **options):
    """Each controller's score, and the last one's less the one before it, paired by seed."""
    scores, rows = wfc.sweep(study, PLANTS, controllers=controllers, seeds=10, **options), []
    for key, digits in metrics.items():
        for plant in PLANTS["plant"]:
            found = [scores[key].sel(plant=plant, controller=name).values for name in controllers]
            cells = [Estimate.of(each).text(digits) for each in (*found, found[-1] - found[-2])]
            rows.append([key, plant, *cells])
    print_table(f"{study}, seeds 1 to 10", ["", "", *controllers, "Difference"], rows)


def controllers():
    line = wfc.Farm.grid(3, 1, 5, "dtu_10mw")
    steering, scores = (
        ["greedy", "table-tuned", "best"],
        {"energy_gain_pct": 2, "yaw_travel_deg": 0},
    )
    table("dynamic-steering", steering, scores, layout=line, duration=1500, wander=4)
    scores = {"tracking_rms_pct": 3, "thrust_del_change_pct": 1}
    options = {"rows": 4, "columns": 1, "duration": 900, "derate": 0.25}
    table("power-tracking", ["pi", "pi-gust", "mpc"], scores, **options)


if __name__ == "__main__":
    checks = deflection, recovery, row, fluctuations
    for part in [controllers] if sys.argv[1:] == ["controllers"] else checks:
        part()
