"""The power-tracking study on ten seeds. Give part names to run only those."""

import sys
from functools import cache

import numpy as np

from blocks.design.tuning.confidence import Estimate
from tests.validation.tables import in_parallel, print_table
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.interface.one_run import run_once, score

REPORTED_SEEDS, TUNING_SEEDS = range(1, 11), (101, 102)
TRACKING = {
    "tracking_rms_pct": ("Error (%)", 3, 1),
    "pjm_score": ("PJM score", 3, 1),
}
LOADS = {
    "tower_del": ("Tower (MN m)", 2, 1e6),
    "shaft_del": ("Shaft (kN m)", 0, 1e3),
    "pitch_travel_deg": ("Pitch (1000 deg)", 1, 1e3),
}


@cache
def _study(name, options):
    return make_request(name, dict(options)).study


def scores(name, controller, options, seed):
    study = _study(name, tuple(options.items()))
    return score(study, controller, run_once(study, controller, seed))


def table(title, cases, shared, columns, seeds=REPORTED_SEEDS, study="power-tracking"):
    """`cases` are controllers with their settings. The last is paired with each of the others."""
    jobs = [(study, name, shared | own, seed) for name, own in cases for seed in seeds]
    found = np.reshape(in_parallel(scores, jobs), (len(cases), -1))
    values = [{key: np.array([run[key] for run in runs]) for key in runs[0]} for runs in found]
    labels = [", ".join([name, *(f"{k}={v}" for k, v in own.items())]) for name, own in cases]
    header = ["", *(label for label, _, _ in columns.values())]
    rows = [
        [label, *(Estimate.of(each[key]).text(*form) for key, (_, *form) in columns.items())]
        for label, each in zip(labels, values, strict=True)
    ]
    failures = sum(each["solver_failures"].sum() for each in values)
    print_table(f"{title}, seeds {list(seeds)}; {failures:g} failed solves", header, rows)

    def change(key, other):
        usual = other[key].mean()
        return Estimate.of(100 * (values[-1][key] - other[key]) / usual).text(1) if usual else "-"

    rows = [
        [label, *(change(key, each) for key in columns)]
        for label, each in zip(labels[:-1], values[:-1], strict=True)
    ]
    print_table(f"{labels[-1]} against each, paired (% of that one's mean)", header, rows)


def reserve():
    cases = [("pi", {}), ("pi", {"hold": 0.05}), ("pi-yaw", {}), ("mpc-reserve", {})]
    columns = TRACKING | LOADS | {"yaw_travel_deg": ("Yaw (1000 deg)", 1, 1e3)}
    table("At the greedy mean", cases, {"derate": 0}, columns)


def above_rated():
    cases = [("pi", {}), ("pi-gust", {"gust_gain": 0.25, "speed_time": 4}), ("mpc", {})]
    table("15 m/s", cases, {"speed": 15}, TRACKING | LOADS)


def below_rated():
    table("The default", [("pi", {}), ("pi", {"exponent": 0.5}), ("mpc", {})], {}, TRACKING | LOADS)


def tuning():
    """On a few lines of ten, and on other seeds."""
    cases = [("pi", {"exponent": e, "averaging_time": t}) for e in (1, 0.5) for t in (2, 10)]
    gusts = [{"gust_gain": g, "speed_time": t} for g in (0.25, 0.7, 1.5) for t in (2, 4)]
    cases += [("pi-gust", each) for each in gusts]
    cases += [("mpc", {"shaft_price": price}) for price in (0.3, 2, 1)]
    for speed in (8, 15):
        shared = {"speed": speed, "columns": 2, "duration": 1500}
        table(f"Tuning at {speed} m/s", cases, shared, TRACKING | LOADS, TUNING_SEEDS)
    cases = [("pi", {"hold": hold}) for hold in (0, 0.025, 0.05, 0.1)]
    cases += [("pi-yaw", {"yaw_limit": limit}) for limit in (25, 15, 10)]
    shared = {"derate": 0, "columns": 3, "duration": 1500}
    table("Tuning at the greedy mean", cases, shared, TRACKING, range(106, 114))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (below_rated, above_rated, reserve, tuning)}
    for part in sys.argv[1:] or parts:
        parts[part]()
