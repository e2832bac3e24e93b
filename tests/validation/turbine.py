"""`DynamicTurbine` against OpenFAST's land runs, ROSCO's steady values, and its own linear form."""

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import wfcontrol as wfc
from tests.reference_data import reference_file
from wfcontrol.turbines.dynamic.design import design, rated_wind
from wfcontrol.turbines.dynamic.records import PITCHES, aerodynamics

# The wind that drives each replay, and the turbulence of the field that the run was cut from.
LAND_RUNS = {
    "7ms": ("rotor_wind_m_s", 0.10),
    "wake_arrival": ("rotor_wind_m_s", 0.10),
    "13ms": ("effective_wind_m_s", 0.14 * (0.75 * 12 + 5.6) / 12),
}
COLUMNS = {
    "rotor_speed": ("rotor_speed_rpm", np.pi / 30),
    "power": ("power_kW", 1e3),
    "tower_moment": ("tower_moment_kNm", 1e3),
    "pitch": ("pitch_deg", 1.0),
}
SETTLED = 15.0  # s; the runs start with a straight tower

# On ROSCO's tables (the DTU rotor's is FLORIDyn's): power (kW) and thrust (kN) at 8 m/s, the rated
# wind and its thrust, then pitch (deg) and thrust at 14 and at 18 m/s.
STEADY = {
    "nrel_5mw": (1720, 380, 11.45, 740, 8.61, 457, 14.80, 346),
    "iea_15mw": (6478, 1429, 10.59, 2512, 10.03, 1358, 15.39, 1022),
    "dtu_10mw": (3449, 792, 11.40, 1588, 9.50, 948, 15.53, 720),
}
DAMPING = {"nrel_5mw": 0.047, "iea_15mw": 0.098, "dtu_10mw": 0.062}
# From the NREL 5 MW's DISCON.IN, on the fast shaft: pitch (rad), Kp and Ki.
ROSCO_GAINS = np.array(
    [
        [0.057, 0.141, 0.208, 0.314, 0.402],
        [0.02075, 0.01308, 0.008404, 0.004146, 0.002155],
        [0.008417, 0.005735, 0.004102, 0.002613, 0.001917],
    ]
)
UNIFORM = wfc.GaussianWake(shear=0)
POINTS = {"below rated": (8, None), "above rated": (16, None), "derated": (9, 1.6e6)}
MULTISINES = [*((point, "wind_speed") for point in POINTS), ("derated", "power_setpoint")]


def alone(wind, dt=1.0, turbine="nrel_5mw", **options):
    """One turbine in exactly this wind."""
    farm = wfc.Farm([0], [0], turbine)
    return wfc.SteadyFarm(farm, wind, dt, wake=UNIFORM, actuators=wfc.DynamicTurbine(**options))


def land_run(name):
    return pd.read_csv(reference_file(f"turbine-dynamics/nrel5mw_land_{name}.csv"), index_col=0)


def replay(name, ripple=False, seed=0):
    """Errors (%) against the run, with or without the model's own load at blade passing."""
    data, (column, turbulence) = land_run(name), LAND_RUNS[name]
    wind = wfc.Wind((data.index, data[column]), 270, turbulence * ripple)
    run, errors = wfc.simulate(alone(wind, 0.1), data.index[-1], seed=seed), {}
    kept = data.index >= SETTLED
    for signal, (column, unit) in COLUMNS.items():
        ours, theirs = run[f"true_{signal}"].values[kept, 0], unit * data[column].values[kept]
        if theirs.any():
            errors[f"{signal} mean"] = ours.mean() / theirs.mean()
            errors[f"{signal} std"] = ours.std() / theirs.std()
    for load, column in (("tower", "tower_moment_kNm"), ("shaft", "shaft_torque_kNm")):
        theirs = wfc.damage_equivalent_load(1e3 * data[column].values[kept], 0.1)
        errors[f"{load} DEL"] = getattr(wfc, f"{load}_del")(run, SETTLED)[0] / theirs
    return {key: 100 * (float(ratio) - 1) for key, ratio in errors.items()}


def ringing(moment):
    """The frequency (Hz) of a damped cosine on a drifting mean, from 1 to 12 s at 10 Hz."""

    def swing(t, size, phase, frequency, decay, *drift):
        return size * np.exp(-decay * t) * np.cos(2 * np.pi * frequency * t + phase) + np.polyval(
            drift, t
        )

    times, values = np.arange(10, 120) / 10, moment[10:120] / np.ptp(moment[10:120])
    return curve_fit(swing, times, values, [-0.5, 0, 0.3, 0.1, 0, 0, values.mean()])[0][2]


