"""Exported units, under FMPy as the host and brought back as blocks."""

import os
import pickle
import shutil
import site
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import control
import numpy as np
import pytest

import wfcontrol as wfc
from tests.blocks.helpers import random_system, series
from wfcontrol.cli import main

fmpy = pytest.importorskip("fmpy")
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def exported(diagram, path, **options):
    from fmpy.validation import validate_fmu

    wfc.export(diagram, path, **options)
    assert validate_fmu(str(path)) == []
    return path


def assert_same(run, wanted, names):
    for name in names:
        np.testing.assert_allclose(run[name], wanted[name], rtol=1e-9, atol=1e-9, err_msg=name)
        assert run[name].dims == wanted[name].dims


def test_the_readmes_loop_with_its_controller_as_a_unit(tmp_path):
    farm = wfc.Farm.grid(rows=3, columns=2, spacing=(5, 5), turbine="nrel_5mw")
    wind = wfc.Wind(speed=8, direction=270, turbulence=0.06)
    model = wfc.FlowPredictor(farm, wind, dt=30)
    around = [wfc.Source("power_reference", 4e6), wfc.TurbulentFarm(farm, wind)]
    blocks = [wfc.FlowEstimator(model), wfc.PowerTrackingMPC(model, horizon_steps=10)]
    measured = ["power", "wind_speed", "wind_direction"]
    controller = wfc.Diagram(blocks, inputs=["power_reference", *measured])
    path = exported(controller, tmp_path / "controller.fmu")
    wanted = wfc.simulate(wfc.Diagram([*around, *blocks]), duration=600, seed=1)
    run = wfc.simulate(wfc.Diagram([*around, wfc.FMU(path)]), duration=600, seed=1)
    assert_same(run, wanted, ["power", "power_setpoint", "wind_speed_estimate"])
    assert run["power_setpoint"].attrs["units"] == "W"
    print(f"largest difference {float(abs(run['power'] - wanted['power']).max()):.1e} W")

    names = [v.name for v in fmpy.read_model_description(path).modelVariables]
    columns = {"time": wanted["time"].values}
    columns |= {name: np.full(601, 4e6) for name in names if name.startswith("power_reference")}
    for name in measured:
        columns |= {f"{name}[{i}]": wanted[name].values[:, i] for i in range(6)}
    table = np.rec.fromarrays(list(columns.values()), names=list(columns))
    hosted = fmpy.simulate_fmu(path, stop_time=90, output_interval=1, input=table)
    np.testing.assert_allclose(
        hosted["power_setpoint[4]"][1:], wanted["power_setpoint"][:90, 4], rtol=1e-9
    )


@pytest.fixture(scope="module", params=["c", "python"])
def two_rates(request, tmp_path_factory):
    """`u` waits for `e`, and `late` does not."""
    blocks = [
        wfc.PID("e", "u", 1, 0.5, dt=0.2, limits=(-3, 3)),
        wfc.LowPass("u", "smooth", 1, dt=0.1),
        wfc.Delay("smooth", "late", 0.1, dt=0.1),
    ]
    diagram = wfc.Diagram(blocks, inputs=[wfc.Port("e", unit="N m")], outputs=["u", "late"])
    path = tmp_path_factory.mktemp("units") / "2 rates.fmu"
    return diagram, exported(diagram, path, language=request.param)


def test_a_loop_through_a_unit_gains_no_sample(two_rates):
    diagram, path = two_rates
    unit = pickle.loads(pickle.dumps(wfc.FMU(path)))
    around = [series("r", np.sin(np.arange(50)), 0.1), wfc.Sum(["r", "-late"], "e")]
    run, wanted = (wfc.simulate(wfc.Diagram([*around, each]), 5) for each in (unit, diagram))
    assert_same(run, wanted, ["e", "u", "late"])
    assert unit.inputs[0].unit == "N m"


