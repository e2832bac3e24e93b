"""Draws the contributors' picture: python docs/architecture.py"""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

# From the top down, and in each row from left to right, in the order of the import rules.
ROWS = [
    ("Ask", {"commands": "the command line", "experiments": "run, store, sweep, tune"}),
    ("Compare", {"studies": "wiring and scores", "report": "figures, the page"}),
    ("Connect", {"adapters": "other simulators", "scada": "measured data", "io": "files"}),
    ("The loop", {"controllers": "decide", "estimators": "infer the flow", "plants": "simulate"}),
    (
        "Physics",
        {
            "models": "to predict",
            "wakes": "the flow",
            "turbines": "the rotor",
            "site": "farm, wind",
        },
    ),
    ("Design", {"design": "identify, synthesise, tune", "analysis": "responses, margins"}),
    ("Compose", {"library": "PID, Kalman, MPC", "diagram": "wire, linearise", "execution": "step"}),
    ("Basics", {"linear": "linear models", "interface": "port, block", "support": "errors, files"}),
]
SEAMS = {"studies": "Study", "wakes": "WakeModel", "turbines": "TurbineModel", "interface": "Block"}
WIND_ROWS, LEFT, WIDTH, GAP = 5, 1.75, 7.6, 0.1
BLUE, GREEN, ORANGE = "#dcebf7", "#e1f0e0", "#b8500a"


def box(ax: Axes, x: float, y: float, width: float, height: float, **style: object) -> None:
    ax.add_patch(FancyBboxPatch((x, y), width, height, "round,pad=0,rounding_size=0.08", **style))


if __name__ == "__main__":
    figure = Figure(figsize=(10, 7.2))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(9.05, -0.2), frame_on=False)
    ax.set_axis_off()
    centred = {"ha": "center", "va": "center"}
    for name, top, rows, colour in (("wfcontrol", -0.1, 5, BLUE), ("blocks", 5.2, 3, GREEN)):
        box(ax, 0.1, top, 9.35, rows + 0.1, color=colour)
        ax.text(0.38, top + rows / 2, name, rotation=90, size=15, weight="bold", **centred)
    for row, (title, folders) in enumerate(ROWS):
        y, width = row + 0.3 * (row >= WIND_ROWS), (WIDTH + GAP) / len(folders)
        ax.text(LEFT - 0.12, y + 0.45, title, ha="right", va="center", size=11, color="0.25")
        for column, (name, job) in enumerate(folders.items()):
            x, seam = LEFT + column * width, SEAMS.get(name)
            edge = {"edgecolor": ORANGE, "linewidth": 2} if seam else {"edgecolor": "0.6"}
            box(ax, x, y + 0.02, width - GAP, 0.86, facecolor="white", **edge)
            middle, lift = x + (width - GAP) / 2, 0.11 * bool(seam)
            ax.text(middle, y + 0.32 - lift, name, size=12, weight="bold", **centred)
            ax.text(middle, y + 0.6 - 1.25 * lift, job, size=10, color="0.25", **centred)
            if seam:
                ax.text(middle, y + 0.71, seam, size=10, color=ORANGE, weight="bold", **centred)
    ax.annotate("", (9.62, 8.3), (9.62, -0.1), arrowprops={"arrowstyle": "-|>", "color": "0.25"})
    ax.text(9.82, 4.1, "Imports run down, and to the right", rotation=-90, size=11, **centred)
    note = "Orange: a class that users subclass, as the built-in cases do"
    ax.text(5, 8.7, note, size=11, color=ORANGE, **centred)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
