"""Each default tracking loop on the field plant: with a slow link, with trips, and blind."""

import numpy as np

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.validation.tables import in_parallel, print_table
from tests.validation.trim import late_sensors
from wfcontrol.experiments.requests.request import make_request

LOOPS = {
    **dict.fromkeys(["pi", "pi-gust", "pi-yaw", "mpc", "mpc-reserve"], "power-tracking"),
    "nmpc": "frequency-regulation",
}
FAULTS = "none", "twice the delay", "a tenth trip", "a minute blind"
SEEDS = range(21, 31)
START, END, RECOVERED, STOP = 150, 210, 240, 400  # s


class Blackout(wfc.Block):
    """Passes a plant's measurements on, but for one minute."""

    def __init__(self, ports):
        self.inputs = [port.like(f"sent_{port.name}") for port in ports]
        self.outputs = [port.like(port.name, may_be_missing=True) for port in ports]

    def output(self, state, inputs, time):
        lost = np.nan if START <= time < END else 1.0
        return {port.name: lost * inputs[f"sent_{port.name}"] for port in self.outputs}


def errors(controller, fault, seed=1):
    """Per cent: the RMS error once the fault is 90 s old, and the largest from its start on."""
    options = {"rows": 5, "columns": 2} | ({"settle": 60} if controller == "nmpc" else {})
    study = make_request(LOOPS[controller], options).study
    sensors = late_sensors(2 if fault == "twice the delay" else 1)
    plant, others = wfc.TurbulentFarm.field(study.farm, study.wind, sensors=sensors), []
    if fault == "a tenth trip":
        others = [wfc.Step("online", START, np.ones(10), 1.0 * (np.arange(10) != 2))]
    if fault == "a minute blind":
        measured = [port for port in plant.outputs if not port.record_only]
        plant = plant.renamed(**{port.name: f"sent_{port.name}" for port in measured})
        others = [Blackout(measured)]
    wanted = 0.75 * study.greedy_power(seed)
    blocks = [wfc.Source("power_reference", wanted), plant, *others, *study.controller(controller)]
    power = wfc.simulate(wfc.Diagram(blocks), STOP, seed, record=["true_power"])["true_power"]
    error = 100 * (power.values.sum(axis=1) / wanted - 1)
    return float(np.sqrt(np.mean(error[RECOVERED:] ** 2))), float(np.abs(error[START:]).max())


def cell(runs):
    rms, largest = np.transpose(runs)
    return f"{Estimate.of(rms).text(2)} ({largest.max():.1f})"


if __name__ == "__main__":
    jobs = [(name, fault, seed) for name in LOOPS for fault in FAULTS for seed in SEEDS]
    found = np.reshape(in_parallel(errors, jobs), (len(LOOPS), len(FAULTS), len(SEEDS), 2))
    rows = [[name, *map(cell, runs)] for name, runs in zip(LOOPS, found, strict=True)]
    print_table("Error (%): RMS afterwards, and the largest on any seed", ["", *FAULTS], rows)
    rows = [
        [name, *(Estimate.of(each[:, 0] - runs[0, :, 0]).text(2) for each in runs[1:])]
        for name, runs in zip(LOOPS, found, strict=True)
    ]
    print_table("RMS less that without a fault, paired by seed", ["", *FAULTS[1:]], rows)
