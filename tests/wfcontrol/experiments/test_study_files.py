import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import wfcontrol as wfc
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.registry import STUDIES

HEAD = "format_version: 1\nstudy: power-tracking\n"
SMALL = HEAD + "rows: 2\ncolumns: 1\nsettle: 20\nduration: 40\nseeds: 2\nanalysis: false\n"
MINE = """
import numpy as np
import wfcontrol as wfc

class Equal(wfc.Block):
    def __init__(self, farm, share=1.0):
        self.part = np.full(len(farm), share / len(farm))
        self.inputs, self.outputs = ["power_reference"], ["power_setpoint"]
    def output(self, state, inputs, time):
        return {"power_setpoint": self.part * inputs["power_reference"]}

class NoWakes(wfc.Block):
    def __init__(self, farm, dt):
        self.dt, self.inputs = dt, [farm.port("power_setpoint", "W", default=2e6)]
        self.outputs = [farm.port(name, feedthrough=False) for name in ("power", "thrust")]
    def initial_state(self, rng):
        return np.full(2, 2e6)
    def output(self, state, inputs, time):
        return {"power": state, "thrust": state / 10}
    def update(self, state, inputs, time):
        return np.minimum(inputs["power_setpoint"], 2e6)
"""


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site").mkdir()
    Path("site/mine.py").write_text(MINE)


def run(text, *more):
    Path("site/study.yaml").write_text(text)
    return main(["run", "site/study.yaml", "--workers", "1", "--out", "out", *more])


@pytest.mark.parametrize("name", STUDIES)
def test_a_written_study_is_the_built_in_one_also_with_its_comments_removed(name):
    assert main(["init", name]) == 0
    assert main(["init", name]) == 2
    usual, path = make_request(name, {}), Path(f"{name}.yaml")
    live = [key for key in type(usual.study.settings).model_fields if key not in usual.overruled]
    spelt_out, count = re.subn(rf"(?m)^# (?=({'|'.join(live)}):)", "", path.read_text())
    assert count == len(live)
    Path("whole.yaml").write_text(spelt_out)
    for request in (make_request(path, {}), make_request("whole.yaml", {})):
        assert request.study.settings.model_dump() == usual.study.settings.model_dump()
        assert (request.controllers, request.seeds) == (usual.controllers, usual.seeds)


@pytest.mark.parametrize(
    ("text", "given", "plant"),
    [
        ("format_version: 1", {}, "turbulent"),
        ("format_version: 1\nplant: steady", {}, "steady"),
        ("format_version: 1", {"plant": "field"}, "field"),
        ("format_version: 2", {}, "field"),
    ],
)
def test_a_file_of_format_1_keeps_the_plant_that_it_had(text, given, plant):
    Path("study.yaml").write_text(f"{text}\nstudy: power-tracking")
    assert make_request("study.yaml", given).study.settings.plant == plant


def test_a_file_names_its_own_controller_and_plant(capsys):
    own = "controllers: [mine.py:Equal, {name: less, block: mine:Equal, share: 0.5}]\n"
    assert run(SMALL + own + "plant: mine.py:NoWakes", "--set", "less.share=0.9", "--json") == 0
    scores = json.loads(capsys.readouterr().out)["controllers"]
    assert scores["less"]["energy_gain_pct"] == pytest.approx(-10)
    assert scores["Equal"]["mean_power_w"] == pytest.approx(0.85 * 4e6, rel=0.08)
    assert "Left out" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("derat: 0.1", "line 3: There is no setting 'derat'. Did you mean 'derate'"),
        ("seed: 2", "Did you mean 'seeds'"),
        ("\nrows: many", "line 4: The setting rows=many is wrong"),
        ("rows: yes", "line 3: The setting rows takes no yes"),
        ("seeds: 0", "line 3"),
        ("plant: turbulant", "Did you mean 'turbulent'"),
        ("plant: mine.py:Equal", "must emit"),
        ("controllers: [mine.py:Equl]", "Did you mean 'Equal'"),
        ("controllers: [mine.py]", "as in mine.py:MyController"),
        ("controllers: [none.py:Equal]", "no such file"),
        ("controllers: [{block: mine.py:Equal, shar: 1}]", "Did you mean 'share'"),
        ("controllers: [{block: mine.py:Equal, name: ../x}]", "cannot name"),
        ("controllers: [{block: mine.py:Equal, name: pi}]", "is taken"),
        ("controllers: [{name: x}]", "line 3"),
        ("rows: !!python/object/apply:os.mkdir [made]", "line 3"),
        ("controllers: [loud.py:x]\nrows: -1", "line 4"),
    ],
)
def test_a_fault_is_placed_before_anything_runs(lines, cause, capsys):
    Path("site/loud.py").write_text("open('made', 'w')")
    assert run(HEAD + lines) == 2
    assert cause in capsys.readouterr().err
    assert not Path("made").exists()
    assert not Path("out").exists()


