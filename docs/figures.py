"""Draws the README's diagram and Bode plot, and the timing rules: python docs/figures.py"""

from pathlib import Path

from matplotlib.figure import Figure

import wfcontrol as wfc

_HERE = Path(__file__).parent


def readme_loop() -> None:
    """Of the README's own example, so that the two cannot drift apart."""
    names: dict = {}
    exec((_HERE.parent / "README.md").read_text().split("```python")[1].split("```")[0], names)
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    axes = figure.subplot_mosaic("dd;gp", height_ratios=[1, 1])
    names["loop"].plot(axes["d"])
    wfc.margins(names["opened"]).plot([axes["g"], axes["p"]])
    axes["g"].set_xlabel("Frequency (rad/s)")
    figure.savefig(_HERE / "loop.png", dpi=110)


def timing() -> None:
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    ax = figure.subplots()
    lanes = {"Plant, dt = 1 s": 2, "Estimator, dt = 2 s": 1, "Controller, dt = 2 s": 0}
    calls = [(2, 0.0, "output"), (1, 0.16, "prepare,\noutput"), (0, 0.32, "prepare,\noutput")]
    calls += [(lane, 0.66, "update") for lane in lanes.values()]
    for tick in range(3):
        for lane, start, name in (call for call in calls if tick % 2 == 0 or call[0] == 2):
            colour = "#f6dfcf" if name == "update" else "#dbe7f3"
            ax.barh(lane, 0.28, 0.6, tick + start + 0.02, color=colour, edgecolor="#33475b")
            ax.text(tick + start + 0.16, lane, name, ha="center", va="center", fontsize=9)
    for lane in (0, 1):
        ax.text(1.5, lane, "not due: its outputs are held", ha="center", va="center", color="0.4")
    for lane, start, signal in ((2, 0.24, "measurement"), (1, 0.4, "estimate")):
        arrow = {"arrowstyle": "-|>", "color": "#33475b", "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (start, lane - 0.7), (start, lane - 0.3), arrowprops=arrow)
        ax.text(start + 0.02, lane - 0.5, signal, va="center", fontsize=9)
    ax.set(xlim=(0, 3), xticks=range(3), yticks=list(lanes.values()), yticklabels=list(lanes))
    ax.set_xlabel("Time of the tick (s). Within a tick, calls run from left to right")
    ax.grid(axis="x")
    figure.savefig(_HERE / "timing.png", dpi=110)


if __name__ == "__main__":
    readme_loop()
    timing()
