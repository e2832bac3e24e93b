import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wfcontrol as wfc
from wfcontrol.cli import main
from wfcontrol.studies.scoring.scores import _failures

SMALL = [
    "run",
    "power-tracking",
    "--set",
    "rows=2",
    "--set",
    "columns=2",
    "--set",
    "settle=30",
    "--set",
    "plant=turbulent",
    "--workers",
    "1",
]
BRIEF = ["--duration", "30", "--seeds", "1", "--controllers", "pi"]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_json_holds_the_scores_of_the_stored_runs(capsys):
    assert main([*SMALL, "--duration", "600", "--seeds", "2", "--json", "--out", "out"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert list(result) == ["controllers", "intervals"]
    assert list(result["controllers"]) == ["pi", "mpc"]
    assert "mpc, seed 2" in printed.err

    errors = []
    for seed in (1, 2):
        run = wfc.Run.load(f"out/runs/mpc-seed{seed}.nc").dataset.sel(time=slice(30, None))
        reference = run["power_reference"]
        errors.append(
            100
            * np.sqrt(((run["true_power"].sum("turbine") - reference) ** 2).mean())
            / reference.mean()
        )
        paired = wfc.Run.load(f"out/runs/pi-seed{seed}.nc")["true_wind_speed"][30:, 0]
        np.testing.assert_array_equal(run["true_wind_speed"][:, 0], paired)
    scores, (low, high) = (
        result["controllers"]["mpc"],
        result["intervals"]["mpc"]["tracking_rms_pct"],
    )
    assert low < scores["tracking_rms_pct"] == pytest.approx(np.mean(errors))
    assert high > scores["tracking_rms_pct"]
    assert scores["pjm_score"] > 0.9
    assert scores["solver_failures"] == result["controllers"]["pi"]["energy_gain_pct"] == 0


def test_the_reference_is_the_formula_on_the_greedy_mean():
    Path("signal.csv").write_text("time,signal\n0,0\n20,1\n40,-0.5")
    changes = ["--set", "turbulence=0", "--set", "derate=0.2", "--set", "amplitude=0.1"]
    assert main([*SMALL, *changes, *BRIEF[2:], "--reference", "signal.csv", "--out", "out"]) == 0
    plant = wfc.TurbulentFarm(wfc.Farm.grid(2, 2), wfc.Wind(8, 270, 0))
    greedy = wfc.simulate(plant, 0)["power"].sum().item()
    reference = wfc.Run.load("out/runs/pi-seed1.nc")["power_reference"]
    np.testing.assert_allclose(reference[[0, 30, 50, -1]] / greedy, [0.8, 0.8, 0.9, 0.75])


def test_a_study_file_runs_on_files_beside_it_and_users_text_stays_text(capsys):
    folder = Path("site")
    folder.mkdir()
    (folder / "<img src=x>.csv").write_text("name,x,y\n<script>,0,0\n$\\bad$,560,0")
    (folder / "<b>.csv").write_text("ws,power (kW),ct\n3,0,0.8\n8,696,0.8\n15,2000,0.2")
    (folder / "wind.csv").write_text("time,wd\n0,265\n99,275")
    (folder / "study.yaml").write_text(
        "format_version: 1\nstudy: power-tracking\nlayout: <img src=x>.csv\nturbine: <b>.csv\n"
        "wind: wind.csv\ndiameter: 80\nsettle: 10\nseeds: 9\ncontrollers: [mpc]\nduration: 40\n"
    )
    assert main(["run", "site/study.yaml", "--seeds", "1"]) == 0
    assert "Tracking error" in capsys.readouterr().out
    page = Path("results/power-tracking/report.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;.csv" in page
    assert not any(text in page for text in ("<script", "<b>", "<img src=x", "http"))
    assert page.count("data:image/png") == 7
    run = wfc.Run.load("results/power-tracking/runs/mpc-seed1.nc")
    assert run["turbine"].values.tolist() == ["<script>", "$\\bad$"]


def test_results_are_never_overwritten(capsys):
    assert main([*SMALL, *BRIEF]) == main([*SMALL, *BRIEF]) == 0
    assert Path("results/power-tracking-2/report.html").exists()
    assert main([*SMALL, *BRIEF, "--out", "results/power-tracking"]) == 2
    assert "holds results already" in capsys.readouterr().err


def test_a_run_that_stops_is_kept(monkeypatch, capsys):
    def broken(self, state, inputs, time):
        return {"power_error": np.nan if time == 5 else 0, "power_target": 1e6}

    monkeypatch.setattr("wfcontrol.controllers.power_trim.PowerError.output", broken)
    assert main([*SMALL, *BRIEF, "--out", "out"]) == 1
    assert "t = 5 s" in capsys.readouterr().err
    assert len(wfc.Run.load("out/runs/stopped.nc")["time"]) == 5


def test_a_held_failure_counts_once():
    status = wfc.Source("solver_status", {0: 0, 30: 2, 90: 1}, dt=30)
    assert _failures(wfc.simulate(wfc.Diagram([status], dt=1), 120)) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run power-traking", "Did you mean 'power-tracking'"),
        ("run", "STUDY"),
        ("run none.yaml", "no such file"),
        ("run twice.yaml", "line 3: 'study' is given twice"),
        ("run newer.yaml", "format_version 3"),
        ("run power-tracking --sedes 2", "--seeds"),
        ("run power-tracking --seeds 0", "seeds"),
        ("run power-tracking --duration nan", "duration"),
        ("run power-tracking --duration 1e9", "limits"),
        ("run power-tracking --controllers pi,mcp", "Did you mean 'mpc'"),
        ("run power-tracking --layout none.csv", "none.csv: no such file"),
        ("run power-tracking --layout .", "not a file"),
        ("run power-tracking --turbine v80", "no built-in turbine"),
        ("run power-tracking --turbine short.csv", "diameter="),
        ("run power-tracking --set derat=0.1", "Did you mean 'derate'"),
        ("run power-tracking --set derate=15", "derate=15"),
        ("run power-tracking --set derate", "KEY=VALUE"),
        ("run power-tracking --set diameter=80", "no effect"),
        ("run power-tracking --reference short.csv --duration 99", "ends after 10 s"),
        ("run power-tracking --wind short.csv", "ends after 10 s"),
        ("run power-tracking --out short.csv", "Cannot write"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, cause, capsys):
    Path("short.csv").write_text("time,signal,speed\n0,0,8\n10,1,8")
    Path("twice.yaml").write_text("format_version: 1\nstudy: a\nstudy: b")
    Path("newer.yaml").write_text("format_version: 3\nstudy: power-tracking")
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err
    assert not Path("results").exists()


def test_settings_are_listed(capsys):
    assert main(["settings", "power-tracking"]) == 0
    assert "amplitude" in capsys.readouterr().out


def test_help_loads_no_heavy_library():
    code = "import sys, wfcontrol.cli as c; c.main(['--help']); print('numpy' in sys.modules)"
    assert python(code).stdout.endswith("False\n")
    heavy = {"control", "cvxpy", "xarray", "matplotlib"}
    code = f"import sys, wfcontrol; wfcontrol.Farm; print({heavy} & set(sys.modules))"
    assert python(code).stdout == "set()\n"


def test_a_users_own_blocks_file_is_named_as_the_cause():
    Path("blocks.py").write_text("")
    assert "blocks.py shadows" in python("import wfcontrol").stderr


def test_every_public_name_loads_and_is_documented():
    import blocks

    assert set(blocks.__all__) < set(wfc.__all__) == set(dir(wfc))
    assert all(getattr(wfc, name).__doc__ for name in wfc.__all__)


def test_a_package_that_is_installed_over_blocks_is_named():
    for folder in ("blocks/interface", "rival-1.0.dist-info"):
        Path(folder).mkdir(parents=True)
    for file in ("blocks/__init__.py", "blocks/interface/port.py"):
        Path(file).write_text("")
    Path("rival-1.0.dist-info/METADATA").write_text("Name: rival\nVersion: 1.0\n")
    Path("rival-1.0.dist-info/RECORD").write_text("blocks/__init__.py,,\n")
    done = python("import sys; sys.argv[0] = 'bin/wfcontrol'; import wfcontrol.cli")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "of the installed package 'rival', shadows" in done.stderr
