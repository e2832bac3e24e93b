# %% [markdown]
# # From a farm to an MPC, without a matrix
#
# Three turbines in a row are to follow a power reference, while the front rotor's thrust stays
# below a limit. We linearise the farm, reduce the model, build an estimator and a controller on
# it, and try both on the nonlinear plant. Names, units and the operating point come along.

# %%
import matplotlib.pyplot as plt
import numpy as np

import wfcontrol as wfc

farm = wfc.Farm.grid(rows=3, columns=1, spacing=(6, 5))
plant = [
    wfc.TurbulentFarm(farm, wfc.Wind(speed=9, direction=270, turbulence=0.04)),
    wfc.Gain("power", "total", np.ones((1, 3)), unit="W"),
]

# %% [markdown]
# Each turbine is told what fraction of its available power to give. Taking less from one leaves
# more wind for the next, a minute and a half later. The model holds that delay as a chain of
# states, of which a few combinations do nearly all the work.

# %%
derated = wfc.Diagram([wfc.Source("power_fraction", [0.75] * 3), *plant])
model = derated.linearize(at=600, dt=5).select(outputs=["total", "thrust"])
small = wfc.reduce(model, 20, match_steady_gain=True)
print(model, f"reduced to {small.nstates} states")

# %% [markdown]
# Gusts act much like a change of the fractions, so that is how the filter is told of them. The MPC
# takes what its model gets wrong to persist (`offset_free`), and weighs 100 kW of error like a
# change of 0.1 in a fraction. All numbers are in the signals' own units.

# %%
estimator = wfc.KalmanFilter(
    small,
    process_noise={"power_fraction": 0.05**2},
    measurement_noise={"total": 3e4**2, "thrust": 1e4**2},
)
mpc = wfc.MPC(
    small,
    horizon_time=200,
    control_horizon_time=50,
    weights={"total": 1 / 1e5**2, "power_fraction": 1},
    move_weights={"power_fraction": 1 / 0.1**2},
    limits={"power_fraction": (0.3, 1), "thrust": (None, [320e3, np.inf, np.inf])},
    offset_free=["total", "thrust"],
    offset_time=10,
)
reference = wfc.Source("total_reference", {0: 3.6e6, 400: 4e6, 800: 3.2e6})
run = wfc.simulate(wfc.Diagram([reference, *plant, estimator, mpc]), duration=1200, seed=1)

# %% [markdown]
# When more is asked, the front turbine stops at its thrust limit and those behind it do the rest.
# The limit is soft, and gusts come unannounced, so the thrust passes it for moments.

# %%
figure, (top, middle, bottom) = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
top.plot(run["time"], run["total"] / 1e6, label="measured")
top.plot(run["time"], run["total_reference"] / 1e6, "k--", label="reference")
middle.plot(run["time"], run["true_thrust"] / 1e3, label=["front", "middle", "back"])
middle.axhline(320, color="k", linestyle=":")
bottom.plot(run["time"], run["power_fraction"])
top.set_ylabel("Farm power (MW)")
middle.set_ylabel("Thrust (kN)")
bottom.set(xlabel="Time (s)", ylabel="Power fraction (-)")
top.legend()
middle.legend(ncols=3)
plt.show()
