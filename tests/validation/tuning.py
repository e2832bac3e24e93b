"""The two tuners on seeded problems and the studies' plants. Name parts to run only those."""

import sys

import numpy as np

import wfcontrol as wfc
from tests.blocks.design import costs, processes


def wake_tracking_family():
    """One PI on the eight identified models."""
    pi = wfc.PID("e", "u", kp=wfc.Tunable(-0.1), ki=wfc.Tunable(-0.001), dt=5)
    around = [wfc.Source("r", 0.0), wfc.Sum(["r", "-y"], "e"), pi]
    models = wfc.design_wake_tracking(wfc.Farm([0], [0])).models
    return {
        name: wfc.Diagram([*around, wfc.Linear(model.sampled(5))]) for name, model in models.items()
    }


def loop():
    goals = {"gain_margin": 2.5, "phase_margin": 55, "peak_sensitivity": 1.7}
    print(wfc.tune_loop(wake_tracking_family(), "u", **goals))


def brute_force(cases=80):
    """The integral gain under a peak sensitivity of 1.4, as a share of brute force's."""
    rows = {}
    for seed in range(1000, 1000 + cases):
        case = processes.process(seed)
        result, gains = processes.tuned(case, seed, peak_sensitivity=1.4)
        assert result.met, seed
        assert processes.is_stable(case, gains), seed
        rows.setdefault((processes.KINDS[seed % 4], "PID" if gains[2] else "PI"), []).append(
            (gains[1] / processes.brute_force(case)[1], *processes.sensitivity_peaks(case, [gains]))
        )
    for kind, found in sorted(rows.items()):
        shares, peaks = np.transpose(found)
        print(
            *kind,
            f"{len(shares)} processes: least {100 * shares.min():.1f} %, "
            f"median {100 * np.median(shares):.1f} %, highest peak {peaks.max():.4f}",
        )


def awkward_costs(cases=48):
    """How near `tune_by_simulation` comes to a known optimum in 60 trials."""
    left = 100 * np.array([costs.distance_left(seed) for seed in range(1000, 1000 + cases)])
    print(
        f"{cases} costs: median {np.median(left):.2g} %, worst {left.max():.2g} % "
        f"(seed {1000 + left.argmax()}), {np.sum(left < 5)} within 5 %"
    )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (brute_force, awkward_costs, loop)}
    for name in sys.argv[1:] or parts:
        parts[name]()
