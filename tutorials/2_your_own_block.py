# %% [markdown]
# # Your own block
#
# A controller of your own is a class with ports and three short methods. This one holds a farm at
# a wanted power by integrating the error, and gives each turbine an equal share.

# %%
import matplotlib.pyplot as plt
import numpy as np

import wfcontrol as wfc


class EqualShares(wfc.Block):
    dt = 1.0

    def __init__(self, farm, gain=0.1):
        self.turbines, self.gain = len(farm), gain
        self.inputs = [wfc.Port("power_reference", 1, "W"), farm.port("power", "W")]
        self.outputs = [farm.port("power_setpoint", "W", feedthrough=["power_reference"])]

    def initial_state(self, rng):
        return np.zeros(1)

    def output(self, state, inputs, time):
        share = (inputs["power_reference"] + state) / self.turbines
        return {"power_setpoint": np.full(self.turbines, share)}

    def update(self, state, inputs, time):
        return state + self.gain * self.dt * (inputs["power_reference"] - inputs["power"].sum())


# %% [markdown]
# A block never changes: what it remembers is in `state`, which belongs to the run. That is why the
# same block can be simulated, linearised and sent to other processes.
#
# For something without memory, a function will do. Its parameters name the signals that it reads.


# %%
@wfc.block(wfc.Port("farm_power", unit="W"))
def add_up(power):
    return power.sum()


farm, wind = wfc.Farm.grid(rows=3, columns=2, spacing=(7, 5)), wfc.Wind(9, 270, 0.06)
reference = wfc.Step("power_reference", at=120, before=5e6, after=4e6)


def loop(gain):
    return wfc.Diagram([reference, wfc.TurbulentFarm(farm, wind), EqualShares(farm, gain), add_up])


loop(0.1).plot()

# %% [markdown]
# The block has no linear model, so `linearize` differentiates it. The wire has a channel for each
# turbine, and the disk margin holds for all at once. As it shrinks, the sensitivity peaks and the
# simulation rings.

# %%
figure, (steps, peaks) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for gain in (0.05, 0.2, 0.7):
    opened = loop(gain).linearize(at=100).loop_at("power_setpoint")
    print(f"gain {gain}: {wfc.margins(opened)}")
    power = wfc.simulate(loop(gain), duration=200, seed=1)["farm_power"].sel(time=slice(110, None))
    line = steps.plot(power["time"], power / 1e6, label=f"gain {gain}")[0]
    response = wfc.frequency_response(opened.S)
    peaks.loglog(response.frequencies, response.singular_values[:, 0], color=line.get_color())
steps.set(xlabel="Time (s)", ylabel="Farm power (MW)")
peaks.set(xlabel="Frequency (rad/s)", ylabel="Largest gain of S", xlim=(0.01, 3))
steps.legend()

# %% [markdown]
# Any study takes it beside the built-in controllers, in the same wind. From the command line that
# is `wfcontrol run power-tracking --controllers pi,mine.py:EqualShares`.

# %%
scores = wfc.compare(
    "power-tracking", layout=farm, controllers=["pi", EqualShares], duration=300, seeds=2, workers=1
)
print(scores[["tracking_rms_pct_mean", "thrust_del_mean"]].to_dataframe())
plt.show()
