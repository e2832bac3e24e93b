"""The power-tracking study beyond its defaults. Give part names to run only those."""

import sys
from dataclasses import dataclass

import numpy as np

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.reference_data import reference_file
from tests.validation.tables import in_parallel, print_table
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.running import run_comparison
from wfcontrol.studies.power_tracking.study import PowerTracking

REPORTED_SEEDS, TUNING_SEEDS = [1, 2, 3, 4, 5], [101, 102]


@dataclass
class Case:
    label: str
    controller: str
    options: dict
    plant: dict | None = None


def scores(case, seed):
    class Variant(PowerTracking):
        def plant(self, dt=1.0):
            return wfc.TurbulentFarm(self.inputs.farm, self.wind, dt, **case.plant or {})

    study = make_request("power-tracking", case.options).study
    result = run_comparison(Variant(study.settings, study.inputs), [case.controller], [seed])
    return {key: values[0] for key, values in result.scores[case.controller].items()}


def table(title, cases, seeds):
    """Each change is against the latest `pi` before it whose label starts with "pi"."""
    results = in_parallel(scores, [(case, seed) for case in cases for seed in seeds])
    rows = []
    for index, case in enumerate(cases):
        runs = results[index * len(seeds) : (index + 1) * len(seeds)]
        values = {key: np.array([run[key] for run in runs]) for key in runs[0]}
        if index == 0 or case.label.endswith(": pi"):
            usual = values["thrust_del"]
        rows.append(
            [
                case.label,
                f"{values['tracking_rms_pct'].mean():.3f}",
                f"{values['pjm_score'].mean():.3f}",
                values["thrust_del"].mean() / 1e3,
                Estimate.of(100 * (values["thrust_del"] / usual - 1)).text(1),
                values["worst_thrust_del"].mean() / 1e3,
                int(values["solver_failures"].sum()),
            ]
        )
    header = [
        "",
        "Error (%)",
        "PJM",
        "Fatigue (kN)",
        "Change (%)",
        "Worst turbine (kN)",
        "Failures",
    ]
    print_table(f"{title}, seeds {seeds}", header, rows)


def pair(label, options, plant=None):
    return [Case(f"{label}: {name}", name, options, plant) for name in ("pi", "mpc")]


def headline():
    files = {"layout": "field/horns_rev_1_layout.csv", "reference": "pjm/regd_test_40min.csv"}
    horns_rev = {"turbine": "vestas_v80", **{k: reference_file(name) for k, name in files.items()}}
    table(
        "The two farms", pair("default", {}) + pair("Horns Rev 1, RegD", horns_rev), REPORTED_SEEDS
    )


def tuning():
    changes = [{"averaging_time": time} for time in (1, 5, 30, 3000)]
    changes += [{"kp": kp, "ki": ki} for kp, ki in [(0.7, 0.2), (3, 1)]]
    cases = [
        Case(", ".join(f"{k} {v}" for k, v in c.items()) or "defaults", "pi", c)
        for c in [{}, *changes]
    ]
    table("Tuning of pi", cases, TUNING_SEEDS)


def ablation():
    cases = [
        Case("pi", "pi", {}),
        Case("mpc", "mpc", {}),
        Case("mpc without gust feedback", "mpc", {"gust_gain": 0}),
        Case("pi-gust", "pi-gust", {}),
        Case("pi, exponent 0.5", "pi", {"exponent": 0.5}),
    ]
    table("Where the gain comes from", cases, REPORTED_SEEDS)


def limits():
    cases = [
        case
        for derate in (0.04, 0.0, -0.1)
        for case in pair(f"derate {derate}", {"derate": derate})
    ]
    table("Near and beyond available power", cases, REPORTED_SEEDS[:2])


def robustness():
    poor = wfc.Sensor(noise=0.5, bias_spread=0.2, dropout=0.1, dropout_time=60)
    cases = pair("wind from 281", {"direction": 281}) + pair("13 m/s", {"speed": 13})
    cases += pair("poor anemometers", {}, {"sensors": wfc.Sensors(wind_speed=poor)})
    cases += pair("eddies decay 10 times faster", {}, {"physics": wfc.FlowPhysics(eddy_decay=10)})
    table("Other conditions", cases, REPORTED_SEEDS[:2])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, tuning, ablation, limits, robustness)}
    for name in sys.argv[1:] or parts:
        parts[name]()
