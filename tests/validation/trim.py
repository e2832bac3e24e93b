"""Designs the gains of `PowerTrim`, and prints the margins that its defaults have."""

from dataclasses import replace

import wfcontrol as wfc
from tests.validation.tables import print_table
from wfcontrol.plants.sensors import MEASURED

FARM = wfc.Farm([0], [0])
TURBINES = {
    "`DynamicTurbine`, 8 m/s": (wfc.DynamicTurbine(), 8, 1e6),
    "`DynamicTurbine`, 14 m/s": (wfc.DynamicTurbine(), 14, 4e6),
    "`Actuators`": (wfc.Actuators(), 8, 1e6),
}


def late_sensors(delay):
    """Those of the field, with `delay` (s) each way."""
    field = wfc.Sensors.field()
    late = {name: replace(getattr(field, name), delay=delay) for name in [*MEASURED, "others"]}
    return replace(field, command_delay=delay, **late)


def surroundings(turbines, delay):
    actuators, speed, power = TURBINES[turbines]
    wind, sensors = wfc.Wind(speed, 270, 0), late_sensors(delay)
    plant = wfc.TurbulentFarm(FARM, wind, actuators=actuators, sensors=sensors)
    return [wfc.Source("power_reference", power, unit="W"), plant]


def margins(turbines, delay):
    controller = wfc.PowerTrackingPI(FARM)
    loop = wfc.Diagram([*surroundings(turbines, delay), controller])
    return wfc.margins(loop.linearize(at=60).loop_at(f"{controller.name}.power_error"))


def design():
    """The most integral gain, for twice the link's delay."""
    gains = wfc.Tunable(0.1), wfc.Tunable(0.05)
    trim = [
        wfc.Sum(["power_reference", "-power"], "error"),
        wfc.PID("error", "power_setpoint", *gains, dt=1, feedforward="power_reference"),
    ]
    family = {name: wfc.Diagram([*surroundings(name, 2), *trim]) for name in TURBINES}
    return wfc.tune_loop(family, "error", phase_margin=45, peak_sensitivity=2, at=60, trials=20)


if __name__ == "__main__":
    print(design())
    rows = [
        [name, delay, found.gain, round(found.phase), found.delay]
        for name in TURBINES
        for delay in (1, 2)
        for found in [margins(name, delay)]
    ]
    header = ["Turbines", "Delay each way (s)", "Gain margin", "Phase (deg)", "Delay margin (s)"]
    print_table("The defaults", header, rows)
