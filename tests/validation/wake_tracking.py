"""The wake-tracking study's four controllers, and how its settings matter."""

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.validation.tables import print_table

METRICS = {"wake_offset_m": 1, "wake_rms_m": 1, "energy_gain_pct": 2, "yaw_travel_deg": 0}


def rows(controllers, **options):
    scores = wfc.compare("wake-tracking", controllers=controllers, progress=False, **options)
    note = "".join(f", {key}={value}" for key, value in options.items())
    for name in controllers[bool(options) :]:
        own = scores.sel(controller=name)
        yield [name + note, *(Estimate.of(own[key].values).text(n) for key, n in METRICS.items())]


if __name__ == "__main__":
    table = list(rows(["open-loop", "hinf", "feedforward", "hinf-feedforward"]))
    for options in ({"position": -10}, {"yaw_weight": 1}):
        table += rows(["open-loop", "hinf"], **options)
    header = ["", "Mean wake error (m)", "RMS (m)", "Energy gain (%)", "Yaw travel (deg)"]
    print_table("Seeds 1 to 5", header, table)
