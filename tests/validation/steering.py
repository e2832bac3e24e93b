"""The two steering studies beyond their defaults. Give part names to run only those."""

import sys

import numpy as np

from blocks.design.tuning.confidence import Estimate
from tests.reference_data import reference_file
from tests.validation.tables import in_parallel, print_table
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.interface.one_run import run_once
from wfcontrol.studies.scoring.scores import yaw_travel

REPORTED_SEEDS, TUNING_SEEDS = [1, 2, 3], [101, 102, 103]


def outcome(name, controller, options, seed):
    data = run_once(make_request(name, options).study, controller, seed).dataset
    return float(data["true_power"].sum()), yaw_travel(data).sum()


def table(name, title, cases, seeds, shared=None):
    """Each case is a controller and its settings. Gains are against the first."""
    jobs = [
        (name, c, {**(shared or {}), **options}, seed) for c, options in cases for seed in seeds
    ]
    energy, travel = np.transpose(in_parallel(outcome, jobs)).reshape(2, len(cases), len(seeds))
    rows = [
        [
            controller,
            " ".join(f"{key}={value}" for key, value in options.items()),
            Estimate.of(100 * (own / energy[0] - 1)).text(2),
            round(turned.mean()),
        ]
        for (controller, options), own, turned in zip(cases, energy, travel, strict=True)
    ]
    print_table(f"{title}, seeds {seeds}", ["", "", "Gain (%)", "Yaw travel (deg)"], rows)


def further_seeds():
    cases = [("greedy", {}), ("table", {}), ("closed-loop", {}), ("closed-loop", {"hysteresis": 0})]
    table("steady-steering", "Other seeds", cases, list(range(6, 16)))


def adaptation():
    cases = [("greedy", {})]
    for level in (0.02, 0.06, 0.2, 0.4):
        cases += [
            ("table", {"assumed_turbulence": level}),
            ("closed-loop", {"initial_recovery": level}),
        ]
    table("steady-steering", "A wrong turbulence; the truth is 0.06", cases, REPORTED_SEEDS)


def hkn(title, cases, seeds, vanes):
    files = {key: reference_file(f"hkn/{key}.csv") for key in ("layout", "wind")}
    table("dynamic-steering", title, [("greedy", {}), *cases], seeds, {**files, "vanes": vanes})


def paper():
    names = ["table-2", "table-4", "mpc-500", "mpc-1000", "mpc-shifted"]
    for vanes in ("clean", "disturbed"):
        hkn(
            f"The paper's controllers, {vanes} vanes",
            [(n, {}) for n in names],
            REPORTED_SEEDS,
            vanes,
        )


def table_tuning():
    changes = [{}, {"dead_band": 0}, {"dead_band": 2}, {"vane_time": 60}, {"tuned_limit": 30}]
    changes += [{"uncertainty": 1.5}, {"uncertainty": 3.5}, {"table_vanes": "unwaked"}]
    changes += [{"hysteresis": degrees} for degrees in (1, 2, 4)]
    for vanes in ("disturbed", "clean"):
        hkn(f"Tuning, {vanes}", [("table-tuned", each) for each in changes], TUNING_SEEDS, vanes)


def best():
    for vanes in ("disturbed", "clean"):
        cases = [("table-tuned", each) for each in ({}, {"dead_band": 2}, {"hysteresis": 2})]
        cases.append(("mpc-robust", {}))
        hkn(f"The tuned controllers, {vanes} vanes", cases, [1, 2, 3, 4, 5], vanes)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (further_seeds, adaptation, paper, table_tuning, best)}
    for part in sys.argv[1:] or parts:
        parts[part]()
