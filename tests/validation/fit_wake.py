"""Repeats the fit of GaussianWake.calibrated(): python -m tests.validation.fit_wake"""

from dataclasses import replace

import wfcontrol as wfc
from tests.floris_peer import floris_power
from tests.validation.single_wakes import profiles
from tests.validation.steady_les import all_series, mean_errors
from tests.validation.tables import in_parallel, print_table

START = wfc.GaussianWake(
    curl=True,
    added_turbulence="becker",
    superposition="local-sum",
    rotor="blur",
    added_factor=1.0,
    added_spread=1.5,
    pitch_exponent=2.0,
    gust_spread=0.8,
)
FITTED = (
    *("ka", "beta", "bd", "added_factor", "added_spread", "added_distance"),
    *("power_exponent", "pitch_exponent", "gust_spread", "steering_gain", "mixing_gain"),
)
FOLDS = 4


def fit(left_out=None, start=START):
    """To the gains from yawing. Turbine powers and two single wakes keep the depths right."""
    series = [each for each in all_series() if each.layout % FOLDS != left_out]
    data = [each.measured(baseline=0) for each in series]
    data += [each.measured(weights=0.03 / len(each.farm)) for each in series]
    sites = "NREL-5MW_TIlow", "NREL-5MW_TIhigh"
    data += [replace(profiles("les", site), weights=0.01) for site in sites]
    return wfc.calibrate(start, data, FITTED, outliers_beyond=0.02)


def main():
    whole, *folds = in_parallel(fit, [(None,), *zip(range(FOLDS))])
    print(whole)
    series = all_series()
    predictors = {
        "calibrated, on layouts left out": lambda s: s.predicted(folds[s.layout % FOLDS].wake),
        "calibrated, on the fitted data": lambda s: s.predicted(whole.wake),
        "FLORIS 4.7": lambda s: floris_power(s.farm, 270, s.speed, s.turbulence, s.yaw, curl=True),
        "doekemeijer": lambda s: s.predicted(wfc.GaussianWake.doekemeijer()),
        "becker": lambda s: s.predicted(wfc.GaussianWake.becker()),
    }
    rows = [
        [name, *mean_errors(series, map(predict, series))] for name, predict in predictors.items()
    ]
    runs, layouts = sum(len(each.yaw) - 1 for each in series), len({s.layout for s in series})
    header = ["", "Gain from yawing, mean error (points)", "Turbine power, RMS error (%)"]
    print_table(f"{runs} yawed runs of {layouts} layouts", header, rows, 3)


if __name__ == "__main__":
    main()
