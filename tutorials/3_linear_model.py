# %% [markdown]
# # From a layout to a linear model
#
# A turbine that takes less power leaves more wind for the next, but only once its wake has got
# there. `FlowPredictor` is that delay as a state-space model, built from the layout alone.

# %%
import matplotlib.pyplot as plt

import wfcontrol as wfc

farm, wind = wfc.Farm.grid(rows=4, columns=1, spacing=6), wfc.Wind(8, 270, 0.06)
model = wfc.FlowPredictor(farm, wind, dt=10)
system = model.system  # python-control, with named signals
print(system.input_labels, system.output_labels, system.nstates, sep="\n")

# %% [markdown]
# Which anemometers does an estimator need? One at the front says nothing of the wakes behind it.

# %%
print(wfc.observability(model, sensors=["wind_speed[0]"]))
print(wfc.observability(model))

# %% [markdown]
# A whole diagram linearises too, here with a PI on the farm's power. Open it at any wire, and ask
# for the margins or the sensitivity there.

# %%
reference = wfc.Source("power_reference", 2.5e6)
loop = wfc.Diagram([reference, wfc.TurbulentFarm(farm, wind), wfc.PowerTrackingPI(farm)])
wire = "power_tracking_pi.power_error"
opened = loop.linearize(at=120).loop_at(wire)
print(wfc.margins(opened))

# %% [markdown]
# Is the linear loop the one that was simulated? A small multisine at the same wire of the
# turbulent simulation gives the dots on the right. On the left, the gain from the first turbine to
# the wind behind it is flat, while the phase falls ever faster: the mark of a delay.

# %%
measured = wfc.measure_response(loop, wire, amplitude=1e4, period=200, highest=2, settle=120)

figure, axes = plt.subplots(2, 2, figsize=(10, 5.5), layout="constrained", sharex="col")
for behind in (1, 3):
    path = 1e6 * system[f"wind_speed[{behind}]", "power_setpoint[0]"]
    wfc.frequency_response(path).plot(axes[:, 0], label=f"turbine {behind}")
axes[0, 0].set(title="Set-point 0 to wind speed (m/s per MW)", ylim=(-30, 10))
measured.plot(opened, axes[:, 1])[0].set_title("The closed loop")
plt.show()
