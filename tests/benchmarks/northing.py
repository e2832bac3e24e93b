"""northing offsets from a year of nine turbines, against FLASC, which needs pandas 2"""

import contextlib
import io
import logging
from functools import partial
from importlib.util import find_spec
from time import process_time

import numpy as np
import pandas as pd

import wfcontrol as wfc
from tests.benchmarks.timing import report
from tests.floris_peer import floris_model
from tests.made_scada import by_wake, farm_of, made_scada
from wfcontrol.scada.cleaning.north import northing
from wfcontrol.scada.cleaning.offsets import turn
from wfcontrol.scada.cleaning.states import State, states


def flasc_offsets(farm, frame, steady):
    """Its steps as its examples take them, and the seconds that they take.

    In its favour, it searches +-30 degrees, not 180, its table of FLORIS runs is not timed, and
    its reference is one of the turbines that are truly `steady`.
    """
    from flasc.data_processing import dataframe_manipulations as frames
    from flasc.data_processing.energy_ratio_wd_bias_estimation import bias_estimation
    from flasc.data_processing.northing_offset import crosscheck_northing_offset_consistency
    from flasc.utilities import floris_tools, optimization

    model = floris_model(farm, 270, 8, 0.06, curl=True)
    grid = np.arange(0, 361.0, 3), np.arange(1, 30.0, 2), np.array([0.05, 0.07])
    table = floris_tools.calc_floris_approx_table(model, *grid)
    upstream = floris_tools.get_upstream_turbs_floris(model, wd_step=2.0)

    start = process_time()
    verdicts = crosscheck_northing_offset_consistency(frame, model, plot_figure=False)
    first = next(at for at, verdict in enumerate(verdicts) if verdict == "clean" and steady[at])
    reference = frame[f"wd_{first:03}"].to_numpy()
    nearest = np.argsort(np.hypot(farm.x - farm.x[first], farm.y - farm.y[first]))[:3]
    estimator = bias_estimation(
        frame.assign(wd=reference),
        table,
        nearest.tolist(),
        partial(frames.set_ws_by_upstream_turbines, df_upstream=upstream),
        partial(frames.set_pow_ref_by_upstream_turbines, df_upstream=upstream),
    )
    (bias,), _ = estimator.estimate_wd_bias(opt_search_range=(-30.0, 30.0), er_wd_bin_width=3.0)
    offsets = []
    for at in range(len(farm)):
        match = partial(
            optimization.match_y_curves_by_offset, reference, frame[f"wd_{at:03}"].to_numpy()
        )
        coarse, _ = match(np.arange(-60.0, 60, 2))
        offsets.append(bias + match(coarse + np.arange(-1, 1.1, 0.2))[0])
    return np.array(offsets), process_time() - start


def main():
    if not find_spec("flasc"):
        print("  skipped: pip install flasc, in an environment of its own")
        return
    farm, wake = farm_of(3, 3, scatter=0.3), wfc.GaussianWake.calibrated().changed(bd=0)
    made = made_scada(farm, by_wake(wfc.GaussianWake.floris()), 365, seed=1)
    power, speed, heading = (made.data[key].values for key in ("power", "wind_speed", "heading"))
    state = states(power, farm.rated_power, speed, [heading])
    columns = {"time": made.data["date"].values, "ti": 0.06}
    for prefix, values in {"pow": power / 1e3, "ws": speed, "wd": heading}.items():
        normal = np.where(state == State.NORMAL, values, np.nan)
        columns |= {f"{prefix}_{at:03}": each for at, each in enumerate(normal.T)}
    steady = np.ptp(made.offsets, axis=0) == 0
    logging.disable(logging.WARNING)
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, their_time = flasc_offsets(farm, pd.DataFrame(columns), steady)
    logging.disable(logging.NOTSET)

    start = process_time()
    readings = np.where(state == State.NORMAL, heading.astype(np.float32), np.nan)
    steps, _ = northing(farm, wake, 0.06, readings, power, state)
    our_time = process_time() - start
    ours = np.array([each.values[0] for each in steps])
    errors = [np.abs(turn(each - made.offsets[0]))[steady].max() for each in (theirs, ours)]
    assert max(errors) < 2, errors
    assert [len(each.values) for each in steps] == (2 - steady).tolist()
    report("FLASC", their_time, our_time, 20)
    print("  Largest error without a jump: FLASC {:.2f} deg, ours {:.2f} deg".format(*errors))
