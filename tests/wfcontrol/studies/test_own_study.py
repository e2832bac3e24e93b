import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import wfcontrol as wfc
from tests.test_docs import ROOT, samples
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request

pytestmark = pytest.mark.filterwarnings("always::blocks.DataWarning")
PAGE = ROOT / "docs/own-study.md"
# No farm, no reference: a ramp whose scores are known in closed form.
RAMP = """import wfcontrol as wfc

class Ramp(wfc.Study):
    controllers = ["slow", "fast"]
    metrics = {"last": wfc.Metric("Last"), "rise": wfc.Metric("Rise (%)", change_in="last")}
    default_duration, default_seeds = 10, 1

    class Settings(wfc.Study.Settings):
        slope: float = -1.0

    def surroundings(self, seed):
        return [wfc.Source("x", lambda time: self.settings.slope * time, dt=1)]

    def controller(self, name):
        return wfc.Gain("x", "y", {"slow": 1, "fast": 3}[name])

    def scores(self, controller, run):
        return {"last": run["y"][-1]}
"""
RUN = ["run", "mine.py:Ramp", "--workers", "1", "--out", "out"]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(RAMP)


def test_the_manuals_study_is_short_and_its_commands_run(capsys):
    source = samples(PAGE)[0]
    assert source.count("\n") <= 40
    Path("mine.py").write_text(source)
    for command in re.findall(r"(?m)^wfcontrol (.*)", PAGE.read_text(encoding="utf-8")):
        brief = ["--duration", "20", "--workers", "1"] * ("--seeds" in command)
        assert main([*command.split(), *brief]) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err
    assert printed.out.count("Above the") == 2
    page = Path("results/ExportLimit/report.html").read_text(encoding="utf-8")
    assert page == Path("results/ExportLimit/report-2.html").read_text(encoding="utf-8")
    assert "Turbines under equal" in page
    assert "A farm stays under the limit" in page

    brief = ["--set", "turbulence=0", "--duration", "20", "--seeds", "1", "--workers", "1"]
    assert main(["run", "ExportLimit.yaml", *brief, "--set", "limit=2e6", "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)["controllers"]
    assert scores["free"]["excess_w"] == pytest.approx(scores["free"]["mean_power_w"] - 2e6)
    assert scores["equal"]["excess_w"] == 0
    assert "tracking_rms_pct" in scores["feedback"].keys() - scores["equal"].keys()


def test_workers_take_a_study_from_a_file_and_from_a_notebook():
    notebook = {"__name__": "__main__"}
    exec(RAMP, notebook)
    for study in ("mine.py:Ramp", notebook["Ramp"]):
        scores = wfc.sweep(study, {"slope": [-1, 2]}, workers=2, progress=False)
        np.testing.assert_allclose(scores["last_mean"], [[-10, -30], [20, 60]])
        np.testing.assert_allclose(scores["rise_mean"], [[0, -200], [0, 200]])
        assert "mean_power_w" not in scores


def test_tuning_follows_the_studys_own_metric():
    options = {"trials": 12, "seeds": [1], "judging_seeds": [2], "workers": 1, "progress": False}
    tuning = wfc.tune_study("mine.py:Ramp", {"slope": (-2, 1)}, maximize="last", **options)
    assert tuning.values["slope"] == pytest.approx(1, abs=0.05)


def test_a_stored_folder_reopens_after_a_move_and_tells_of_an_edit(capsys):
    Path("project").mkdir()
    shutil.move("mine.py", "project")
    assert main(["run", "project/mine.py:Ramp", "--workers", "1", "--out", "project/out"]) == 0
    shutil.move("project", "moved")
    assert main(["report", "moved/out"]) == 0
    assert "warning" not in capsys.readouterr().err
    Path("moved/mine.py").write_text(RAMP.replace("[-1]", "[-2]"))
    assert main(["report", "moved/out"]) == 0
    page = Path("moved/out/report-3.html").read_text(encoding="utf-8")
    assert "The code has changed" in page
    assert ">-27.000<" in page


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("(wfc.Study):", ":", "not a study"),
        ("class Ramp", "class Romp", "Did you mean 'Romp'"),
        ("def scores", "deff scores", "SyntaxError"),
        ('["slow", "fast"]', '"slow"', "list of names"),
        ("controllers =", "controlers =", "must name its controllers"),
        ('"slow", "fast"]', '"slow", "../x"]', "cannot name a controller"),
        ("def controller", "def controler", "needs a method controller"),
        ('"fast": 3', '"quick": 3', "Ramp (mine.py, line 15) raised KeyError"),
        ("return wfc.Gain", "wfc.Gain", "gives a NoneType"),
        ('Gain("x"', 'Gain("z"', "'z'"),
        ("Settings(wfc.Study.Settings)", "Settings", "subclass of wfcontrol.Study.Settings"),
        ("slope: float = -1.0", "slope: float", "has no default"),
        ("slope: float", "seeds: float", "cannot have a setting 'seeds'"),
        ("default_duration,", "duration,", "use default_duration"),
        ("= 10, 1", '= "long", 1', "duration"),
        ('wfc.Metric("Last")', '"Last"', "wfcontrol.Metric"),
        ('"rise":', '"error":', "that name is taken"),
        ('change_in="last"', 'change_in="lest"', "Did you mean 'last'"),
        ('return {"last"', 'return {"lest"', "Did you mean 'last'"),
        ('run["y"][-1]', 'run["y"]', "has 11 values"),
        ('run["y"][-1]', 'run["why"]', "line 18"),
        ('{"last": run["y"][-1]}', "1.0", "must give a dict"),
        ("def scores(self, controller, run)", "def scores(self, run)", "positional arguments"),
        ("def scores(", "def __init__(s, *a): pass\n    def scores(", "super().__init__"),
    ],
)
def test_a_mistake_in_a_study_gets_one_line_and_status_2(right, wrong, cause, capsys):
    assert right in RAMP
    Path("mine.py").write_text(RAMP.replace(right, wrong))
    assert main(RUN) == 2
    printed = capsys.readouterr()
    (line,) = [line for line in printed.err.splitlines() if line.startswith("wfcontrol:")]
    assert cause in line
    assert not printed.out


