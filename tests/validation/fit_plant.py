"""Repeats the fit of TurbulentFarm's wake to LES: python -m tests.validation.fit_plant"""

import numpy as np
from scipy.optimize import least_squares

import wfcontrol as wfc
from tests.validation import les

FITTED_EVERY = 8
"""Every eighth steady case is fitted. The others are left for validation."""


def physics(parameters):
    *wake, added = parameters
    return wfc.FlowPhysics(wfc.FrandsenWake(*wake), added_turbulence=added)


def residuals(parameters, cases, series):
    """Errors in mean power ratios, and in the variation that wakes add; both are fractions."""
    model = physics(parameters)
    means = [
        case.ratios(les.mean_power(case, model, 3000, seed)) - case.ratios(case.power)
        for seed, case in enumerate(cases)
    ]
    ours = [
        les.plant_power(farm, wind, model, seed) for farm, wind, _ in series for seed in range(6)
    ]
    variation = [
        np.sqrt(np.concatenate([les.added_variation(power) for power in powers]).mean())
        for powers in (ours, [power for *_, power in series])
    ]
    means = np.concatenate(means)
    return np.append(means / np.sqrt(len(means)), variation[0] - variation[1])


def main():
    cases = les.steady_cases()[::FITTED_EVERY]
    series = [les.baseline("sowfa_2t_baseline"), les.baseline("sowfa_3t_baseline")]
    start, lowest = [0.05, 1.0, 1.0, 0.3], [0.01, 0, 0, 0]
    fit = least_squares(
        residuals,
        start,
        bounds=(lowest, np.inf),
        x_scale=start,
        diff_step=0.02,
        ftol=3e-3,
        args=(cases, series),
    )
    print(physics(fit.x.round(3).tolist()))
    print(f"{len(cases)} cases: RMS error of power ratios {np.linalg.norm(fit.fun[:-1]):.3f}")
    print(f"error of the added variation {fit.fun[-1]:.3f}")


if __name__ == "__main__":
    main()
