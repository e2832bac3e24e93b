"""The metrics of one run of a study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from blocks.execution.run import Run
from blocks.library.mpc.status import SolverStatus
from blocks.support.angles import angle_difference
from blocks.support.numbers import Array
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.measures import PJM_SHORTEST, damage_equivalent_load, pjm_score

if TYPE_CHECKING:
    import xarray as xr

BLADE_EXPONENTS = 10, 14  # glass and carbon fibre
RELATIVE = {"energy_gain_pct": "mean_power_w", "thrust_del_change_pct": "thrust_del"}


class Metric(NamedTuple):
    label: str
    digits: int
    meaning: str
    scale: float = 1.0


METRICS = {
    "mean_power_w": Metric("Mean power (MW)", 2, "Of the whole farm.", 1e6),
    "energy_gain_pct": Metric("Energy gain (%)", 2, "Against the first controller, seed by seed."),
    "tracking_rms_pct": Metric(
        "Tracking error (%)", 3, "RMS of farm power less reference, over the mean reference."
    ),
    "pjm_score": Metric(
        "PJM score", 3, "The mean of accuracy, delay and precision; 0.75 qualifies."
    ),
    "preview_s": Metric("Signal known ahead (s)", 0, "Grid operators give no such notice."),
    "row_error_pct": Metric("Row power error (%)", 2, "Mean, of the corrected estimate."),
    "row_forecast_error_pct": Metric("Before correction (%)", 2, "Likewise."),
    "wake_offset_m": Metric(
        "Mean wake error (m)", 1, "The size of the time mean of wake position less reference."
    ),
    "wake_error_m": Metric(
        "Mean absolute error (m)", 1, "This keeps the meandering, which is too fast to steer out."
    ),
    "wake_rms_m": Metric("RMS wake error (m)", 1, "Likewise."),
    "yaw_travel_deg": Metric("Yaw travel (deg)", 0, "How far the nacelles turned, added up."),
    "direction_rms_deg": Metric("Direction error (deg)", 2, "RMS of the estimate less the truth."),
    "speed_rms_m_s": Metric("Speed error (m/s)", 2, "Likewise."),
    **{
        f"blade_del_m{exponent}": Metric(
            f"Blade fatigue, m = {exponent} (MN m)",
            2,
            "Damage-equivalent root moment at 1 Hz, averaged over the turbines.",
            1e6,
        )
        for exponent in BLADE_EXPONENTS
    },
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
    data = scored(study, run)
    return damage_equivalent_load(data["true_thrust"].values, _period(data))


def blade_loads(data: xr.Dataset, exponent: float) -> Array:
    """Each turbine's damage-equivalent blade-root moment (N m)."""
    return damage_equivalent_load(data["true_blade_moment"].values, _period(data), exponent)


def yaw_travel(data: xr.Dataset) -> Array:
    """Of each turbine (deg)."""
    heading = data["true_heading"].values
    return np.abs(angle_difference(heading[1:], heading[:-1])).sum(axis=0)


def score(study: Study, controller: str, run: Run) -> dict[str, float]:
    """The metrics that apply, from the plant's true signals."""
    data = scored(study, run)
    power = data["true_power"].sum("turbine").values
    loads = thrust_loads(study, run)
    scores = {
        "mean_power_w": power.mean(),
        "thrust_del": loads.mean(),
        "worst_thrust_del": loads.max(),
        "slowest_step_s": run.slowest_step,
    }
    if "power_reference" in data:
        scores["solver_failures"] = _failures(run)
        scores |= _tracking(data, study.base_point(run.seed))
    if "wake_position" in data:
        scores |= _wake_position(data)
    if "true_heading" in data:
        scores["yaw_travel_deg"] = yaw_travel(data).sum()
    if (preview := study.preview(controller)) is not None:
        scores["preview_s"] = preview
    scores |= _estimates(data)
    for exponent in BLADE_EXPONENTS if "true_blade_moment" in data else ():
        scores[f"blade_del_m{exponent}"] = blade_loads(data, exponent).mean()
    return {
        key: float(scores[key]) for key in METRICS if key in scores and np.isfinite(scores[key])
    }


def paired(scores: Mapping[str, float], baseline: Mapping[str, float]) -> dict[str, float]:
    """With the changes against the baseline's run on the same seed."""
    whole = dict(scores)
    for change, metric in RELATIVE.items():
        if metric in scores and baseline.get(metric):
            whole[change] = 100 * (scores[metric] / baseline[metric] - 1)
    return {key: whole[key] for key in METRICS if key in whole}


def _tracking(data: xr.Dataset, base: float) -> dict[str, float]:
    power, reference = data["true_power"].values.sum(axis=1), data["power_reference"].values
    scores = {"tracking_rms_pct": 100 * _rms(power - reference) / reference.mean()}
    if np.ptp(data["time"].values) >= PJM_SHORTEST and np.abs(reference - base).max() > 1e-9 * base:
        scores["pjm_score"] = pjm_score(reference - base, power - base, _period(data)).composite
    return scores


def _wake_position(data: xr.Dataset) -> dict[str, float]:
    errors = (data["wake_position"] - data["wake_reference"]).dropna("time").values
    if not len(errors):
        return {}
    return {
        "wake_offset_m": abs(errors.mean()),
        "wake_error_m": np.abs(errors).mean(),
        "wake_rms_m": _rms(errors),
    }


def _estimates(data: xr.Dataset) -> dict[str, float]:
    scores = {}
    if "direction_estimate" in data:
        estimate, truth = data["direction_estimate"].values.T, data["free_wind_direction"].values
        scores["direction_rms_deg"] = _rms(angle_difference(estimate, truth))
    if "row_power_estimate" in data:
        measured = data["row_power"].where(data["row_power"] > 0)
        scores["row_error_pct"] = 100 * float(abs(data["row_power_estimate"] / measured - 1).mean())
        missed = abs(data["row_power_innovation"] / measured)
        scores["row_forecast_error_pct"] = 100 * float(missed.mean())
    if "speed_estimate" in data:
        scores["speed_rms_m_s"] = _rms(
            data["speed_estimate"].values.T - data["free_wind_speed"].values
        )
    return scores


def _period(data: xr.Dataset) -> float:
    return float(data["time"][1] - data["time"][0])


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _failures(run: Run) -> int:
    """Counted at the solver's own samples, not at each tick for which the status is held."""
    if "solver_status" not in run:
        return 0
    status = run["solver_status"]
    stride = round(status.attrs["dt"] / float(status["time"][1]))
    return int((status.values[::stride] >= SolverStatus.INFEASIBLE).sum())
