"""What a derated turbine gives back downwind: python -m tests.validation.derating"""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import wfcontrol as wfc
from tests.floris_peer import floris_model
from tests.reference_data import reference_table
from tests.validation.les import time_series_farm
from tests.validation.tables import print_table
from wfcontrol.site.derating import power_fraction_at

WIND, FRACTION = wfc.Wind(8, 270, 0.06), 0.9
PITCH_PERIOD = 79.0  # s


def plant_powers(farm, fractions, **options):
    plant = wfc.TurbulentFarm(farm, WIND, 10, **options)
    loop = wfc.Diagram([wfc.Source("power_fraction", fractions), plant])
    return wfc.simulate(loop, 12000, record="true_power")["true_power"].values[200:].mean(axis=0)


def steady_powers(solve, farm, fractions):
    """`solve(farm, set-points)` gives powers. Each turbine in turn gets its share of its own."""
    limits = np.full(len(farm), 1e12)
    for i in np.flatnonzero(fractions < 1):
        limits[i] = fractions[i] * solve(farm, limits)[i]
    return solve(farm, limits)


def calibrated(farm, limits):
    return wfc.GaussianWake.calibrated().power(farm, power_setpoint=limits)[0]


def floris(farm, limits):
    model = floris_model(farm, 270, 8, 0.06, curl=True)
    model.set_operation_model("simple-derating")
    model.set(power_setpoints=limits[None])
    model.run()
    return model.get_turbine_powers()[0]


def given_back(powers):
    """Per cent: of the first turbine's loss that the second gains at 5 D; a row of ten's gain."""
    pair, row = wfc.Farm.grid(2, 1, 5), wfc.Farm.grid(10, 1, 5)
    lost, gained = powers(pair, np.array([FRACTION, 1])) - powers(pair, np.ones(2))
    whole = powers(row, np.full(10, FRACTION)).sum() / powers(row, np.ones(10)).sum()
    return -100 * gained / lost, 100 * (whole - 1)


def harmonic(time, values):
    """The complex amplitude at the period of the pitch."""
    angle = 2 * np.pi * time / PITCH_PERIOD
    basis = np.column_stack([np.cos(angle), -np.sin(angle), np.ones(len(time))])
    cos, sin, _ = np.linalg.lstsq(basis, values, rcond=None)[0]
    return cos + 1j * sin


def pitch_run(seeds=range(8)):
    """The second turbine's answer to the first one's swinging thrust, in the LES and the plant.

    Each row: its swing of power over the swing of cT, both relative; the delay (s) nearest to the
    wake's travel time; and the rise of its mean power over the fall of the mean cT. The LES logs
    no thrust, so cT comes from the rotor's table at the logged pitch and rotor speed. Its baseline
    logs neither, and is taken to have no pitch and the same mean rotor speed.
    """
    log, base = (reference_table(f"les/sowfa_3t_{name}.csv") for name in ("pitch_sine", "baseline"))
    table = reference_table("turbines/dtu_10mw_cp_ct_surface.csv")
    table = table.pivot(index="tip_speed_ratio", columns="pitch_deg", values="ct")
    surface = RegularGridInterpolator(
        (table.index, table.columns), table.values, "linear", False, None
    )
    time, late = log.time_s.to_numpy(), log.time_s.to_numpy() > 300
    ratio = log.rotor_speed_T0_rpm.to_numpy() * np.pi / 30 * 89.15 / 9
    ct = surface(np.column_stack([ratio, log.pitch_T0_deg]))
    swing = harmonic(time[late], ct[late]) / ct[late].mean()

    def answer(pulsed, steady, mean_share):
        gain = harmonic(time[late], (pulsed - steady)[late]) / pulsed[late].mean() / swing
        delay = -np.angle(-gain) / (2 * np.pi) * PITCH_PERIOD
        delay += PITCH_PERIOD * round((892 / (0.74 * 9) - delay) / PITCH_PERIOD)
        return abs(gain), delay, (pulsed[late].mean() / steady[late].mean() - 1) / (1 - mean_share)

    # The plant cannot pass its full thrust, so the same relative swing is set just below that.
    farm = time_series_farm("sowfa_3t_pitch_sine")
    plant = wfc.TurbulentFarm(farm, wfc.Wind(9, 270, 0.05), actuators=wfc.Actuators(lag=0))
    share = (1 + (swing * np.exp(2j * np.pi * time / PITCH_PERIOD)).real) / (1 + abs(swing))

    def replay(thrust_share):
        fractions = np.ones((len(time), 3))
        fractions[:, 0] = power_fraction_at(farm.thrust_coefficient(9.0)[0], thrust_share)
        loop = wfc.Diagram([wfc.Source("power_fraction", (time - 1, fractions)), plant])
        runs = [wfc.simulate(loop, time[-1], seed, record="true_power") for seed in seeds]
        return np.mean([run["true_power"].interp(time=time).values[:, 1] for run in runs], axis=0)

    logged_share = ct[late].mean() / surface([ratio[late].mean(), 0.0]).item()
    measured = answer(log.power_T1_kW.to_numpy(), base.power_T1_kW.to_numpy(), logged_share)
    return measured, answer(replay(share), replay(np.ones(len(time))), share[late].mean())


def main():
    models = {
        "TurbulentFarm": plant_powers,
        "with DynamicTurbine": lambda *case: plant_powers(*case, actuators=wfc.DynamicTurbine()),
        "calibrated()": lambda *case: steady_powers(calibrated, *case),
        "FLORIS 4.7": lambda *case: steady_powers(floris, *case),
    }
    rows = [[name, *given_back(powers)] for name, powers in models.items()]
    header = ["", "The second regains (%)", "A row of ten gains (%)"]
    print_table(f"Derating to {FRACTION:.0%}", header, rows)
    rows = [[name, *each] for name, each in zip(("LES", "TurbulentFarm"), pitch_run(), strict=True)]
    header = ["", "Swing of power over that of cT", "Delay (s)", "Likewise, of the means"]
    print_table("The second turbine, while the first one's pitch swings", header, rows, 2)


if __name__ == "__main__":
    main()
