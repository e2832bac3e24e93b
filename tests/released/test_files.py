"""Whatever commit 5985bfc stored opens whole. `record.py` says what went into each file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_allclose

import wfcontrol as wfc
from tests.released.contents import contents
from tests.released.interface import STUDIES, command_line, commented_settings
from tests.released.record import FOLDERS, HERE, SWEEP
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.requests.study_choice import study_named
from wfcontrol.experiments.storage.manifest import read_manifest
from wfcontrol.studies.interface.study import bound_notes

CONTENTS = json.loads((HERE / "contents.json").read_text(encoding="utf-8"))
BUILT_IN = {
    "power-tracking": "pi mpc pi-gust",
    "wake-tracking": "open-loop hinf feedforward hinf-feedforward",
    "steady-steering": "greedy table closed-loop",
    "dynamic-steering": "greedy table-2 table-4 table-tuned "
    "mpc-500 mpc-1000 mpc-shifted mpc-robust",
    "frequency-regulation": "greedy pi mpc nmpc mpc-blind nmpc-blind",
}
OLD_GAINS = {"kp": 1.5, "ki": 0.5}
# As in docs/upgrading.md.
UPGRADE_STEPS = {
    "power-tracking": ["kp=1.5", "ki=0.5"],
    "frequency-regulation": ["kp=1.5", "ki=0.5"],
}


@pytest.fixture(autouse=True)
def _among_the_files(tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / "files.zip", tmp_path)
    monkeypatch.chdir(tmp_path)


def stored_bytes(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.*")}


def assert_holds(found, expected):
    """A reader may add to what the file holds."""
    if not isinstance(expected, dict):
        assert found == expected
        return
    for key, value in expected.items():
        assert_holds(found[key], value)


@pytest.mark.parametrize("name", CONTENTS)
def test_every_value_is_read_as_it_was(name):
    assert_holds(contents(name), CONTENTS[name])


def test_a_run_holds_its_signals_and_can_be_repeated():
    run, time = wfc.Run.load("run.nc"), np.arange(11)
    assert_allclose(run["power"], np.transpose([time, 10 + 2 * time]))
    assert_allclose(run["direction"], (350 + 2 * time) % 360)
    assert_allclose(run["late"][:, 0], [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4])
    assert np.isnan(run["vane"]).values.nonzero()[0] == [3]
    again = wfc.simulate(wfc.Noise("gust", dt=1, correlation_time=3), 10, seed=run.seed)
    assert_allclose(again["gust"], run["gust"], rtol=1e-12)


def test_a_table_and_the_models_give_their_answers():
    assert_allclose(wfc.YawTable.load("table.nc")(355, 8, 0.04), [[-4, -3]])
    assert_allclose(wfc.load_model("continuous.nc").dcgain(), [[2, 4]])
    assert wfc.load_model("discrete.nc").dcgain() == pytest.approx(2)
    loop = wfc.Diagram([wfc.Source("u", [2, 3]), wfc.Linear(wfc.load_model("model.nc"))])
    assert_allclose(wfc.simulate(loop, 4)["y"], [351, 0, 4.5])


@pytest.mark.parametrize("name", ["run.nc", "table.nc", "sweep/sweep.nc"])
def test_a_result_is_exported(name):
    command_line("export", name, "out.csv")
    assert len(Path("out.csv").read_text().splitlines()) > 4


def test_a_sweep_goes_on_in_its_folder_and_loses_nothing():
    before, stored = stored_bytes("sweep"), xr.load_dataset("sweep/sweep.nc")
    resumed = wfc.sweep("power-tracking", out="sweep", plant="turbulent", **SWEEP, **OLD_GAINS)
    # It runs anew, on wakes that have been fitted again since.
    assert_allclose(resumed["mean_power_w"], stored["mean_power_w"], rtol=0.1)
    assert before.items() <= stored_bytes("sweep").items()


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_folder_gives_a_report(study):
    before = stored_bytes(study)
    command_line("report", study)
    page = Path(study, "report.html").read_text(encoding="utf-8")
    for controller in json.loads(before[Path(study, "study.json")])["controllers"]:
        assert controller in page
    assert before.items() <= stored_bytes(study).items()


def test_a_study_from_before_a_setting_has_the_value_that_held_then():
    settings = read_manifest(Path("frequency-regulation"))[0].study.settings
    assert settings.model_dump(include=set(OLD_GAINS)) == OLD_GAINS


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_repeats_the_signals_and_the_free_wind_of_its_stored_runs(study):
    """So the random streams are kept too. One runs from its file, with a user's controller."""
    extent = ["--duration", 60, "--seeds", 1]
    extent += ["--set", "plant=turbulent"]
    options = [study, *FOLDERS[study], *extent] if study in FOLDERS else ["own.yaml"]
    options += [word for setting in UPGRADE_STEPS.get(study, []) for word in ("--set", setting)]
    command_line("sweep", *options, "--over", "analysis=false", "--out", "again", "--workers", 1)
    files = xr.load_dataset("again/sweep.nc")["file"]
    for name in files["controller"].values:
        (path,) = Path(study).glob(f"runs/{name}-*.nc")
        old, new = wfc.Run.load(path), wfc.Run.load(f"again/{files.sel(controller=name).item()}")
        kept = [s for s in old if not s.startswith("recovery_")]  # `greedy` adapts no wake now.
        assert {s: new[s].shape for s in kept} == {s: old[s].shape for s in kept}
        for signal in ("free_wind_speed", "free_wind_direction"):
            assert_allclose(new[signal], old[signal], err_msg=signal)
        # The wakes have been corrected since, which leaves a front turbine's gusts alone.
        gusts = "true_wind_speed" if "true_wind_speed" in old else "true_power"
        assert abs(new[gusts] / old[gusts] - 1).max("time").min() < 0.02  # Other gusts give 0.2.


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_file_is_read_with_every_setting_that_it_lists(study):
    text = Path(f"{study}.yaml").read_text(encoding="utf-8")
    settings = {key: value for key, value in commented_settings(text).items() if value is not None}
    Path("all.yaml").write_text(text + yaml.safe_dump(settings), encoding="utf-8")
    request = make_request("all.yaml", {})
    assert request.controllers == yaml.safe_load(text)["controllers"]
    assert {key: getattr(request.study.settings, key) for key in settings} == settings


@pytest.mark.parametrize("study", STUDIES)
def test_a_name_that_was_free_for_a_users_controller_still_is(study):
    kind = study_named(study)
    for name in {*kind.controllers, *kind.further_controllers} - set(BUILT_IN[study].split()):
        mine = {"name": name, "block": lambda: wfc.Source("yaw", 0)}
        made = make_request(study, {"controllers": [mine]}).study
        assert made.diagram(name, 1).blocks[-1].name == "yaw_source"
        assert not bound_notes(made, [name])
        with pytest.raises(wfc.DataError, match="is taken"):
            make_request(study, {"controllers": [mine, name]})
