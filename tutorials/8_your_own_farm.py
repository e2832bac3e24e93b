# %% [markdown]
# # Your own farm: files, tuning and a sweep
#
# Files are read as people save them. This layout has a title, semicolons and decimal commas.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import wfcontrol as wfc

folder = Path(tempfile.mkdtemp())
(folder / "farm.csv").write_text(
    "Our site\nName;Easting (m);Northing (m)\nA1;0;0\nA2;650,5;20\nA3;1290;65,5\nB1;300;600\n"
)
farm = wfc.read_farm(folder / "farm.csv", turbine="nrel_5mw")

# %% [markdown]
# Every study runs on it. A sweep tries each combination, on all cores and on the same seeds, and
# gives one dataset. With `out`, an interrupted sweep goes on where it stopped.

# %%
site = {"layout": farm, "duration": 600, "swing": 10, "speed_swing": 0}
site["controllers"] = ["greedy", "table"]
scores = wfc.sweep(
    "steady-steering", {"turbulence": [0.04, 0.08, 0.12]}, seeds=3, out=folder / "sweep", **site
).sel(controller="table")

# %% [markdown]
# A table that allows for more doubt about the direction steers less, and so turns the nacelles
# less. With two objectives the tuner gives their trade-off. It tunes on some seeds and judges on
# others, so that luck in the first does not pass for skill.

# %%
front = wfc.tune_study(
    "steady-steering",
    {"uncertainty": (0.5, 12)},
    maximize="energy_gain_pct",
    minimize="yaw_travel_deg",
    seeds=[101],
    judging_seeds=[1, 2],
    trials=6,
    **site,
)
print(front)

# %% [markdown]
# Steering pays most in calm air, where wakes last longest.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
percent = 100 * scores["turbulence"]
left.plot(percent, scores["energy_gain_pct_mean"], "o-", label="mean")
interval = scores["energy_gain_pct_low"], scores["energy_gain_pct_high"]
left.fill_between(percent, *interval, alpha=0.2, label="95 % interval")
left.set(xlabel="Turbulence intensity (%)", ylabel="Energy gain (%)")
left.legend()
front.plot(right).set(xlabel="Yaw travel (deg)", ylabel="Energy gain (%)")
plt.show()