@pytest.mark.parametrize("interval", [0.1, 0.025, 0.5, 0.15])
def test_a_host_may_take_any_step_from_any_start(two_rates, interval):
    diagram, path = two_rates
    wanted = wfc.simulate(wfc.Diagram([wfc.Source("e", 1.0), diagram]), 3)
    seen = fmpy.simulate_fmu(
        path, start_time=7, stop_time=10, output_interval=interval, start_values={"e": 1.0}
    )
    times = seen["time"] - 7
    before = np.maximum(np.ceil(times / 0.1 - 1e-6) - 1, 0).astype(int)
    np.testing.assert_allclose(seen["u"], wanted["u"][before], atol=1e-12)
    on_time = np.floor(times / 0.1 + 1e-6).astype(int)
    np.testing.assert_allclose(seen["late"], wanted["late"][on_time], atol=1e-12)


def test_a_host_may_try_several_inputs_before_a_step(two_rates):
    diagram, path = two_rates
    instance = wfc.FMU(path).initial_state(np.random.default_rng(0))
    (u,) = (v for v in wfc.FMU(path)._archive.variables if v.name == "u")
    stepper = diagram.start()
    for e in np.cos(np.arange(8)):
        wanted = stepper.step(e=e)["u"]
        for trial in (9.0, -4.0, e):
            instance.write({"e": trial})
            seen = instance.read([u])
        assert seen == pytest.approx(wanted, abs=1e-12)
        instance.step({"e": e})


@pytest.mark.parametrize("language", ["c", "python"])
def test_a_fault_inside_a_unit_stops_the_run_and_is_named(language, tmp_path):
    runaway = wfc.Linear(control.ss(0.5, 1, 1, 1, dt=1))
    unit = wfc.FMU(exported(runaway, tmp_path / "unit.fmu", language=language))
    gap = series("u", [1, 1, np.nan, 1], gaps="missing")
    with pytest.raises(wfc.SimulationError, match=r"t = 2 s.*'y'") as caught:
        wfc.simulate(wfc.Diagram([gap, unit]), 3)
    assert len(caught.value.run["y"]) == 2
    assert wfc.simulate(wfc.Diagram([wfc.Source("u", 1), unit]), 1)["y"].values.tolist() == [1, 2]


def test_a_unit_in_c_has_its_sources_its_units_and_no_python(tmp_path):
    diagram = wfc.Diagram([wfc.Gain("p", "rate", 2, unit="deg/s")], dt=1, inputs=["p"])
    path = exported(diagram, tmp_path / "law.fmu")
    with zipfile.ZipFile(path) as archive:
        assert not [name for name in archive.namelist() if name.endswith((".py", ".pickle"))]
        archive.extractall(tmp_path)
    description = fmpy.read_model_description(path)
    assert [(v.name, v.unit) for v in description.modelVariables] == [
        ("p", None),
        ("rate", "deg/s"),
    ]
    base = description.unitDefinitions[0].baseUnit
    assert (base.rad, base.s, base.factor) == (1, -1, pytest.approx(np.pi / 180))
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    headers = f"-I{fmpy.__path__[0]}/c-code"
    subprocess.run(["cc", *strict, headers, *tmp_path.glob("sources/*.c")], check=True)


def test_noise_and_a_previewed_reference_come_back_the_same(tmp_path):
    plant = random_system(5, inputs=1, outputs=1, dt=2)
    blocks = [
        wfc.Noise("n", 0.1, dt=1),
        wfc.Linear(plant).renamed(y="clean"),
        wfc.Sum(["clean", "n"], "y"),
        wfc.KalmanFilter(plant, 0.1, 0.1),
        wfc.MPC(plant, 4, weights={"y": 1, "u": 0.1}, preview=True),
    ]
    unit = wfc.FMU(exported(wfc.Diagram(blocks, inputs=["y_reference"]), tmp_path / "loop.fmu"))
    step = wfc.Step("y_reference", at=11)
    run, wanted = (wfc.simulate(wfc.Diagram([step, *b]), 20, seed=3) for b in ([unit], blocks))
    assert_same(run, wanted, ["n", "u", "y"])
    other = wfc.simulate(wfc.Diagram([step, unit.named("other")]), 20, seed=3)
    assert not np.allclose(other["n"], run["n"])


