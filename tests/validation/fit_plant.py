"""Repeats the fit of TurbulentFarm's wake to LES: python -m tests.validation.fit_plant

The plant itself is simulated, so the fitted wake is narrower by what its meandering adds.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import least_squares

import wfcontrol as wfc
from tests.validation import les
from tests.validation.steady_les import all_series
from tests.validation.tables import in_parallel

# The start, and the bounds.
WAKE = {
    "ka": (0.128, 0.0, 1.0),
    "kb": (0.004, 0.0, 0.04),
    "alpha": (2.2, 0.5, 10.0),
    "beta": (0.2, 0.03, 0.6),
    "bd": (-0.0083, -0.05, 0.05),
    "deflection_gain": (1.0, 0.0, 3.0),
    "thrust_exponent": (1.7, 0.0, 3.0),
}
FLOW = {
    "added_mixing": (0.41, 0.0, 2.0),
    "crossflow": (0.56, 0.0, 2.0),
    "meandering": (0.53, 0.0, 1.5),
}
TURBINES = (None, range(60, 84)), (wfc.DynamicTurbine(), range(84, 100))
"""Both kinds share the flow. Each has its seeds."""


def is_fitted(series):
    """Every other layout, but for the largest. The rest is left for validation."""
    return series.layout % 2 == 0 and len(series.farm) <= 12


@cache
def yaw_loss():
    """The front turbines' own loss gives this exponent directly, below rated speed."""
    logs = []
    for series in (each for each in all_series() if is_fitted(each) and each.speed < 10):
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
    flow = {name: named[name] for name in FLOW}
    return wfc.FlowPhysics(wake, yaw_loss=yaw_loss(), **flow)


def residuals(values):
    """In per cent: gains from yawing, turbine powers, how a waked one varies, the gains' bias."""
    model, gains, powers, varying = physics(values), [], [], []
    for seed, group in enumerate(les.by_inflow(filter(is_fitted, all_series()))):
        for series, power in zip(group, les.mean_powers(group, model, 6000, seed), strict=True):
            gains.extend(series.gain_errors(power))
            powers.extend(0.25 * series.power_errors(power))
    for name, (actuators, seeds) in product(les.BASELINES, TURBINES):
        ours = les.fluctuations(name, seeds, physics=model, actuators=actuators)
        varying.append(100 * np.log(ours[2] / les.fluctuations(name)[2]))
    return np.concatenate([gains, powers, [np.mean(varying), 20 * np.mean(gains)]])


def main():
    start, lowest, highest = np.transpose(list((WAKE | FLOW).values()))
    steps = 0.002 * (highest - lowest)

    def slopes(values):
        here, *moved = in_parallel(residuals, [(values,), *zip(values + np.diag(steps))])
        return (np.transpose(moved) - here[:, None]) / steps

    options = {
        "x_scale": highest - lowest,
        "ftol": 4e-3,
        "loss": "soft_l1",
        "f_scale": 2,
        "verbose": 2,
    }
    residuals(start)  # The workers inherit the data and the kernels.
    fit = least_squares(residuals, start, slopes, (lowest, highest), **options)
    print(physics(fit.x.round(4)))
    print(f"Bias of the fitted gains: {fit.fun[-1] / 20:.2f} points")


if __name__ == "__main__":
    main()
