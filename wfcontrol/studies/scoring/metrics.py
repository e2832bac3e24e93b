"""What a metric is, and those that every study has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial

BLADE_EXPONENTS = 10, 14  # glass and carbon fibre


@dataclass(frozen=True)
class Metric:
    """How one of a study's scores is shown.

    Parameters
    ----------
    label
        Its title in tables, with the unit that is shown.
    digits
        How many are shown after the decimal point.
    meaning
        A sentence for the report.
    scale
        Tables show the score divided by this: 1e6 shows W as MW. JSON and datasets are not scaled.
    change_in
        Another metric's name. This one is then its change (%) against the first controller,
        seed by seed, and the study need not score it.
    headline
        That the table of `wfcontrol sweep` shows it too.

    Examples
    --------
    See docs/own-study.md.
    """

    label: str
    digits: int = 3
    meaning: str = ""
    scale: float = 1.0
    _: KW_ONLY
    change_in: str | None = None
    headline: bool = True


detail = partial(Metric, headline=False)

_PAIRED = "Against the first controller, seed by seed."
_FIRST = {
    "mean_power_w": detail("Mean power (MW)", 2, "Of the whole farm.", 1e6),
    "energy_gain_pct": Metric("Energy gain (%)", 2, _PAIRED, change_in="mean_power_w"),
    "tracking_rms_pct": Metric(
        "Tracking error (%)", 3, "RMS of farm power less reference, over the mean reference."
    ),
}
_LAST = {
    "row_error_pct": detail("Row power error (%)", 2, "Mean, of the corrected estimate."),
    "row_forecast_error_pct": detail("Before correction (%)", 2, "Likewise."),
    "yaw_travel_deg": Metric("Yaw travel (deg)", 0, "How far the nacelles turned, added up."),
    "pitch_travel_deg": detail(
        "Pitch travel (deg)", 0, "How far the turbines pitched their blades, added up."
    ),
    "direction_rms_deg": detail("Direction error (deg)", 2, "RMS of the estimate less the truth."),
    "speed_rms_m_s": detail("Speed error (m/s)", 2, "Likewise."),
    **{
        f"blade_del_m{exponent}": detail(
            f"Blade fatigue, m = {exponent} (MN m)",
            2,
            "Damage-equivalent root moment at 1 Hz, averaged over the turbines.",
            1e6,
        )
        for exponent in BLADE_EXPONENTS
    },
    "thrust_del": detail(
        "Thrust fatigue (kN)",
        1,
        "Damage-equivalent load at 1 Hz and Woehler exponent 4, averaged over the turbines.",
        1e3,
    ),
    "thrust_del_change_pct": detail("Change in fatigue (%)", 1, _PAIRED, change_in="thrust_del"),
    "worst_thrust_del": detail(
        "Worst turbine (kN)", 1, "The highest damage-equivalent load of any turbine.", 1e3
    ),
    "tower_del": detail(
        "Tower fatigue (MN m)",
        2,
        "Damage-equivalent base moment at 1 Hz and Woehler exponent 4, averaged over the turbines.",
        1e6,
    ),
    "tower_del_change_pct": detail(
        "Change in tower fatigue (%)", 1, _PAIRED, change_in="tower_del"
    ),
    "shaft_del": detail("Shaft fatigue (kN m)", 1, "The same for the main shaft's torque.", 1e3),
    "solver_failures": detail("Solver failures", 1, "Samples at which the last plan was reused."),
    "slowest_step_s": detail(
        "Slowest step (s)", 3, "The longest wall time for one sample of the whole loop."
    ),
}


def with_common(own: Mapping[str, Metric]) -> dict[str, Metric]:
    """In the order of tables. A study's own takes the place of a common one of its name."""
    return {**_FIRST, **own, **{key: each for key, each in _LAST.items() if key not in own}}


def paired(
    metrics: Mapping[str, Metric], scores: Mapping[str, float], baseline: Mapping[str, float]
) -> dict[str, float]:
    """`scores`, with the changes against the baseline's run on the same seed."""
    whole = dict(scores)
    for key, metric in metrics.items():
        if (of := metric.change_in) and of in scores and (usual := baseline.get(of)):
            # Of a negative score too, a rise is a positive change.
            whole[key] = 100 * (scores[of] / usual - 1) * (1 if usual > 0 else -1)
    return {key: whole[key] for key in metrics if key in whole}
