"""Repeats the fit of TurbulentFarm's wake to LES: python -m tests.validation.fit_plant

The plant itself is simulated, so the fitted wake is narrower by what its meandering adds.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import least_squares

import wfcontrol as wfc
from tests.validation import les
from tests.validation.steady_les import all_series
from tests.validation.tables import in_parallel

# The start, and the bounds.
WAKE = {
    "ka": (0.05, 0.0, 1.0),
    "kb": (0.005, 0.0, 0.04),
    "alpha": (1.5, 0.5, 10.0),
    "beta": (0.2, 0.03, 0.6),
    "bd": (-0.008, -0.05, 0.05),
    "deflection_gain": (1.0, 0.0, 3.0),
    "thrust_exponent": (2.0, 0.0, 3.0),
}
FLOW = {
    "added_mixing": (0.8, 0.0, 2.0),
    "added_turbulence": (0.1, 0.0, 1.0),
    "crossflow": (0.6, 0.0, 2.0),
}
MOST_RUNS = 5


def is_fitted(series):
    """Every other layout, below rated speed. The rest is left for validation."""
    return series.layout % 2 == 0 and series.speed < 10 and len(series.farm) <= 12


@cache
def yaw_loss():
    """The front turbines' own loss gives this exponent directly."""
    logs = []
    for series in filter(is_fitted, all_series()):
        front = series.farm.x.argmin()
        ratios = (
            np.cos(np.radians(series.yaw[:, front])),
            series.power[:, front] / series.power[0, front],
        )
        logs.append(np.log(ratios))
    cosine, power = np.hstack(logs)
    return round(float(cosine @ power / (cosine @ cosine)), 2)


def physics(values):
    named = dict(zip(WAKE | FLOW, map(float, values), strict=True))
    wake = wfc.GaussianWake(rotor="blur", **{name: named[name] for name in WAKE})
    return wfc.FlowPhysics(wake, yaw_loss=yaw_loss(), **{name: named[name] for name in FLOW})


def thinned(series):
    runs = np.unique(np.linspace(0, len(series.yaw) - 1, MOST_RUNS).astype(int))
    return replace(series, yaw=series.yaw[runs], power=series.power[runs])


def residuals(values):
    """In per cent: gains from yawing, turbine powers, and the variation that wakes add."""
    model, errors = physics(values), []
    for seed, group in enumerate(les.by_inflow(map(thinned, filter(is_fitted, all_series())))):
        for series, power in zip(group, les.mean_powers(group, model, 4000, seed), strict=True):
            errors += [series.gain_errors(power), series.power_errors(power) * 0.25]
    logs = [les.baseline("sowfa_2t_baseline"), les.baseline("sowfa_3t_baseline")]
    ours = [les.plant_power(farm, wind, model, seed) for farm, wind, _ in logs for seed in range(6)]
    variation = [
        100 * np.sqrt(max(np.concatenate([les.added_variation(each) for each in powers]).mean(), 0))
        for powers in (ours, [power for *_, power in logs])
    ]
    return np.append(np.concatenate(errors), 3 * (variation[0] - variation[1]))


def main():
    start, lowest, highest = np.transpose(list((WAKE | FLOW).values()))
    steps = 0.002 * (highest - lowest)

    def slopes(values):
        here, *moved = in_parallel(residuals, [(values,), *zip(values + np.diag(steps))])
        return (np.transpose(moved) - here[:, None]) / steps

    options = {"x_scale": highest - lowest, "ftol": 4e-3, "loss": "soft_l1", "f_scale": 2}
    fit = least_squares(residuals, start, slopes, (lowest, highest), **options)
    print(physics(fit.x.round(4)))
    print(f"Error of the added variation: {fit.fun[-1] / 3:.1f} %")


if __name__ == "__main__":
    main()
