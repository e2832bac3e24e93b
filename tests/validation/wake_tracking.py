"""The wake-tracking study. Name any of its parts: default, range, faults, tuning."""

import sys
from dataclasses import replace
from itertools import product

import numpy as np

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.validation.tables import print_table
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.interface.one_run import run_once, score
from wfcontrol.studies.wake_tracking.yaw_steps import yaw_step_model

SEEDS, TUNING_SEEDS = range(1, 11), range(101, 106)
FAULTS = "none", "late link", "no lidar", "trip"
LINK = 2.0  # s, there and back


def study_with(**options):
    return make_request("wake-tracking", options).study


def scores(study, controller, seeds):
    found = [score(study, controller, run_once(study, controller, seed)) for seed in seeds]
    return {key: np.array([each[key] for each in found]) for key in found[0]}


def default():
    study, rows = study_with(), []
    found = {n: scores(study, n, SEEDS) for n in (*study.controllers, *study.further_controllers)}
    for name, own in found.items():
        gain = 100 * (own["mean_power_w"] / found["open-loop"]["mean_power_w"] - 1)
        less = own["wake_rms_m"] - found["hinf"]["wake_rms_m"]
        columns = own["wake_offset_m"], own["wake_rms_m"], less, gain, own["yaw_travel_deg"]
        rows.append(
            [name, *(Estimate.of(c).text(n) for c, n in zip(columns, (1, 1, 2, 1, 0), strict=True))]
        )
    header = ["", "Mean error (m)", "RMS (m)", "RMS less hinf's", "Energy gain (%)", "Travel (deg)"]
    print_table("The default run, seeds 1 to 10", header, rows)


def over_range():
    rows = []
    for speed in (6, 9, 12):
        study = study_with(speed=speed, swing=0)
        hinf, robust = (scores(study, name, SEEDS) for name in ("hinf", "robust"))
        rows.append([speed])
        for key, digits in (("wake_rms_m", 2), ("wake_offset_m", 2), ("yaw_travel_deg", 0)):
            rows[-1] += [f"{hinf[key].mean():.{digits}f}, {robust[key].mean():.{digits}f}"]
            rows[-1] += [Estimate.of(robust[key] - hinf[key]).text(digits)]
    names = ("RMS (m)", "Mean error (m)", "Travel (deg)")
    header = ["Speed (m/s)", *(text for name in names for text in (name, "Difference"))]
    print_table("hinf, robust in steady mean winds, seeds 1 to 10", header, rows)


def margins_over(study, controller, models):
    """With the link's delay once more."""
    plants = {name: replace(m, delay=m.delay + LINK).sampled(5) for name, m in models.items()}
    design = study.robust.design if controller == "robust" else study.design
    return wfc.robustness(plants, design.controller)


def faults():
    study = study_with()
    turbine, robust = study.farm.turbines[0], study.robust
    unseen = {
        (u, y): yaw_step_model("field", turbine, u, 3, y)
        for u in (6.5, 8, 10.5, 11.3)
        for y in (-25, 8)
    }
    print(
        f"\nmu: {robust.stability.upper:.2f} for stability, {robust.design.mu:.2f} for performance"
    )
    print(f"states: {robust.controller.nstates}, and {study.design.controller.nstates} for hinf")
    for name in ("hinf", "robust"):
        family = margins_over(study, name, {**robust.models, **unseen})
        print(name, "stable" if family.stable else "UNSTABLE", family.worst)

    rows = []
    for name in ("hinf", "robust"):
        runs = {f: [with_fault(study, name, f, seed) for seed in range(21, 31)] for f in FAULTS}
        errors = {
            fault: np.array([np.sqrt((run["wake_position"][900:] ** 2).mean()) for run in found])
            for fault, found in runs.items()
        }
        usual = errors.pop("none")
        rows.append(
            [name, usual.mean(), *(Estimate.of(e - usual).text(2) for e in errors.values())]
        )
    print_table("RMS from 900 s (m), and what each fault adds", ["", *FAULTS], rows)


def with_fault(study, controller, fault, seed, duration=1500, gap=(500, 560)):
    """The link twice as late, no lidar during `gap`, or a stop from 200 s to the end of `gap`."""

    @wfc.block(wfc.Port("seen", unit="m", may_be_missing=True), dt=1)
    def lidar_link(wake_position, time):
        return wake_position * (np.nan if fault == "no lidar" and gap[0] <= time < gap[1] else 1)

    *feedback, last = study.controller(controller)
    feedback = [b.renamed(wake_position="seen") if isinstance(b, wfc.Sum) else b for b in feedback]
    feedback.append(last)
    if fault == "late link":
        feedback[-1:] = last.renamed(yaw="sent"), wfc.Delay("sent", "yaw", LINK, dt=1)
    reference, farm = study.surroundings(seed)
    if fault == "trip":
        running = np.ones(len(study.farm))
        others = running * (np.arange(len(running)) != study.turbine)
        online = wfc.Source("online", {0: running, 200: others, gap[1]: running}, hold=True)
        farm = wfc.Diagram([online, *farm.blocks], inputs=["yaw"], name=farm.name)
    diagram = wfc.Diagram([reference, farm, lidar_link, *feedback])
    return wfc.simulate(diagram, duration, seed, record=["wake_position", "yaw"])


def tuning():
    """Both get this grid and these seeds, at 6 m/s, where their error is largest."""
    rows = []
    for bandwidth, weight in product((0.25, 0.5, 1), (0.3, 1, 3)):
        options = {"bandwidth": bandwidth, "yaw_weight": weight}
        options |= {f"robust_{key}": value for key, value in options.items()}
        study = study_with(speed=6, swing=0, **options)
        rows.append([bandwidth, weight])
        for name in ("hinf", "robust"):
            found, family = (
                scores(study, name, TUNING_SEEDS),
                margins_over(study, name, study.robust.models),
            )
            rows[-1] += [float(found[key].mean()) for key in ("wake_rms_m", "yaw_travel_deg")]
            rows[-1] += [family.worst["phase"][1]]
    columns = [
        f"{n}: {c}" for n in ("hinf", "robust") for c in ("RMS (m)", "travel", "phase margin")
    ]
    print_table("Seeds 101 to 105", ["bandwidth", "yaw_weight", *columns], rows, digits=2)


if __name__ == "__main__":
    parts = {"default": default, "range": over_range, "faults": faults, "tuning": tuning}
    for part in sys.argv[1:] or parts:
        parts[part]()
