"""How interface.json, files.zip and contents.json were made. They are never made again.

With this folder copied into a checkout of commit 5985bfc: python -m tests.released.record
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import control
import numpy as np

import wfcontrol as wfc
from tests.released.contents import contents
from tests.released.interface import STUDIES, command_line, interface

HERE = Path(__file__).resolve().parent
OWN_STUDY = """\
format_version: 1
study: power-tracking
layout: farm.csv
turbine: vestas_v80
derate: 0.2
duration: 20
seeds: [7]
controllers:
  - pi
  - {name: mine, block: mine.py:equal_shares, share: 0.45}
"""
OWN_CONTROLLER = """\
import numpy as np

import wfcontrol as wfc


def equal_shares(farm, share=0.5):
    @wfc.block(farm.port("power_setpoint", "W"))
    def dispatch(power_reference):
        return np.repeat(share * power_reference, 2)

    return dispatch
"""
SWEEP = {"over": {"derate": [0.1, 0.2]}, "rows": 2, "columns": 1, "controllers": ["pi"]}
SWEEP |= {"duration": 20, "seeds": 2, "signals": False, "workers": 1, "progress": False}
FOLDERS = {
    "wake-tracking": ["--controllers", "open-loop"],
    "steady-steering": ["--controllers", "greedy", "--layout", "farm.csv"],
    "dynamic-steering": ["--controllers", "greedy", "--layout", "farm.csv"],
    "frequency-regulation": ["--controllers", "pi", "--set", "rows=2", "--set", "columns=1"],
}


def write_results():
    inner = [wfc.Gain("power", "half", 0.5), wfc.Delay("half", "late", delay=2, dt=2)]
    blocks = [
        wfc.Source("power", ([0, 10], [[0, 10], [10, 30]]), unit="W"),
        wfc.Source("direction", ([0, 10], [350, 10]), compass=True),
        wfc.Source("vane", {0: 1, 3: np.nan, 4: 2}, gaps="missing"),
        wfc.Noise("gust", dt=1, correlation_time=3),
        wfc.Diagram(inner, inputs=["power"], outputs=["late"], name="inner"),
    ]
    wfc.simulate(wfc.Diagram(blocks), 10, seed=2**70).save("run.nc")

    yaw = np.arange(24).reshape(3, 2, 2, 2) - 10.0
    wfc.YawTable(yaw, [350, 0, 10], [6, 10], [0.04, 0.1], about={"by": "formula"}).save("table.nc")

    lag = control.ss(-0.1, [[0.2, 0.1]], 1, [[0, 3]], inputs=["u[0]", "u[1]"], outputs="y")
    wfc.export(lag, "continuous.nc")
    wfc.export(control.tf(1, [1, -0.5], 2), "discrete.nc")
    ports = {"inputs": [wfc.Port("u", 2, "W")], "outputs": [wfc.Port("y", 1, compass=True)]}
    point = {"u": [1, 2], "y": 350, "state": [4]}
    matrices = [[0.5]], [[1, 2]], [[3]], [[0, 1]]
    model = wfc.LinearModel.from_matrices(*matrices, **ports, dt=2, operating_point=point)
    wfc.export(model, "model.nc")
    wfc.export(wfc.sweep("power-tracking", out="sweep", **SWEEP), "sweep/sweep.nc")


def write_studies():
    for study in STUDIES:
        command_line("init", study, "--out", f"{study}.yaml")
    Path("farm.csv").write_text("name,x,y\nT1,0,0\nT2,600,0\n")
    Path("mine.py").write_text(OWN_CONTROLLER)
    Path("own.yaml").write_text(OWN_STUDY)
    command_line("run", "own.yaml", "--out", "power-tracking", "--workers", 1)
    for study, options in FOLDERS.items():
        extent = ["--duration", 60, "--seeds", 1, "--workers", 1]
        command_line("run", study, *options, *extent, "--out", study)
    for page in Path().glob("*/report.html"):
        page.unlink()
    # The one edit: the controller's file is named from the folder, wherever that comes to lie.
    manifest = Path("power-tracking/study.json")
    manifest.write_text(manifest.read_text().replace(f"{Path.cwd()}/", ""))
    shutil.rmtree("__pycache__", ignore_errors=True)


def write_json(name, data):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    (HERE / name).write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    write_json("interface.json", interface(brief=True))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_results()
        write_studies()
        found = {path.as_posix(): contents(path) for path in sorted(Path().rglob("*.nc"))}
        shutil.make_archive(str(HERE / "files"), "zip")
    write_json("contents.json", found)
