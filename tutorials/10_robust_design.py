# %% [markdown]
# # One controller for all winds
#
# A wake takes twice as long to arrive at 6 m/s as at 12, and yaw moves it twice as far. So a wake
# loop is a family of loops. We design one controller for all of them, and prove it stable.
#
# These models from yaw (deg) to the wake's position (m) are like those that `identify` finds.

# %%
import control
import matplotlib.pyplot as plt

import wfcontrol as wfc


def model(speed):
    lag = control.tf(-7 / speed, [5, 1], inputs="yaw", outputs="position")
    return wfc.LinearModel(lag, dt=5, delay=515 / speed)


family = {f"{speed} m/s": model(speed) for speed in (6, 7, 9, 12)}
weights = {"w_s": wfc.sensitivity_weight(bandwidth=0.0025), "w_u": wfc.roll_off_weight(5, 0.005)}

# %% [markdown]
# A design on one member looks fine there, and is poor at the other end of the range.

# %%
nominal = wfc.mixsyn(family["12 m/s"], **weights)
print(wfc.robustness(family, nominal.controller))

# %% [markdown]
# `cover` gives one model and a weight: every member is `nominal (1 + weight Delta)` for some Delta
# of size 1 or less. Where the weight passes 1 the phase is unknown, and no loop can be faster.
#
# `musyn` designs for that whole set. The structured singular value mu judges the result. Below 1
# for stability, no member is unstable. Below 1 for performance, all keep within the weights.

# %%
covered = wfc.cover(family)
robust = wfc.musyn(covered, **weights, iterations=3)
print(f"The weight passes 1 at {covered.crossover:.3f} rad/s")
print(f"mu is {robust.stability.upper:.2f} for stability and {robust.mu:.2f} for performance")

# %% [markdown]
# An `Uncertain` block puts bounds on any wire of a diagram. Here we ask what a slow link and a
# lidar that is off by 20 % would do at 6 m/s, and which of the two matters more.


# %%
def closed(design):
    return wfc.Diagram(
        [
            wfc.Step("wanted", at=50, after=10),
            wfc.Sum(["wanted", "-measured"], "error"),
            design.block("error", "command"),
            wfc.Uncertain("command", "yaw", delay=(0, 30), dt=5).named("link"),
            wfc.Linear(family["6 m/s"]),
            wfc.Uncertain("position", "measured", gain=(0.8, 1.2)).named("lidar"),
        ]
    )


verdict = wfc.robust_stability(closed(robust))
print(verdict)

# %% [markdown]
# A run draws one member from its seed. `worst_case` holds the blocks at the worst one instead.
# For a turbine of your own, `wfc.design_wake_tracking(farm, speeds=(6, 12))` takes all these steps.

# %%
figure = plt.figure(figsize=(11, 7), layout="constrained")
axes = figure.subplot_mosaic([["gain", "mu"], ["phase", "run"], ["error", "run"]])
covered.plot([axes["gain"], axes["phase"], axes["error"]])
robust.plot(axes["mu"])
for name, design in {"designed at 12 m/s": nominal, "robust": robust}.items():
    run = wfc.simulate(verdict.worst_case(closed(design)), duration=2000)
    axes["run"].plot(run["time"], run["position"], label=name)
axes["run"].set(xlabel="Time (s)", ylabel="Wake position (m)", title="The worst case at 6 m/s")
axes["run"].legend()
plt.show()