def tower_frequency_error(name):
    """In per cent. Ours rings after a step of 10 % in the wind."""
    data = land_run(name)
    speed = data[LAND_RUNS[name][0]].iloc[10:120].mean()
    run = wfc.simulate(alone(wfc.Wind(([0, 0.1], [0.9 * speed, speed]), 270, 0), 0.1), 12)
    return 100 * (
        ringing(run["tower_moment"].values[:, 0]) / ringing(data["tower_moment_kNm"].values) - 1
    )


def settled(turbine, speeds, share=None, duration=300, **options):
    """The last sample of turbines far apart, each in its own steady wind."""
    farm = wfc.Farm(np.zeros(len(speeds)), 5000.0 * np.arange(len(speeds)), turbine)
    winds = [wfc.Wind(speed, 270, 0) for speed in speeds]
    plant = wfc.FLORIDyn(farm, winds, 50, wake=UNIFORM, actuators=wfc.DynamicTurbine(**options))
    parts = [plant]
    if share is not None:
        parts.append(
            wfc.Source("power_setpoint", share * wfc.simulate(plant, 0)["power"].values[0])
        )
    return wfc.simulate(wfc.Diagram(parts), duration).dataset.isel(time=-1)


def steady_errors(name):
    """In per cent, in the order of `STEADY`."""
    rated = rated_wind(design(wfc.Turbine.built_in(name), wfc.TurbineDynamics()))
    end = settled(name, [8, rated - 0.003, 14, 18])
    thrust, pitch = end["thrust"].values / 1e3, end["pitch"].values
    ours = [
        end["power"][0] / 1e3,
        thrust[0],
        rated,
        thrust[1],
        pitch[2],
        thrust[2],
        pitch[3],
        thrust[3],
    ]
    return 100 * (np.array(ours) / STEADY[name] - 1)


def damping_error(name):
    """In per cent: the wind's damping of the tower at 14 m/s, with speed and pitch held."""
    d = design(wfc.Turbine.built_in(name), wfc.TurbineDynamics()).view(np.recarray)[0]
    pitch = np.radians(float(settled(name, [14], duration=0)["pitch"][0]))
    low, high = (aerodynamics(d, wind, d.rated_speed, pitch, 14)[1] for wind in (13.95, 14.05))
    return 100 * ((high - low) / 0.1 / (2 * d.tower_mass * d.tower_rate) / DAMPING[name] - 1)


def derated_thrust(derating):
    """At 90, 80 and 50 % of the power at 8 m/s, over the thrust at full power."""
    end = settled("nrel_5mw", [8] * 4, np.array([2, 0.9, 0.8, 0.5]), derating=derating)
    return end["thrust"].values[1:] / end["thrust"].values[0]


def gain_errors():
    """In per cent: the pitch loop's Kp and Ki, then the torque law and the torque loop's two."""
    ours = design(wfc.Turbine.built_in("nrel_5mw"), wfc.TurbineDynamics())[0]
    pitch = [
        np.interp(ROSCO_GAINS[0], PITCHES, ours[name]) / 97 for name in ("pitch_kp", "pitch_ki")
    ]
    torque = ours["torque_constant"] / 97**3, ours["torque_kp"] / 97**2, ours["torque_ki"] / 97**2
    return 100 * (
        np.r_[(pitch / ROSCO_GAINS[1:]).ravel(), np.divide(torque, [2.31055, 697.8, 104.5])] - 1
    )


def curve_error(turbine, step=0.5):
    """The largest miss (%) of the turbine's own power curve, from 4 to 25 m/s."""
    speeds = np.arange(4, 25.01, step)
    power = settled(turbine, speeds)["power"].values
    return (
        100
        * np.abs(power / wfc.Farm([0], [0], turbine).turbines[0].available_power(speeds) - 1).max()
    )


