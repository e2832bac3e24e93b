"""The metrics of one run of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from blocks.core.angles import angle_difference
from blocks.core.numbers import Array
from blocks.core.run import Run
from blocks.library.mpc.status import SolverStatus
from wfcontrol.report.metrics import PJM_SHORTEST, damage_equivalent_load, pjm_score
from wfcontrol.studies.power_tracking import PowerTracking
from wfcontrol.studies.study import Study
from wfcontrol.studies.wake_tracking import WakeTracking

if TYPE_CHECKING:
    import xarray as xr


class Metric(NamedTuple):
    label: str
    digits: int
    meaning: str
    scale: float = 1.0


METRICS = {
    "tracking_rms_pct": Metric(
        "Tracking error (%)", 3, "RMS of farm power less reference, over the mean reference."
    ),
    "pjm_score": Metric(
        "PJM score", 3, "The mean of accuracy, delay and precision; 0.75 qualifies."
    ),
    "wake_offset_m": Metric(
        "Mean wake error (m)", 1, "The size of the time mean of wake position less reference."
    ),
    "wake_error_m": Metric(
        "Mean absolute error (m)", 1, "This keeps the meandering, which is too fast to steer out."
    ),
    "wake_rms_m": Metric("RMS wake error (m)", 1, "Likewise."),
    "yaw_travel_deg": Metric("Yaw travel (deg)", 0, "How far the steered nacelle turned in all."),
    "thrust_del": Metric(
        "Thrust fatigue (kN)",
        1,
        "Damage-equivalent load at 1 Hz and Woehler exponent 4, averaged over the turbines.",
        1e3,
    ),
    "thrust_del_change_pct": Metric(
        "Change in fatigue (%)", 1, "Against the first controller, seed by seed."
    ),
    "worst_thrust_del": Metric(
        "Worst turbine (kN)", 1, "The highest damage-equivalent load of any turbine.", 1e3
    ),
    "energy_gain_pct": Metric("Energy gain (%)", 2, "Against the first controller, seed by seed."),
    "solver_failures": Metric("Solver failures", 1, "Samples at which the last plan was reused."),
    "slowest_step_s": Metric(
        "Slowest step (s)", 3, "The longest wall time for one sample of the whole loop."
    ),
}


def scored(study: Study, run: Run) -> xr.Dataset:
    """The part of a run after the lead-in."""
    return run.dataset.sel(time=slice(study.start, None))


def thrust_loads(study: Study, run: Run) -> Array:
    """Each turbine's damage-equivalent thrust (N)."""
    thrust = scored(study, run)["true_thrust"]
    return damage_equivalent_load(thrust.values, float(thrust["time"][1] - thrust["time"][0]))


def score(study: Study, run: Run, baseline: Run) -> dict[str, float]:
    """The metrics that apply, from the plant's true signals."""
    data = scored(study, run)
    power = data["true_power"].sum("turbine").values
    loads, usual_loads = thrust_loads(study, run), thrust_loads(study, baseline)
    scores = {
        "energy_gain_pct": _change(
            power.sum(), scored(study, baseline)["true_power"].values.sum(axis=1).sum()
        ),
        "thrust_del": loads.mean(),
        "thrust_del_change_pct": _change(loads.mean(), usual_loads.mean()),
        "worst_thrust_del": loads.max(),
        "slowest_step_s": run.slowest_step,
    }
    if isinstance(study, PowerTracking):
        scores["solver_failures"] = _failures(run)
        reference, base = data["power_reference"].values, study.base_point(run.seed)
        scores["tracking_rms_pct"] = (
            100 * np.sqrt(np.mean((power - reference) ** 2)) / reference.mean()
        )
        if study.duration >= PJM_SHORTEST and np.abs(reference - base).max() > 1e-9 * base:
            dt = float(data["time"][1] - data["time"][0])
            scores["pjm_score"] = pjm_score(reference - base, power - base, dt).composite
    if isinstance(study, WakeTracking):
        errors = (data["wake_position"] - data["wake_reference"]).dropna("time").values
        if len(errors):
            scores["wake_offset_m"] = abs(errors.mean())
            scores["wake_error_m"] = np.abs(errors).mean()
            scores["wake_rms_m"] = np.sqrt(np.mean(errors**2))
        heading = data["true_heading"].values[:, study.turbine]
        scores["yaw_travel_deg"] = np.abs(angle_difference(heading[1:], heading[:-1])).sum()
    return {
        key: float(scores[key]) for key in METRICS if key in scores and np.isfinite(scores[key])
    }


def _change(value: float, usual: float) -> float:
    return 100 * (value / usual - 1) if usual else np.nan


def _failures(run: Run) -> int:
    """Counted at the solver's own samples, not at each tick for which the status is held."""
    if "solver_status" not in run:
        return 0
    status = run["solver_status"]
    stride = round(status.attrs["dt"] / float(status["time"][1]))
    return int((status.values[::stride] >= SolverStatus.INFEASIBLE).sum())
