"""The verdict on one run, from its tests and from the linear form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from blocks.support.numbers import Array
from wfcontrol.studies.frequency_containment.requirements import LEAST_MARGIN, STEADY_RANGE, judged
from wfcontrol.studies.frequency_containment.sequence import FREQUENCIES
from wfcontrol.studies.scoring.metrics import Metric, detail

# In rad/s, up to the Nyquist frequency at one sample a second.
ALL_FREQUENCIES = np.union1d(np.geomspace(1e-3, np.pi, 400), FREQUENCIES)

METRICS = {
    "qualified": Metric(
        "Qualified",
        2,
        "The share of seeds on which the tests pass, and the linear form too.",
    ),
    "stability_margin": Metric(
        "Stability margin",
        3,
        "The least distance of the loop from -1, negative on its wrong side. It must be 0.41 or "
        "more. This is the smaller of the next two.",
    ),
    "test_margin": detail("Of the test points", 3, "Joined, as the grid code has it."),
    "linear_margin": detail("Of the linear form", 3, "At all frequencies."),
    "performance_ratio": Metric(
        "Performance ratio", 3, "The closed loop over its bound at the worst test. Below 1 passes."
    ),
    "steady_response": detail(
        "Steady response", 3, "Of the worse step, over the capacity. It must be 0.95 to 1.2."
    ),
    "encirclements": detail(
        "Encirclements",
        0,
        "Of -1, by the linear form at all frequencies. With any, the grid would be unstable.",
    ),
    "linear_gain_error_db": detail(
        "Linear form: gain (dB)", 2, "Its largest difference from a sine test."
    ),
    "linear_phase_error_deg": detail("Linear form: phase (deg)", 1, "Likewise."),
    "tests_run": detail("Tests run", 0, "Of twelve. The linear form stands in for the others."),
}


class LinearResponse(NamedTuple):
    """F at `ALL_FREQUENCIES`, and whether the farm's own loops are stable."""

    values: Array
    stable: bool

    @property
    def at_tests(self) -> Array:
        return self.values[np.searchsorted(ALL_FREQUENCIES, FREQUENCIES)]


def verdict(sines: Array, steps: list[float], linear: LinearResponse | None) -> dict[str, float]:
    """Without a linear form there is no `qualified`: an unstable loop can pass the test points."""
    tested = np.isfinite(sines)
    scores = {"tests_run": float(tested.sum() + len(steps))}
    if linear is not None:
        whole = judged(ALL_FREQUENCIES, linear.values)
        scores["encirclements"] = whole.encirclements
        scores["linear_margin"] = whole.signed_margin
        if tested.any() and linear.at_tests.all():
            ratios = sines[tested] / linear.at_tests[tested]
            scores["linear_gain_error_db"] = np.abs(20 * np.log10(np.abs(ratios))).max()
            scores["linear_phase_error_deg"] = np.abs(np.angle(ratios, deg=True)).max()
        sines = np.where(tested, sines, linear.at_tests)
        steps = steps + [abs(linear.values[0])] * (2 - len(steps))
    if not np.isfinite(sines).all() or len(steps) < 2:
        return scores
    points = judged(FREQUENCIES, sines)
    beyond = [max(STEADY_RANGE[0] - step, step - STEADY_RANGE[1]) for step in steps]
    scores |= {"test_margin": points.signed_margin, "performance_ratio": points.performance}
    scores["steady_response"] = steps[int(np.argmax(beyond))]
    if linear is not None:
        margin = scores["stability_margin"] = min(points.signed_margin, whole.signed_margin)
        clear = linear.stable and margin >= LEAST_MARGIN
        scores["qualified"] = float(clear and points.passes and max(beyond) <= 0)
    return scores
