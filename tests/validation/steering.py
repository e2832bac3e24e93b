"""The two steering studies on the field plant. Give part names to run only those."""

import sys
from functools import cache

import numpy as np

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.reference_data import reference_file
from tests.steering_faults import with_faults
from tests.validation.tables import in_parallel, print_table
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.interface.one_run import run_once, score
from wfcontrol.studies.scoring.scores import yaw_travel
from wfcontrol.studies.shared.steering_learning import split_rows

SEEDS = range(1, 11)
COLUMNS = {
    "yaw_travel_deg": ("Yaw travel (deg)", 0),
    "direction_rms_deg": ("Direction error (deg)", 1),
    "northing_rms_deg": ("Northing error (deg)", 1),
    "speed_rms_m_s": ("Speed error (m/s)", 2),
}


@cache
def study_of(name, options=()):
    return make_request(name, dict(options)).study


def scores_of(name, options, controller, seed):
    study = study_of(name, options)
    return score(study, controller, run_once(study, controller, seed))


def compared(name, title, controllers, table, ours, seeds=SEEDS, **options):
    """Gains are against the first controller."""
    jobs = [(name, tuple(options.items()), c, seed) for c in controllers for seed in seeds]
    scores = iter(in_parallel(scores_of, jobs))
    scores = {c: [next(scores) for _ in seeds] for c in controllers}

    def column(controller, key):
        return np.array([each.get(key, np.nan) for each in scores[controller]])

    usual = column(controllers[0], "mean_power_w")
    gains = {c: 100 * (column(c, "mean_power_w") / usual - 1) for c in controllers}
    rows = [
        [c, Estimate.of(gains[c]).text(2)]
        + [f"{column(c, key).mean():.{digits}f}" for key, (_, digits) in COLUMNS.items()]
        for c in controllers
    ]
    header = ["", "Gain (%)", *(label for label, _ in COLUMNS.values())]
    print_table(f"{title}, seeds {list(seeds)}", header, rows)
    print_table("Paired by seed", ["", "", "Gain (points)"], split_rows(gains, table, ours))
    travel = column(ours, "yaw_travel_deg") - column(table, "yaw_travel_deg")
    print(f"\nYaw travel of {ours} less that of {table}: {Estimate.of(travel).text(0)} deg")
    if "oracle" in gains:
        won, gap = gains[ours] - gains[table], gains["oracle"] - gains[table]
        draws = np.random.default_rng(0).integers(len(won), size=(10_000, len(won)))
        low, high = np.percentile(won[draws].sum(axis=1) / gap[draws].sum(axis=1), [2.5, 97.5])
        share = f"{won.sum() / gap.sum():.0%} ({low:.0%} to {high:.0%}, by resampling the seeds)"
        print(f"{ours} closes {share} of the gap from {table} to the oracle", flush=True)


def steady():
    names = ["greedy", "table", "table-learnt", "closed-loop", "oracle", "paper"]
    compared("steady-steering", "The default run", names, "table", "closed-loop")


def dynamic():
    names = study_of("dynamic-steering").controllers
    compared("dynamic-steering", "The default run", names, "table-tuned", "best")


def hkn():
    options = {key: reference_file(f"hkn/{key}.csv") for key in ("layout", "wind")}
    options["table_vanes"] = "unwaked"
    names = ["greedy", "table-tuned", "table-learnt", "best", "oracle"]
    compared("dynamic-steering", "Hollandse Kust Noord", names, "table-tuned", "best", **options)


def after_faults(name, controller, seed):
    """The largest misalignment, and the travel in 500 s before and after the outage (deg)."""
    study = study_of(name, (("duration", 1200),))
    loop, running = with_faults(study, controller, trip=300, outage=600)
    data = wfc.simulate(loop, 1200, seed).dataset
    yaw = np.abs(wfc.angle_difference(data["true_free_direction"], data["true_heading"]))
    travels = [yaw_travel(data.sel(time=slice(t, t + 500))).sum() for t in (100, 700)]
    return float(yaw[:, running].max()), *travels


def faults(seeds=range(21, 31)):
    studies = [study_of(name) for name in ("steady-steering", "dynamic-steering")]
    loops = [(s.name, c) for s in studies for c in s.controllers if c not in s.bounds]
    found = in_parallel(after_faults, [(*loop, seed) for loop in loops for seed in seeds])
    columns = np.reshape(found, (len(loops), len(seeds), 3)).transpose(0, 2, 1)
    rows = [
        [*loop, yaw.max(), before.mean(), Estimate.of(after - before).text(0)]
        for loop, (yaw, before, after) in zip(loops, columns, strict=True)
    ]
    header = ["", "", "Largest misalignment (deg)", "Travel before the outage (deg)", "More after"]
    title = "Twice the delays, a trip at 300 s and no measurements from 600 to 660 s"
    print_table(title, header, rows, 0)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steady, dynamic, hkn, faults)}
    for part in sys.argv[1:] or parts:
        parts[part]()
