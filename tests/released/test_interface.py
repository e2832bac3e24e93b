"""A program written against commit 5985bfc keeps working."""

import json
from pathlib import Path

import pytest

from tests.released.interface import STUDIES, breaks, interface

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text(encoding="utf-8"))

# Defaults that were changed on purpose, as "name(parameter)" or "study --set key", with the reason.
# docs/upgrading.md says how to get each back.
CHANGED_DEFAULTS = {
    name.format(gain): "Unstable behind a real link"
    for name in ("PowerTrim.__init__({})", "power-tracking --set {}")
    for gain in ("kp", "ki")
} | {
    f"FlowPhysics.__init__({name})": "Set anew from LES, with gusts that fade in wakes"
    for name in ("added_turbulence", "added_mixing", "crossflow")
}
CHANGED_DEFAULTS |= dict.fromkeys(
    [
        "RowEstimator.__init__(power_noise)",
        "RowMPC.__init__(trend_time)",
        "frequency-regulation --set trend_time",
    ],
    "Unstable behind a real link",
)
CHANGED_DEFAULTS |= {f"{name} --set plant": "The simple plant flatters" for name in STUDIES}
CHANGED_DEFAULTS["wake-tracking --set yaw_weight"] = "Tuned on the field plant, as its rival is"
CHANGED_DEFAULTS |= {
    f"{study}-steering --set {key}": "Tuned anew on the field plant"
    for study, keys in {
        "steady": ("hysteresis", "uncertainty", "yaw_limit"),
        "dynamic": ("dead_band", "tuned_limit"),
    }.items()
    for key in keys
}
CHANGED_DEFAULTS["steady-steering --set initial_recovery"] = "Only `paper` starts from 0.4"


def test_names_signatures_members_and_flags_are_kept():
    found = breaks(RELEASED, interface())
    excused = {name for name in CHANGED_DEFAULTS if "had the default" in found.get(name, "")}
    left = [f"{name} {what}" for name, what in found.items() if name not in excused]
    assert not left, "\n".join(left)
    assert excused == set(CHANGED_DEFAULTS)
    assert all(CHANGED_DEFAULTS.values())


@pytest.mark.parametrize(
    ("present", "broken"),
    [
        (["a", "b=1", "keyword c=2"], []),
        (["a=0", "b=1", "d=3", "c=2", "**more"], []),
        (["a", "d=3", "b=1", "keyword c=2"], ["f(b)"]),
        (["a", "keyword b=1", "keyword c=2"], ["f(b)"]),
        (["a", "b=None", "keyword c"], ["f(b)", "f(c)"]),
        (["x", "b=1"], ["f(a)", "f(c)", "f(x)"]),
        ("attribute", ["f"]),
        (None, ["f"]),
    ],
)
def test_the_comparison_tells_additions_from_breaks(present, broken):
    assert list(breaks({"f": ["a", "b=1", "keyword c=2"]}, {"f": present})) == broken
