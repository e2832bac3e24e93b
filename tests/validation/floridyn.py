"""FLORIDyn against the paper's figure 4 and LES, and its filter in a twin experiment."""

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_file, reference_table
from tests.validation.les import time_series_farm
from tests.validation.tables import print_table

# The nominal speed and turbulence of each replayed run.
REPLAYS = {
    "sowfa_2t_yaw_step": (8.0, 0.06, "sowfa_2t_baseline"),
    "sowfa_3t_yaw_steps_positive": (9.0, 0.05, "sowfa_3t_baseline"),
    "sowfa_9t_direction_change": (8.2, 0.062, None),
}


def best_yaw(turbulence):
    """The steady gain (%), and the best yaw for 100, 300 and 500 s and for ever."""
    farm = wfc.Farm([0, 5 * 178.4], [0, 0.5 * 178.4], wfc.Turbine.actuator_disc(178.4, 119))
    options = {"wake": wfc.GaussianWake.becker(), "physics": wfc.FLORIDynPhysics(40)}
    plant = wfc.FLORIDyn(farm, wfc.Wind(8, 270, turbulence), **options)
    loops = [
        wfc.Diagram([wfc.Source("heading_setpoint", [270 - yaw, 270]), plant]) for yaw in range(21)
    ]
    power = np.array([wfc.simulate(loop, 500)["power"].sum("turbine") for loop in loops])
    worth = [power[:, 1 : horizon // 5 + 1].sum(axis=1) for horizon in (100, 300, 500)]
    return 100 * (power[:, -1].max() / power[0, -1] - 1), np.argmax([*worth, power[:, -1]], axis=1)


def replay_error(name, kind, wake=None):
    """RMS error (%) of the changes in turbine power, over a front turbine's mean power.

    A change is against the baseline run in the same inflow, or else against the first minutes.
    """
    speed, turbulence, baseline = REPLAYS[name]
    farm = time_series_farm(name)

    def powers(case):
        log = reference_table(f"les/{case}.csv").iloc[::5]
        time, heading = log.time_s.to_numpy(), log.filter(like="nacelle").to_numpy()
        wind = wfc.Wind(speed, (time, log.wind_direction_deg.to_numpy()), turbulence)
        model = wake or wfc.GaussianWake.calibrated()
        plant = kind(farm, wind, 5, wake=model, actuators=wfc.Actuators(yaw_rate=5))
        loop = wfc.Diagram([wfc.Source("heading_setpoint", (time - 5, heading)), plant])
        ours = wfc.simulate(loop, time[-1] + 5)["power"].interp(time=time).values
        both = np.array([ours, log.filter(like="power").to_numpy()])[
            :, (time >= 300) & (time < 1e3 + 200 * (not baseline))
        ]
        return both / both[:, :, 0].mean(axis=1)[:, None, None] if not baseline else both

    run = powers(name)
    usual = powers(baseline) if baseline else run[:, :50].mean(axis=1, keepdims=True)
    ours, les = (run - usual) / usual[:, :, 0].mean(axis=1)[:, None, None]
    return 100 * float(np.sqrt(np.mean((ours - les) ** 2)))


def positive_yaw_gains(start, end, *wakes):
    """Of three turbines' power (%) between these times (s), in the LES and with each wake."""
    log, base = (
        reference_table(f"les/sowfa_3t_{name}.csv") for name in ("yaw_steps_positive", "baseline")
    )
    time, farm = log.time_s.to_numpy(), time_series_farm("sowfa_3t_baseline")
    steps = wfc.Source("heading_setpoint", (time - 5, log.filter(like="nacelle").to_numpy()))
    measured = [d[d.time_s.between(start, end)].filter(like="power").values for d in (log, base)]
    ratios = [measured[0].mean() / measured[1].mean()]
    for wake in wakes:
        plant = wfc.FLORIDyn(farm, wfc.Wind(9, 270, 0.05), wake=wake, actuators=wfc.Actuators(3, 5))
        power = wfc.simulate(wfc.Diagram([steps, plant]), end)["power"].sum("turbine")
        ratios.append(float(power.sel(time=slice(start, end)).mean() / power[0]))
    return 100 * (np.array(ratios) - 1)


def twin_experiment(farm, duration, seed, physics=None, direction=270):
    """The RMS error and spread of the filter, on FLORIDyn in a wind that walks at random."""
    rng, times = np.random.default_rng(seed), np.arange(0, duration + 10, 5)
    steps = {"farm_speed": 0.02, "farm_direction": 0.2}
    speeds, directions = np.cumsum(rng.normal(0, list(steps.values()), (len(times), 2)), axis=0).T
    sensors = wfc.Sensors(power=wfc.Sensor(noise=2e5), wind_direction=wfc.Sensor(noise=2))
    wind = wfc.Wind((times, 8 + speeds), (times, direction + directions))
    plant = wfc.FLORIDyn(farm, wind, physics=physics, sensors=sensors)
    local = {"speed": 0, "direction": 0, "hub_speed": 0, "speed_length": 50, "direction_length": 50}
    noise = wfc.FLORIDynNoise(**steps, **local, power=2e5, vane=2)
    model = wfc.FLORIDyn(farm, wfc.Wind(8, direction), physics=physics)
    loop = wfc.Diagram([plant, wfc.FLORIDynEstimator(model, noise=noise)])
    data = wfc.simulate(loop, duration, seed).dataset.sel(time=slice(300, None, 3))
    found = {}
    for name in ("speed", "direction"):
        error = wfc.angle_difference(
            data[f"{name}_estimate"].values.T, data[f"free_wind_{name}"].values
        )
        found[name] = [np.sqrt(np.mean(each**2)) for each in (error, data[f"{name}_spread"].values)]
    return found


def main():
    gain, angles = best_yaw(0.085)
    header = ["", "100 s", "300 s", "500 s", "steady", "Steady gain (%)"]
    print_table("Best yaw", header, [["paper", 0, 8, 12, 16, 7], ["ours", *angles, gain]])
    becker = wfc.GaussianWake.becker()
    models = (wfc.FLORIDyn, None), (wfc.SteadyFarm, None), (wfc.FLORIDyn, becker)
    rows = [[name, *(replay_error(name, *model) for model in models)] for name in REPLAYS]
    header = ["", "FLORIDyn", "No delays", "Becker's wake"]
    print_table("Error of the changes in power (%)", header, rows)
    spans = (700, 800), (300, 995)
    rows = [[f"{a} to {b} s", *positive_yaw_gains(a, b, None, becker)] for a, b in spans]
    print_table("Gain from positive yaw (%)", ["", "LES", "FLORIDyn", "Becker's wake"], rows)
    farm = wfc.read_farm(reference_file("hkn/layout.csv"), "dtu_10mw")
    rows = [
        [name, *values] for name, values in twin_experiment(farm, 3600, 1, direction=200).items()
    ]
    print_table("Twin experiment", ["", "Error", "Spread"], rows, 3)


if __name__ == "__main__":
    main()
