# %% [markdown]
# # A first closed loop
#
# Twelve turbines hold 8 MW and then step down to 7 MW. Two controllers do that equally well.
# What differs is how much the turbines' thrust varies while they do.

# %%
import matplotlib.pyplot as plt

import wfcontrol as wfc

farm = wfc.Farm.grid(rows=6, columns=2, spacing=(5, 5), turbine="nrel_5mw")
wind = wfc.Wind(speed=8, direction=270, turbulence=0.06)
model = wfc.FlowPredictor(farm, wind, dt=30)

controllers = {
    "pi": [wfc.PowerTrackingPI(farm)],
    "mpc": [wfc.FlowEstimator(model), wfc.PowerTrackingMPC(model)],
}

# %% [markdown]
# Blocks find each other by signal name. With the same seed, both loops meet the same wind.

# %%
runs = {}
for name, controller in controllers.items():
    reference = wfc.Step("power_reference", at=900, before=8e6, after=7e6)
    loop = wfc.Diagram([reference, wfc.TurbulentFarm(farm, wind), *controller])
    runs[name] = wfc.simulate(loop, duration=1500, seed=1)

# %% [markdown]
# The PI asks each turbine for the same share of what it could give, so thrust follows every gust.
# The MPC plans for even thrust, and between plans lets power follow gusts just enough to hold it.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
for name, run in runs.items():
    settled = run.dataset.sel(time=slice(300, None))
    left.plot(settled["time"], settled["power"].sum("turbine") / 1e6, label=name)
    fatigue = wfc.damage_equivalent_load(settled["true_thrust"], dt=1)
    right.plot(range(1, 7), fatigue.reshape(6, 2).mean(axis=1) / 1e3, "o-", label=name)
left.set(xlabel="Time (s)", ylabel="Farm power (MW)")
right.set(xlabel="Row", ylabel="Thrust fatigue (kN)", ylim=(0, None))
right.legend()
plt.show()