def test_a_section_that_fails_costs_no_scores(capsys):
    Path("mine.py").write_text(RAMP + "    def sections(self, comparison):\n        yield 1 / 0\n")
    assert main([*RUN, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["controllers"]["fast"]["last"] == -30
    assert "line 20) raised ZeroDivisionError" in printed.err


def test_a_score_that_some_seeds_lack_is_pointed_out(capsys):
    Path("mine.py").write_text(RAMP.replace('run["y"][-1]', '[0, 1, float("nan")][run.seed]'))
    assert main([*RUN, "--seeds", "2"]) == 0
    assert "only 1 of 2 seeds" in capsys.readouterr().err


def test_a_reference_is_refused_where_it_would_be_ignored():
    Path("signal.csv").write_text("time,signal\n0,0\n99,1")
    with pytest.raises(wfc.DataError, match="takes no --reference"):
        wfc.compare("mine.py:Ramp", reference="signal.csv")


def test_the_former_name_of_a_setting_is_the_same_setting():
    small = {"rows": 2, "columns": 1, "settle": 0, "duration": 70, "seeds": 1, "workers": 1}
    old, new = (
        wfc.sweep("power-tracking", {key: [2, 5]}, controllers="mpc", **small)["thrust_del"]
        for key in ("horizon", "horizon_steps")
    )
    xr.testing.assert_equal(old.rename(horizon="horizon_steps"), new)
    Path("old.yaml").write_text("format_version: 1\nstudy: frequency-regulation\nhorizon: 30")
    assert make_request("old.yaml", {}).study.settings.horizon_time == 30
    assert make_request("old.yaml", {"horizon_time": 60}).study.settings.horizon_time == 60
    with pytest.raises(wfc.DataError, match="the same setting"):
        make_request("power-tracking", {"horizon": 3, "horizon_steps": 4})
