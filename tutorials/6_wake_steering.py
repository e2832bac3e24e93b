# %% [markdown]
# # Wake steering, from a table to a controller that learns
#
# A yawed turbine loses power and pushes its wake aside. The steady model says when the turbines
# behind it gain more than that.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import wfcontrol as wfc

farm, wake = wfc.Farm.grid(3, 1, spacing=5, turbine="dtu_10mw"), wfc.GaussianWake.calibrated()
table = wfc.YawTable.optimize(farm, wake, np.arange(250, 291), speeds=8, limit=22, uncertainty=2.5)

# %% [markdown]
# The wind now swings through the line of turbines, so the best side changes half-way. As on real
# turbines, the compasses are some degrees off. A table that looks up the raw vanes then pushes
# wakes onto the rotors that it should clear. `SteeringEstimator` learns each error from the other
# vanes and from where the wakes fall. Its estimate can go to the same table, or to `YawPlanner`,
# which turns a nacelle only if the coming wind repays the travel.

# %%
wind = wfc.Wind(8, ([0, 1000, 1400], [275, 275, 264]), 0.06)
sensors = replace(wfc.Sensors.field(), northing=[8, 3, 6], northing_spread=0)
plant = wfc.TurbulentFarm.field(farm, wind, sensors=sensors)
vanes = wfc.LowPass("wind_direction", "direction_estimate", 60, dt=1, warm_up=True)
learner = wfc.SteeringEstimator(farm, wake)
controllers = {
    "greedy": [vanes, wfc.TableSteering(farm)],
    "table, raw vanes": [vanes, wfc.TableSteering(farm, table)],
    "table, learnt": [learner, wfc.TableSteering(farm, table)],
    "planner": [learner, wfc.YawPlanner(farm, wake, yaw_limit=22)],
}
runs = {
    name: wfc.simulate(wfc.Diagram([plant, *blocks]), 2400, seed=1)
    for name, blocks in controllers.items()
}

# %% [markdown]
# Steering is an investment: the loss comes at once, and the gain when the wake arrives. Changing
# sides costs again. One seed proves nothing; `wfcontrol run dynamic-steering` gives intervals, with
# a better table on raw vanes, and the economic MPC on FLORIDyn too.

# %%
figure = plt.figure(figsize=(12, 6), layout="constrained")
axes = figure.subplot_mosaic([["table", "flow"], ["north", "gain"]])
table.plot(axes["table"])
wake.plot_flow(farm, direction=274, yaw=table(274, 8), ax=axes["flow"])
learnt = runs["planner"]
axes["north"].plot(learnt["time"], learnt["northing_estimate"])
axes["north"].set_prop_cycle(None)
axes["north"].plot(learnt["time"], learnt["true_northing"], "--")
axes["north"].set(xlabel="Time (s)", ylabel="Northing, learnt and true (deg)")
for name, run in runs.items():
    surplus = (run["true_power"] - runs["greedy"]["true_power"]).sum("turbine")
    travel = np.abs(np.diff(run["true_heading"], axis=0)).sum()
    axes["gain"].plot(run["time"], surplus.cumsum() / 3.6e6, label=f"{name}: {travel:.0f} deg")
axes["gain"].set(xlabel="Time (s)", ylabel="Energy gained (kWh)")
axes["gain"].legend(title="Yaw travel", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plt.show()
