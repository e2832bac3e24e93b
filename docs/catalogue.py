"""Writes blocks.md from the blocks themselves: python docs/catalogue.py"""

import inspect
from pathlib import Path

import control

import wfcontrol as wfc
from blocks.interface.block import port_rows

_HEAD = """\
# Catalogue of blocks

<!-- Written by catalogue.py. -->

The ports are those of one instance: a farm of three turbines in one line, or a model from `u` to
`y`. A size of 1 is left out, and `any` takes that of the wire. Optional inputs are in italics.
Plants also put [their truth](plant.md) in the run. `help(block)` has the arguments.
`Dynamiks` has the ports of `TurbulentFarm`.
"""


def instances() -> list[wfc.Block]:
    farm, wind, wake = wfc.Farm.grid(3, 1, 7), wfc.Wind(), wfc.GaussianWake()
    system = control.ss(0.5, 1, 1, 0, dt=1, inputs="u", outputs="y")
    plant, flow = wfc.TurbulentFarm(farm, wind), wfc.FlowPredictor(farm, wind)
    points, rows = wfc.FLORIDyn(farm, wind), wfc.RowModel(farm, wind)
    lidar = wfc.Lidar(plant)
    return [
        *(kind(farm, wind) for kind in (wfc.TurbulentFarm, wfc.SteadyFarm, wfc.RowFarm, wfc.WFSim)),
        *(points, lidar, wfc.BladeLoads(plant), rows),
        *(wfc.FlowEstimator(flow), wfc.WakeEstimator(lidar), wfc.AmbientEstimator(farm, wake)),
        *(wfc.DirectionDeadBand(dt=5), wfc.FLORIDynEstimator(points), wfc.RowEstimator(rows, 5)),
        *(wfc.PowerTrackingPI(farm), wfc.PowerTrackingMPC(flow), wfc.RowMPC(rows)),
        *(wfc.YawCommand(farm, 0, 270), wfc.WakeFeedforward(-1, 270, 378)),
        *(wfc.TableSteering(farm), wfc.EconomicMPC(points)),
        *(wfc.SteeringEstimator(farm, wake), wfc.YawPlanner(farm, wake)),
        *(wfc.Source("y", 0), wfc.Step("y"), wfc.Noise("y", dt=1), wfc.Sum(["r", "-y"], "error")),
        *(kind("u", "y", 1) for kind in (wfc.Gain, wfc.Saturation, wfc.DeadBand)),
        *(kind("u", "y", 1, dt=1) for kind in (wfc.Delay, wfc.RateLimit, wfc.LowPass)),
        *(kind("u", "y", 1, dt=1) for kind in (wfc.MovingAverage, wfc.IntervalMean)),
        *(wfc.Linear(system), wfc.PID("error", "u", dt=1), wfc.LinearController(system)),
        wfc.ScheduledController({6: system, 12: system}, by="speed"),
        *(wfc.SmithPredictor(system, 3), wfc.Uncertain("u", "y", gain=(1, 2))),
        *(wfc.KalmanFilter(system, 1, 1), wfc.EnsembleKalmanFilter(system, 1, 1)),
        wfc.MPC(system, 10, weights={"y": 1}),
        wfc.NonlinearMPC(lambda y: sum, "u", 10, dt=1),
        *(wfc.LQR(system, {"y": 1, "u": 1}), wfc.LQG(system, {"y": 1, "u": 1}, 1, 1)),
    ]


def _ports(block: wfc.Block, side: str) -> str:
    texts = []
    for role, signal, size, unit in port_rows(block):
        if role.startswith(side):
            name = f"*`{signal}`*" if "optional" in role else f"`{signal}`"
            details = ", ".join(each for each in (size, unit) if each not in ("", "1"))
            texts.append(f"{name} ({details})" if details else name)
    return ", ".join(texts) or "none"


def page() -> str:
    sections: dict[str, list[str]] = {}
    first_with: dict[str, str] = {}
    for block in instances():
        package, folder = type(block).__module__.split(".")[:2]
        title = "For any plant" if package == "blocks" else folder.capitalize()
        summary = (inspect.getdoc(block) or "").splitlines()[0]
        ports = f"- In: {_ports(block, 'in')}\n- Out: {_ports(block, 'out')}"
        first = first_with.setdefault(ports, type(block).__name__)
        if first != type(block).__name__ and package != "blocks":
            ports = f"The ports are those of `{first}`."
        sections.setdefault(title, []).append(
            f"### {type(block).__name__}\n\n{summary}\n\n{ports}\n"
        )
    return "\n".join([_HEAD, *(f"## {k}\n\n" + "\n".join(v) for k, v in sections.items())])


if __name__ == "__main__":
    Path(__file__).with_name("blocks.md").write_text(page(), encoding="utf-8")
