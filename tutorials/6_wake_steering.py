# %% [markdown]
# # Wake steering, from a table to economic MPC
#
# A yawed turbine loses power and pushes its wake aside. The steady model says when the turbines
# behind it gain more than that.

# %%
import matplotlib.pyplot as plt
import numpy as np

import wfcontrol as wfc

farm, wake = wfc.Farm.grid(3, 1, spacing=5, turbine="dtu_10mw"), wfc.GaussianWake.calibrated()
table = wfc.YawTable.optimize(farm, wake, np.arange(250, 291), speeds=8, limit=25, uncertainty=2.5)

# %% [markdown]
# The wind now swings through the line of turbines, so the best side changes half-way. A table
# looks up its estimate of the direction. The MPC predicts the wakes in flight with FLORIDyn, whose
# state an ensemble Kalman filter corrects, and turns only if that pays for the travel.

# %%
wind = wfc.Wind(8, ([0, 700, 1100], [274, 274, 265]), 0.06)
model = wfc.FLORIDyn(farm, wfc.Wind(8, 274, 0.06), wake=wake, physics=wfc.FLORIDynPhysics(80))
vanes = wfc.AmbientEstimator(farm, wake, recovery=0.06)
noise = wfc.FLORIDynNoise(direction=0.1, farm_direction=0.1, turning=0.02, direction_length=100)
controllers = {
    "greedy": [vanes, wfc.TableSteering(farm)],
    "table": [vanes, wfc.TableSteering(farm, table)],
    "mpc": [
        wfc.FLORIDynEstimator(model, members=20, noise=noise, crossflow=0.3),
        wfc.EconomicMPC(
            model, action_horizon=180, yaw_limit=28, travel_price=4e6, uncertainty=2, lead=120
        ),
    ],
}
runs = {
    name: wfc.simulate(wfc.Diagram([wfc.TurbulentFarm(farm, wind), *blocks]), 2000, seed=1)
    for name, blocks in controllers.items()
}

# %% [markdown]
# Steering is an investment: the loss comes at once, and the gain when the wake arrives. Changing
# sides costs again. One seed proves nothing; `wfcontrol run dynamic-steering` gives intervals.

# %%
figure = plt.figure(figsize=(10, 6), layout="constrained")
axes = figure.subplot_mosaic([["table", "flow"], ["yaw", "gain"]])
table.plot(axes["table"])
wake.plot_flow(farm, direction=274, yaw=table(274, 8), ax=axes["flow"])
for name, run in runs.items():
    held = wfc.angle_difference(run["free_wind_direction"], run["true_heading"][:, 0])
    surplus = (run["true_power"] - runs["greedy"]["true_power"]).sum("turbine")
    travel = np.abs(np.diff(run["true_heading"], axis=0)).sum()
    axes["yaw"].plot(run["time"], held)
    axes["gain"].plot(
        run["time"], surplus.cumsum() / 3.6e6, label=f"{name}, turns {travel:.0f} deg"
    )
axes["yaw"].set(xlabel="Time (s)", ylabel="First turbine's misalignment (deg)")
axes["gain"].set(xlabel="Time (s)", ylabel="Energy gained (kWh)")
axes["gain"].legend()
plt.show()
