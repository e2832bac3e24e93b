# %% [markdown]
# # From a step test to an H-infinity controller
#
# A lidar watches where a turbine's wake is, three diameters downwind. We step the yaw, fit a model,
# design a controller on it, and try that in turbulent wind.

# %%
import matplotlib.pyplot as plt

import wfcontrol as wfc

farm = wfc.Farm([0], [0])


def turbine_with_lidar(wind):
    """From `yaw` (deg) to `wake_position` (m)."""
    lidar = wfc.Lidar(wfc.TurbulentFarm(farm, wind), distance=3)
    return [wfc.YawCommand(farm, 0, axis=270), lidar, wfc.WakeEstimator(lidar)]


# %% [markdown]
# The test runs in steady wind. `fit` is judged on samples that the fitting did not see.

# %%
step = wfc.Step("yaw", at=20, after=10)
test = wfc.simulate(wfc.Diagram([step, *turbine_with_lidar(wfc.Wind(8, 270, 0))]), duration=300)
model = wfc.identify(test["yaw"], test["wake_position"], dt=1, poles=2, zeros=0, delay="fit")
print(f"{model.system.dcgain():.2f} m/deg after {model.delay:.0f} s, fit {model.fit:.0f} %")

# %% [markdown]
# Two weights say what we want: errors gone below 0.004 rad/s, and little yaw activity above
# 0.01 rad/s. A gamma near 1 means that both can be had.

# %%
design = wfc.mixsyn(
    model.sampled(5),
    w_s=wfc.sensitivity_weight(bandwidth=0.004),
    w_u=wfc.roll_off_weight(bound=1.5, corner=0.01),
)
print(f"gamma {design.gamma:.2f}, {wfc.margins(design.loop)}")

# %% [markdown]
# The wind now turns by two degrees, which carries the wake aside. Feedback brings its mean back.
# The meandering is faster than the delay, so no controller could take that out.

# %%
wind = wfc.Wind(8, ([0, 200, 220], [270, 270, 268]), 0.03)
feedback = [
    wfc.Source("wanted", 0.0),
    wfc.Sum(["wanted", "-wake_position"], "error"),
    design.block("error", "yaw", limits=(-30, 30), rate_limit=0.3),
]

figure = plt.figure(figsize=(10, 6), layout="constrained")
axes = figure.subplot_mosaic([["fit", "S"], ["run", "run"]])
for name, controller in {"no control": [wfc.Source("yaw", 0.0)], "H-infinity": feedback}.items():
    run = wfc.simulate(wfc.Diagram([*controller, *turbine_with_lidar(wind)]), 1200, seed=1)
    axes["run"].plot(run["time"], run["wake_position"], label=name)
axes["run"].set(xlabel="Time (s)", ylabel="Wake position (m)")
axes["run"].legend()
model.plot(axes["fit"]).set_ylabel("Wake position (m)")
wfc.frequency_response(design.loop.S).plot_singular_values(axes["S"]).set_title("Sensitivity")
plt.show()
