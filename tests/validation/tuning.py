"""The two tuners on the studies' own plants. Give part names to run only those."""

import sys

import wfcontrol as wfc
from wfcontrol.experiments.requests.request import make_request


def wake_tracking_family():
    """One PI on the seven identified models."""
    pi = wfc.PID("e", "u", kp=wfc.Tunable(-0.1), ki=wfc.Tunable(-0.001), dt=5)
    around = [wfc.Source("r", 0.0), wfc.Sum(["r", "-y"], "e"), pi]
    models = make_request("wake-tracking", {}).study.models
    return {
        name: wfc.Diagram([*around, wfc.Linear(model.sampled(5))]) for name, model in models.items()
    }


def loop():
    goals = {"gain_margin": 2.5, "phase_margin": 55, "peak_sensitivity": 1.7}
    print(wfc.tune_loop(wake_tracking_family(), "u", **goals))


def steering():
    """From the paper's smoothing, with the study's table."""
    ranges = {"smoothing": (0, 6), "uncertainty": (0, 6), "direction_time": (5, 100)}
    options = {"controllers": ["greedy", "table"], "smoothing": 3.0, "trials": 16}
    print(wfc.tune_study("steady-steering", ranges, maximize="energy_gain_pct", **options))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["loop", "steering"]:
        {"loop": loop, "steering": steering}[part]()
