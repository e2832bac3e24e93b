import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wfcontrol as wfc
from tests.made_scada import by_wake, made_scada, toggled, write_csv
from tests.reference_data import reference_file
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.storage.manifest import read_manifest, write_manifest
from wfcontrol.scada import table_design

FARM = wfc.Farm([0, 630, 300], [0, 40, 900], names=["=1+1", "<b>$x^$", "_T3"])
TRUTH = wfc.GaussianWake.calibrated().changed(ka=0.4, bd=0)
SITE = "scada.csv", "--layout", "farm.csv"


@pytest.fixture(autouse=True)
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(table_design, "_SPEEDS", (0.3, 0.7, 1.3))
    wfc.export(FARM, "farm.csv")
    write_csv((made := made_scada(FARM, by_wake(TRUTH), 20, seed=101)).data, "scada.csv")
    return made


def test_table_from_scada(made, capsys):
    assert main(["table", *SITE, "--out", "out", "--limit", "15", "--fit", "ka", "--json"]) == 0
    figures, table = json.loads(capsys.readouterr().out), wfc.YawTable.load("out/table.nc")
    assert 0 < figures["interval_pct"][0] < figures["energy_gain_pct"]
    assert np.abs(table.yaw).max() == 15
    wfc.TableSteering(FARM, table)
    assert len(pd.read_csv("out/table.csv")) == table.yaw.size // 3
    angles = pd.read_csv("out/angles.csv")
    assert angles.columns[3] == "'=1+1: direction minus heading (deg)"
    np.testing.assert_allclose(angles.values[:, 3:], table(*angles.values[:, :3].T), atol=0.051)
    with pytest.raises(wfc.DataError, match="The speed must be finite"):
        table(270, np.nan)
    assert wfc.read_wake("out/wake.yaml").ka == figures["fit"]["values"]["ka"]
    offsets = pd.read_csv("out/offsets.csv").groupby("turbine", sort=False).first()
    assert offsets.index[0] == "'=1+1"
    np.testing.assert_allclose(offsets["offset (deg)"], made.offsets[0], atol=1)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert page.count("<img") == 5
    assert main(["table", *SITE, "--out", "out"]) == 2
    assert "exists already" in capsys.readouterr().err


def test_a_refusal_leaves_a_report_and_no_table(capsys):
    wfc.export(wfc.Farm([0, 40, 2000], [0, 400, 0], names=FARM.names), "farm.csv", overwrite=True)
    assert main(["table", *SITE, "--out", "out", "--fit", "ka"]) == 2
    assert "do not pin the wake down" in capsys.readouterr().err.splitlines()[-1]
    assert sorted(each.name for each in Path("out").iterdir()) == ["offsets.csv", "report.html"]


def test_table_from_a_rose(capsys):
    rows = "".join(f"{d},8,{int(d == 270)},0.1\n" for d in range(0, 360, 30))
    Path("rose.csv").write_text("wd,ws,frequency,ti\n" + rows)
    assert main(["table", *SITE[1:], "--rose", "rose.csv", "--uncertainty", "0", "--json"]) == 0
    table, rose = wfc.YawTable.load("results/table/table.nc"), wfc.read_wind_rose("rose.csv")
    with_it, without = (
        wfc.annual_energy(FARM, wfc.GaussianWake.calibrated(), rose.spread(), yaw).total
        for yaw in (table, 0)
    )
    gain = json.loads(capsys.readouterr().out)["energy_gain_pct"]
    assert gain == pytest.approx(100 * (with_it / without - 1))
    assert (gain > 0.5, table.turbulences) == (True, [0.1])


def test_real_scada_needs_only_its_unit_and_size(capsys):
    files = [str(reference_file(f"scada/marge_{n}.csv")) for n in (2020, 2023, "layout")]
    options = "--set", "units=power:kW", "--set", "diameter=90"
    assert main(["calibrate", *files[:2], "--layout", files[2], *options]) == 0
    said = capsys.readouterr().out
    assert "MRG_T05 is dead from 2023-01-01" in said
    assert "Only 6.0 days of data" in said
    frame = pd.concat(map(pd.read_csv, files[:2]))
    heading = frame.pivot(index="dtTimeStamp", columns="TurbineName", values="YawAngleMean")
    plain = heading.sub(heading["MRG_T01"], axis=0).median()
    found = np.array(
        [float(said.partition(f"{name} ")[2].split()[0].strip(",")) for name in plain.index]
    )
    np.testing.assert_allclose(found - found[0], plain, atol=1)


def test_a_saved_wake_serves_a_study_that_outlives_it(tmp_path, capsys):
    assert main(["calibrate", *SITE, "--fit", "ka", "--out", "site/wake.yaml"]) == 0
    wake = wfc.read_wake("site/wake.yaml")
    assert f"ka={wake.ka:.4g})" in capsys.readouterr().out
    Path("site/s.yaml").write_text("format_version: 1\nstudy: steady-steering\nwake: wake.yaml\n")
    write_manifest(make_request("site/s.yaml", {}), tmp_path)
    Path("site/wake.yaml").unlink()
    assert read_manifest(tmp_path)[0].study.wake == wake
    with pytest.raises(wfc.DataError, match=r"line 3.*no such file"):
        make_request("site/s.yaml", {})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version: 1", "format_version: 2", "Upgrade wfcontrol"),
        ("wfcontrol-wake", "other", "not a saved wake"),
        (" ka:", " kaa:", "Did you mean 'ka'"),
        ("ka: 0.4", "ka: wide", "ka"),
        ("curl: true", "curl: maybe", "true or false"),
    ],
)
def test_a_wakes_file_is_checked(old, new, cause):
    wfc.export(TRUTH, path := Path("wake.yaml"))
    assert wfc.read_wake(path) == TRUTH
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(wfc.DataError, match=cause):
        wfc.read_wake(path)


def test_uplift(made, capsys):
    write_csv(toggled(made.data, [0.04, 0.04, 0]).rename(toggle="Mode"), "scada.csv")
    assert main(["uplift", *SITE, "--references", "_T3", "--toggle", "Mode", "--json"]) == 0
    low, high = json.loads(capsys.readouterr().out)["interval_pct"]
    assert 2 < low < 4 < high < 6
