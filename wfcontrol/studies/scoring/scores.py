"""The scores that follow from signals of the usual names, in any study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocks.execution.run import Run
from blocks.library.mpc.status import SolverStatus
from blocks.support.angles import angle_difference
from blocks.support.numbers import Array
from wfcontrol.studies.scoring.measures import damage_equivalent_load
from wfcontrol.studies.scoring.metrics import BLADE_EXPONENTS
from wfcontrol.turbines.dynamic.loads import COUNTERS, pitch_travel_deg, shaft_del, tower_del

if TYPE_CHECKING:
    import xarray as xr


def common_scores(run: Run, data: xr.Dataset) -> dict[str, float]:
    """Those that apply, from the plant's true signals. `data` is the scored part of the run."""
    scores = {"slowest_step_s": run.slowest_step, **_estimates(data)}
    if "true_power" in data:
        scores["mean_power_w"] = (power := farm_power(data)).mean()
        if "power_reference" in data and data["power_reference"].ndim == 1:
            reference = data["power_reference"].values
            if reference.mean() > 0:
                scores["tracking_rms_pct"] = 100 * rms(power - reference) / reference.mean()
    if "true_thrust" in data:
        loads = thrust_loads(data)
        scores |= {"thrust_del": loads.mean(), "worst_thrust_del": loads.max()}
    if all(counter in data for counter in COUNTERS):
        scores |= {"tower_del": tower_del(data).mean(), "shaft_del": shaft_del(data).mean()}
        scores["pitch_travel_deg"] = pitch_travel_deg(data).sum()
    if "power_reference" in data or "solver_status" in data:
        scores["solver_failures"] = _failures(run)
    if "true_heading" in data:
        scores["yaw_travel_deg"] = yaw_travel(data).sum()
    for exponent in BLADE_EXPONENTS if "true_blade_moment" in data else ():
        scores[f"blade_del_m{exponent}"] = blade_loads(data, exponent).mean()
    return scores


def farm_power(data: xr.Dataset) -> Array:
    """Over time (W)."""
    return data["true_power"].values.reshape(data.sizes["time"], -1).sum(axis=1)


def thrust_loads(data: xr.Dataset) -> Array:
    """Each turbine's damage-equivalent thrust (N)."""
    return damage_equivalent_load(data["true_thrust"].values, sample_period(data))


def blade_loads(data: xr.Dataset, exponent: float) -> Array:
    """Each turbine's damage-equivalent blade-root moment (N m)."""
    return damage_equivalent_load(data["true_blade_moment"].values, sample_period(data), exponent)


def yaw_travel(data: xr.Dataset) -> Array:
    """Of each turbine (deg)."""
    heading = data["true_heading"].values
    return np.abs(angle_difference(heading[1:], heading[:-1])).sum(axis=0)


def _estimates(data: xr.Dataset) -> dict[str, float]:
    scores = {}
    if "direction_estimate" in data and "free_wind_direction" in data:
        estimate, truth = data["direction_estimate"].values.T, data["free_wind_direction"].values
        local = data.get("true_free_direction")
        if local is not None and estimate.size in (truth.size, local.size):
            truth = local.values.T
        scores["direction_rms_deg"] = rms(angle_difference(estimate, truth))
    if {"row_power", "row_power_estimate", "row_power_innovation"} <= data.keys():
        measured = data["row_power"].where(data["row_power"] > 0)
        scores["row_error_pct"] = 100 * float(abs(data["row_power_estimate"] / measured - 1).mean())
        missed = abs(data["row_power_innovation"] / measured)
        scores["row_forecast_error_pct"] = 100 * float(missed.mean())
    if "speed_estimate" in data and "free_wind_speed" in data:
        scores["speed_rms_m_s"] = rms(
            data["speed_estimate"].values.T - data["free_wind_speed"].values
        )
    return scores


def sample_period(data: xr.Dataset) -> float:
    return float(data["time"][1] - data["time"][0])


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _failures(run: Run) -> int:
    """Counted at the solver's own samples, not at each tick for which the status is held."""
    if "solver_status" not in run:
        return 0
    status = run["solver_status"]
    stride = round(status.attrs["dt"] / float(status["time"][1]))
    return int((status.values[::stride] >= SolverStatus.INFEASIBLE).sum())