def multisine_errors(point, source, dt=0.25, period=200.0):
    """The largest gap (dB) between form and simulation, by signal, from 0.005 to 0.8 Hz."""
    (speed, limit), harmonics = (
        POINTS[point],
        np.array([1, 3, 7, 13, 19, 29, 43, 53, 61, 67, 73, 97, 161]),
    )
    phases = np.pi * np.arange(len(harmonics)) ** 2 / len(harmonics)

    def tones(t):
        return np.cos(2 * np.pi * harmonics * t / period + phases).sum()

    sizes = {
        "wind_speed": 0.0,
        "power_setpoint": 0.0,
        source: 0.01 if source == "wind_speed" else 4e3,
    }
    plant = alone(wfc.Wind(lambda t: speed + sizes["wind_speed"] * tones(t), 270, 0), dt)
    setpoint = wfc.Source(
        "power_setpoint", lambda t: (limit or 1e15) + sizes["power_setpoint"] * tones(t)
    )
    run, count = wfc.simulate(wfc.Diagram([setpoint, plant]), 2 * period), round(period / dt)
    system = plant.turbine_form(speed, 0, {"power_setpoint": limit or 1e15}).system
    z, errors = np.exp(2j * np.pi * harmonics / count), {}
    given = np.fft.rfft(run[source].values.ravel()[-count:])[harmonics]
    for signal in ("power", "thrust", "rotor_speed", "pitch", "tower_moment", "shaft_torque"):
        measured = np.fft.rfft(run[signal].values[-count:, 0])[harmonics] / given
        linear = system[f"{signal}[0]", f"{source}[0]"](z)
        if max(np.abs(measured).max(), np.abs(linear).max()) > 1e-12:
            # Of the complex ratio, so that an error of phase counts too.
            errors[signal] = 20 * np.log10(1 + np.abs(measured / linear - 1).max())
    return errors


def tower_zeros(speed):
    """The pair of zeros nearest the tower's frequency, from the wind to the rotor's speed (1/s)."""
    form = alone(wfc.Wind(speed), 0.05).turbine_form(speed, 0, {})
    zeros = form.system["rotor_speed[0]", "wind_speed[0]"].zeros()
    zeros = np.log(zeros[zeros.imag > 0]) / 0.05
    return zeros[np.argmin(np.abs(zeros - 2j * np.pi * 0.332))]


def loads_by_period(dt, seeds=range(4)):
    """Tower and shaft DEL (MN m) and pitch travel (deg) in 600 s of 14 m/s, turbulence 0.1."""
    plant = wfc.TurbulentFarm(
        wfc.Farm([0], [0]), wfc.Wind(14, 270, 0.1), dt, actuators=wfc.DynamicTurbine()
    )
    runs = [wfc.simulate(plant, 600, seed=seed) for seed in seeds]
    loads = [
        [wfc.tower_del(r) / 1e6, wfc.shaft_del(r) / 1e6, wfc.pitch_travel_deg(r)] for r in runs
    ]
    return np.mean(loads, axis=0).ravel()


def overspeed():
    """The IEA rotor's highest speed over rated, after a step of the wind from 8 to 16 m/s."""
    run = wfc.simulate(alone(wfc.Wind(([0, 1], [8, 16]), 270, 0), turbine="iea_15mw"), 60)
    return float(run["rotor_speed"].max() / run["rotor_speed"][-1, 0])


def available_power_error():
    """Its standard deviation (%) among 200 turbines at half power in 8 m/s."""
    end = settled("nrel_5mw", [8] * 200, 0.5)
    return 100 * float((end["available_power"] / end["true_available_power"]).std())


def main():
    np.set_printoptions(precision=3, suppress=True)
    plain = {name: replay(name) | {"tower Hz": tower_frequency_error(name)} for name in LAND_RUNS}
    print("Errors (%) of the replays", pd.DataFrame(plain).round(1), sep="\n")
    rippled = {n: pd.DataFrame([replay(n, True, s) for s in range(8)]).mean() for n in LAND_RUNS}
    print("With blade passing, over 8 seeds", pd.DataFrame(rippled).round(1), sep="\n")
    for name in STEADY:
        print("Steady errors (%)", name, steady_errors(name), f"{damping_error(name):.1f}")
    print("Gains (%)", gain_errors())
    print(
        "Power curves (%)",
        {name: round(float(curve_error(name)), 1) for name in wfc.Turbine.BUILT_IN},
    )
    for derating in ("max_speed", "tip_speed_ratio", "torque_curve"):
        print("Thrust at 90, 80 and 50 % of power", derating, derated_thrust(derating))
    print(
        "Multisine (dB)",
        pd.DataFrame({t: multisine_errors(*t) for t in MULTISINES}).round(3),
        sep="\n",
    )
    print("Zeros (Hz)", [f"{tower_zeros(speed) / (2 * np.pi):.3f}" for speed in (8, 16)])
    for dt in (0.25, 1, 5):
        print(f"Loads with dt = {dt} s", loads_by_period(dt))
    print(f"Overspeed {overspeed():.2f}; available power errs by {available_power_error():.1f} %")


if __name__ == "__main__":
    main()
