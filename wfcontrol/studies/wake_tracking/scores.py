"""How closely the wake is held."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wfcontrol.studies.scoring.metrics import Metric, detail
from wfcontrol.studies.scoring.scores import rms

if TYPE_CHECKING:
    import xarray as xr

METRICS = {
    "wake_offset_m": Metric(
        "Mean wake error (m)", 1, "The size of the time mean of wake position less reference."
    ),
    "wake_error_m": detail(
        "Mean absolute error (m)", 1, "This keeps the meandering, which is too fast to steer out."
    ),
    "wake_rms_m": detail("RMS wake error (m)", 1, "Likewise."),
}


def wake_scores(data: xr.Dataset) -> dict[str, float]:
    errors = (data["wake_position"] - data["wake_reference"]).dropna("time").values
    if not len(errors):
        return {}
    return {
        "wake_offset_m": abs(errors.mean()),
        "wake_error_m": np.abs(errors).mean(),
        "wake_rms_m": rms(errors),
    }
