"""A steering study's loop behind a slow link, with a trip and a minute without measurements."""

from dataclasses import replace

import numpy as np

import wfcontrol as wfc

MEASURED = ("power", "wind_speed", "wind_direction", "heading")


def with_faults(study, controller, trip, outage):
    """A tenth of the turbines trip at `trip`, and all go silent for a minute from `outage` (s)."""
    farm, usual = study.farm, wfc.Sensors.field()
    late = {name: replace(getattr(usual, name), delay=2) for name in MEASURED}
    plant = wfc.TurbulentFarm.field(
        farm, study.wind, sensors=replace(usual, command_delay=2, **late)
    )
    ports = [p.like(p.name, may_be_missing=True) for p in plant.outputs if p.name in MEASURED]

    @wfc.block(ports, dt=1)
    def link(sent_power, sent_wind_speed, sent_wind_direction, sent_heading, time):
        sent = sent_power, sent_wind_speed, sent_wind_direction, sent_heading
        lost = np.nan if outage <= time < outage + 60 else 0.0
        return {name: value + lost for name, value in zip(MEASURED, sent, strict=True)}

    running = np.arange(len(farm)) % 10 != 1
    online = wfc.Source("online", {0: np.ones(len(farm)), trip: 1.0 * running}, hold=True)
    sending = plant.renamed(**{name: f"sent_{name}" for name in MEASURED})
    return wfc.Diagram([sending, link, online, *study.controller(controller)]), running
