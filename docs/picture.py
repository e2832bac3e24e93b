"""Draws the README's picture: python docs/picture.py results/power-tracking"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import wfcontrol as wfc

if __name__ == "__main__":
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    power, turbine = figure.subplots(1, 2)
    for name, width in (("pi", 3.0), ("mpc", 1.6)):
        run = wfc.Run.load(Path(sys.argv[1], "runs", f"{name}-seed1.nc"))
        data = run.dataset.sel(time=slice(300, None))
        minutes = (data["time"] - 300) / 60
        power.plot(minutes, data["true_power"].sum("turbine") / 1e6, linewidth=width, label=name)
        turbine.plot(minutes, data["true_power"][:, 0] / 1e6, linewidth=1)
    power.plot(minutes, data["power_reference"] / 1e6, "k--", linewidth=0.8, label="reference")
    power.set(title="80 turbines follow a grid signal", xlabel="Time (min)", ylabel="Power (MW)")
    turbine.set(title="A turbine of the front row", xlabel="Time (min)", ylabel="Power (MW)")
    power.legend()
    figure.savefig(Path(__file__).with_name("power-tracking.png"), dpi=110)
