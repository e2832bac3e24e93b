# %% [markdown]
# # Frequency regulation
#
# A grid operator pays a farm to follow a signal up and down. To have room upwards the farm must
# hold back, and that costs energy. How little is enough?

# %%
import matplotlib.pyplot as plt

import wfcontrol as wfc

farm, wind = wfc.Farm.grid(rows=4, columns=6, spacing=(7, 5)), wfc.Wind(8, 270, 0.06)
plant, duration = wfc.TurbulentFarm(farm, wind), 900
greedy = float(wfc.simulate(plant, duration, seed=1)["power"].sum("turbine").mean())
times, signal = wfc.regulation_signal(duration, seed=1)

# %% [markdown]
# `RowModel` has one wake for each row. An ensemble filter fits it to the measured powers, and the
# MPC plans each row's thrust on it, anew every second. This plant has no delays on its link, so
# both can be quicker than their defaults.

# %%
model = wfc.RowModel(farm, wind)
controller = [
    wfc.RowEstimator(model, members=60, power_noise=0.005),
    wfc.RowMPC(model, horizon_time=300, preview=True, trend_time=3),
]

figure, axes = plt.subplots(2, figsize=(9, 5.5), sharex=True, sharey=True, layout="constrained")
for ax, derate in zip(axes, (0.0, 0.1), strict=True):
    base = (1 - derate) * greedy
    reference = wfc.Source("power_reference", (times, base + 0.08 * greedy * signal))
    run = wfc.simulate(wfc.Diagram([reference, plant, *controller]), duration, seed=1)
    power, wanted = run["true_power"].sum("turbine"), run["power_reference"]
    score = wfc.pjm_score(wanted - base, power - base, dt=1).composite
    ax.plot(run["time"], power / 1e6, label="farm")
    ax.plot(run["time"], wanted / 1e6, "k--", label="reference")
    ax.set(title=f"Derate {derate:.0%}: PJM score {score:.2f}", ylabel="Power (MW)")
axes[-1].set_xlabel("Time (s)")
axes[0].legend()
plt.show()

# %% [markdown]
# Without a derate the farm falls short whenever the signal is high and the wind is not. A score of
# 0.75 qualifies. `wfcontrol run frequency-regulation --set least_derate=true` finds where that is.
