"""Ten seeds, Shapiro's twelve runs on PJM's signals, and the least derates. Parts have names."""

import sys
from itertools import product

import numpy as np

from tests.reference_data import reference_file
from tests.validation.power_tracking import LOADS, TRACKING, table
from tests.validation.tables import in_parallel, print_table
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.running import run_comparison
from wfcontrol.studies.frequency_regulation.qualification import least_derate

SIGNALS = {"RegA": "pjm/rega_40min.csv", "RegD": "pjm/regd_test_40min.csv"}
SEEDS, CONTROLLERS = [1, 2, 3], ["pi", "mpc", "mpc-blind", "nmpc", "nmpc-blind"]


def study_of(signal, **options):
    options["reference"] = reference_file(SIGNALS[signal])
    return make_request("frequency-regulation", options).study


def scores(signal, derate, seed):
    study = study_of(signal, derate=derate)
    result = run_comparison(study, ["greedy", *CONTROLLERS], [seed])
    free = result.runs["greedy"].dataset.sel(time=slice(study.start, None))
    short = float((free["true_power"].sum("turbine") < free["power_reference"]).mean())
    return short, {name: {k: v[0] for k, v in row.items()} for name, row in result.scores.items()}


def ten_seeds():
    cases = [("greedy", {}), ("pi", {}), ("mpc", {})]
    table("The default", cases, {}, TRACKING | LOADS, study="frequency-regulation")


def twelve():
    cases = list(product(SIGNALS, (0.04, 0.06), SEEDS))
    results = in_parallel(scores, cases)
    rows = [
        [*map(str, case), round(100 * short), *(found[name]["pjm_score"] for name in CONTROLLERS)]
        for case, (short, found) in zip(cases, results, strict=True)
    ]
    rows.append(["mean", "", "", "", *np.mean([row[4:] for row in rows], axis=0)])
    print_table("PJM scores", ["Signal", "Derate", "Seed", "Short (%)", *CONTROLLERS], rows, 3)
    keys = "row_error_pct", "row_forecast_error_pct"
    rows = [[key, float(np.mean([found["nmpc"][key] for _, found in results]))] for key in keys]
    print_table("The estimator under nmpc", ["", "Mean"], rows, 2)


def qualification(controller):
    derate, cost = least_derate(study_of("RegD"), controller, SEEDS[:1])
    return [controller, 100 * derate, cost]


def derates():
    rows = in_parallel(qualification, list(zip(CONTROLLERS[::-1])))[::-1]
    print_table("Qualifying on RegD", ["", "Least derate (%)", "Energy cost (%)"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ten_seeds, twelve, derates)}
    for name in sys.argv[1:] or parts:
        parts[name]()