def test_the_command_exports_a_users_code_that_then_runs_without_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_law.py").write_text("def cubed(x):\n    return x**3\n")
    (tmp_path / "mine.py").write_text(
        "import own_law, wfcontrol as wfc\n"
        "class Cube(wfc.Block):\n"
        "    dt, inputs, outputs = 1, ['u'], ['y']\n"
        "    def output(self, state, inputs, time):\n"
        "        return {'y': own_law.cubed(inputs['u'])}\n"
    )
    assert main(["export", "mine.py:Cube", "cube.fmu"]) == 0
    assert "The host needs Python 3." in capsys.readouterr().out
    assert main(["export", "mine.py:Cube", "cube.fmu"]) == 2
    assert main(["export", "mine.py:Cube", "c.fmu", "--language", "c"]) == 2
    assert "'cube' (Cube) has no form in C" in capsys.readouterr().err
    for file in tmp_path.glob("*.py"):
        file.unlink()
    for name in [name for name in sys.modules if name.startswith(("own_law", "mine_"))]:
        del sys.modules[name]
    assert fmpy.simulate_fmu("cube.fmu", stop_time=1, start_values={"u": 2})["y"][-1] == 8


def test_the_command_exports_a_studys_controller(tmp_path):
    path = tmp_path / "pi.fmu"
    small = ["--set", "rows=2", "--set", "columns=1"]
    assert main(["export", "power-tracking", str(path), "--controller", "pi", *small]) == 0
    unit = wfc.FMU(path)
    assert {"power", "power_reference"} <= {port.name for port in unit.inputs}
    assert "power_setpoint (2 values, W)" in map(str, unit.outputs)


def test_a_unit_for_another_python_says_so(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("platform.python_version_tuple", lambda: ("3", "2", "0"))
        wfc.export(wfc.PID("e", "u", 1, dt=1), tmp_path / "old.fmu", language="python")
    with pytest.raises(wfc.DataError, match=r"needs Python 3\.2 "):
        wfc.simulate(wfc.Diagram([wfc.Source("e", 1), wfc.FMU(tmp_path / "old.fmu")]), 1)


HOST = """
#include <dlfcn.h>
#include <stdlib.h>
#include "fmi2FunctionTypes.h"
#define CALL(name) ((name##TYPE *)dlsym(binary, #name))
int main(int count, char **word) {
    void *binary = dlopen(word[1], RTLD_NOW), *unit;
    fmi2CallbackFunctions host = {0, calloc, free, 0, 0};
    unsigned e = 0, u = 1;
    double value = 1;
    unit = CALL(fmi2Instantiate)("a", fmi2CoSimulation, "", word[2], &host, 0, 0);
    CALL(fmi2SetReal)(unit, &e, 1, &value);
    CALL(fmi2DoStep)(unit, 0, 3, 1);
    CALL(fmi2GetReal)(unit, &u, 1, &value);
    CALL(fmi2Terminate)(unit);
    CALL(fmi2FreeInstance)(unit);
    return (int)value;
}
"""


def test_a_host_that_is_not_python_runs_a_unit_and_exits_cleanly(tmp_path):
    python = Path(*map(str, sysconfig.get_config_vars("LIBDIR", "INSTSONAME")))
    if fmpy.platform != "linux64" or ".so" not in python.name or not python.exists():
        pytest.skip("needs Linux, and a Python with a shared library")
    wfc.export(wfc.PID("e", "u", 2, 1, dt=1), tmp_path / "pi.fmu", language="python")
    fmpy.extract(tmp_path / "pi.fmu", tmp_path)
    (tmp_path / "host.c").write_text(HOST)
    subprocess.run(
        ["cc", "host.c", f"-I{fmpy.__path__[0]}/c-code", "-ldl"], cwd=tmp_path, check=True
    )
    paths = [str(Path(wfc.__file__).parents[1]), *site.getsitepackages(), *sys.path]
    environment = os.environ | {"LD_PRELOAD": str(python), "PYTHONPATH": os.pathsep.join(paths)}
    command = ["./a.out", "binaries/linux64/pi.so", (tmp_path / "resources").as_uri()]
    assert subprocess.run(command, cwd=tmp_path, env=environment, timeout=120).returncode == 5
