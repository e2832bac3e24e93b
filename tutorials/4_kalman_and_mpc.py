# %% [markdown]
# # Kalman filter and MPC, with a constraint of your own
#
# A farm and a battery deliver a promised power. The farm's output is noisy and slow to follow; the
# battery is quick, but small. Powers are in MW and the charge in MJ.

# %%
import control
import cvxpy as cp
import matplotlib.pyplot as plt

import wfcontrol as wfc

plant = control.ss(
    [[-1 / 30, 0, 0], [0, -1 / 2, 0], [0, -1, 0]],
    [[1 / 30, 0], [0, 1 / 2], [0, 0]],
    [[1, 1, 0], [0, 0, 1]],
    0,
    inputs=["farm", "battery"],
    outputs=["delivered", "charge"],
).sample(2, copy_names=True)

# %% [markdown]
# The filter reads the model's signals by name, so `renamed` points it at the noisy meter. The MPC
# reads the filter's `state_estimate`, and takes its weights and limits by name as well.

# %%
surroundings = [
    wfc.Source("delivered_reference", {0: 0, 40: 4, 160: 1}),
    wfc.Linear(plant),
    wfc.Noise("meter_noise", 0.2, dt=2),
    wfc.Sum(["delivered", "meter_noise"], "meter"),
    wfc.KalmanFilter(plant, 1e-4, {"delivered": 0.04, "charge": 0.01}).renamed(delivered="meter"),
]
goals = {
    "horizon_steps": 30,
    "weights": {"delivered": 1, "charge": 1e-4},
    "references": {"charge": 0},
    "move_weights": {"farm": 0.1, "battery": 0.1},
    "limits": {"farm": (0, 6), "battery": (-3, 3), "charge": (-40, 40)},
}

# %% [markdown]
# Limits on one signal are built in. For anything else, `customize` hands you the plan as cvxpy
# expressions. Here the two set-points share a cable, so together they may not pass 5 MW.


# %%
def shared_cable(plan):
    plan.subject_to(plan["farm"] + cp.abs(plan["battery"]) <= 5)


controllers = {
    "free": wfc.MPC(plant, **goals),
    "shared cable": wfc.MPC(plant, **goals, customize=shared_cable),
}
runs = {
    n: wfc.simulate(wfc.Diagram([*surroundings, c]), 240, seed=1) for n, c in controllers.items()
}

# %% [markdown]
# The battery bridges the gap while the farm comes up. The cable slows that down, and the plan
# keeps to it at every step.

# %%
figure, (top, bottom) = plt.subplots(2, figsize=(9, 5), sharex=True, layout="constrained")
for name, run in runs.items():
    top.plot(run["time"], run["delivered"], label=name)
    bottom.plot(run["time"], run["farm"] + abs(run["battery"]))
top.plot(run["time"], run["delivered_reference"], "k--", label="promised")
bottom.axhline(5, color="k", linestyle=":")
top.set_ylabel("Delivered (MW)")
bottom.set(xlabel="Time (s)", ylabel="Asked of the cable (MW)")
top.legend()
plt.show()