def test_the_command_line_picks_among_a_files_own_controllers(capsys):
    text = SMALL + "controllers: [mpc, {name: less, block: mine.py:Equal, share: 0.5}]\n"
    assert run(text, "--set", "less.shar=1") == 2
    assert ", line" not in capsys.readouterr().err
    assert run(text, "--controllers", "less,pi") == 0
    printed = capsys.readouterr().out
    assert printed.split()[1:3] == ["less", "pi"]
    assert "Farm: 2 x nrel_5mw" in printed


def test_a_controller_that_does_not_command_the_study_is_pointed_out():
    with pytest.warns(wfc.DataWarning, match="does not emit heading_setpoint"):
        make_request("steady-steering", {"controllers": [wfc.Source("power_fraction", [1] * 6)]})


def test_the_analysis_of_several_channels_has_their_sensitivity(capsys):
    small = ["--set", "rows=2", "--set", "columns=1", "--controllers", "pi"]
    assert main(["analyze", "power-tracking", *small, "--open-at", "power"]) == 0
    study = make_request("power-tracking", {"rows": 2, "columns": 1}).study
    loop = study.diagram("pi", 1).linearize(at=300, seed=1).loop_at("power")
    printed = " ".join(capsys.readouterr().out.split())
    assert f" {wfc.frequency_response(loop.S).peak:.2f} " in printed
    assert "one channel at a time" in printed


def test_a_page_is_rebuilt_from_the_stored_runs_alone(capsys):
    Path("site/wind.csv").write_text("time,wd\n0,355\n99,5")
    assert run(SMALL + "wind: wind.csv\ncontrollers: [pi]") == 0
    shutil.rmtree("site")
    assert main(["report", "out"]) == 0
    assert Path("out/report-2.html").read_bytes() == Path("out/report.html").read_bytes()

    Path("out/runs/pi-seed2.nc").unlink()
    assert main(["report", "out"]) == 0
    assert "One seed" in Path("out/report-3.html").read_text(encoding="utf-8")
    Path("out/study.json").write_text("{")
    assert main(["report", "out"]) == main(["report", "."]) == 2
    assert "damaged" in capsys.readouterr().err


def test_the_analysis_alone_gives_the_margins_of_the_loop(capsys):
    small = ["--set", "rows=2", "--set", "columns=1", "--controllers", "pi"]
    assert main(["analyze", "power-tracking", *small, "--open-at", "power_setpoint"]) == 0
    study = make_request("power-tracking", {"rows": 2, "columns": 1}).study
    linear = study.diagram("pi", 1).linearize(at=300, seed=1)
    assert f"{wfc.margins(linear.loop_at('power_setpoint')).phase:.3g}" in capsys.readouterr().out
    assert [path.name for path in Path("results").iterdir()] == ["power-tracking-analysis.html"]


def test_tuning_finds_the_share_that_tracks(capsys):
    Path("site/study.yaml").write_text(
        SMALL + "plant: mine.py:NoWakes\ncontrollers: [{block: mine.py:Equal, share: 0.7}]"
    )
    options = {"minimize": "tracking_rms_pct", "trials": 14, "workers": 1, "seeds": [101]}
    tuning = wfc.tune_study("site/study.yaml", {"Equal.share": (0.5, 1.3)}, **options)
    assert tuning.values["Equal.share"] == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(tuning.start.metrics["tracking_rms_pct"], 30, atol=0.5)

    command = ["tune", "site/study.yaml", "--trials", "3", "--workers", "1", "--minimize"]
    seeds = ["--seeds", "1", "--judging-seeds", "2"]
    assert main([*command, "thrust_del", "--vary", "Equal.share=0.5:1", *seeds]) == 0
    assert "judged on the seeds [1, 2]" in capsys.readouterr().out
    for wrong in ("derate=0:5", "derate=0.1", "derat=0:0.1", "derate=0.2:0.1", "plant=0:1"):
        assert main([*command, "thrust_del", "--vary", wrong]) == 2
