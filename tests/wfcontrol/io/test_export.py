import csv
import json
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

import wfcontrol as wfc
from tests.blocks.helpers import random_system
from wfcontrol.cli import main
from wfcontrol.scada.step_test import identify_columns

FARM = wfc.Farm([0, 630, 1260], [0, 30, 0], names=["<script>", "=1+1", "T 3"])


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cells(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return [cell for row in csv.reader(stream) for cell in row]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_a_run_reads_back_as_measurements(suffix):
    run = wfc.simulate(wfc.TurbulentFarm(FARM, wfc.Wind()), 5)
    wfc.export(run, f"run.{suffix}")
    found = wfc.read_scada(f"run.{suffix}").sel(turbine=list(FARM.names))
    for name in ("power", "wind_direction", "thrust"):
        np.testing.assert_allclose(found[name], run[name], rtol=1e-14)
    with pytest.raises(wfc.DataError, match="exists already"):
        wfc.export(run, f"run.{suffix}")


def test_names_stay_text_in_tables():
    wfc.export(FARM, "farm.csv")
    assert wfc.read_farm("farm.csv").names == FARM.names
    run = wfc.simulate(wfc.TurbulentFarm(FARM, wfc.Wind()), 1)
    wfc.export(run, "run.csv")
    wfc.export(run.dataset.mean("time"), "means.csv")
    for path in ("farm.csv", "run.csv", "means.csv"):
        assert any("=1+1" in cell for cell in cells(path))
        assert not any(cell.startswith("=") for cell in cells(path))


def test_a_yaw_table_has_the_columns_of_floris():
    table = wfc.YawTable.optimize(FARM, wfc.GaussianWake(), [266, 274], [7, 9])
    table.save("table.nc")
    assert main(["export", "table.nc", "table.csv"]) == 0
    row = pd.read_csv("table.csv").query("wind_direction == 274 and wind_speed == 7").iloc[0]
    assert (
        json.loads(row["yaw_angles_opt"]) == table(274, 7, row["turbulence_intensity"])[0].tolist()
    )


@given(st.integers(0, 99), st.integers(1, 4), st.integers(1, 3), st.sampled_from([0, 0.5]))
def test_a_system_loads_back_and_opens_in_matlab(tmp_path_factory, seed, order, inputs, dt):
    folder, drawn = tmp_path_factory.mktemp("models"), random_system(seed, order, inputs, 2)
    system = control.ss(drawn.A, drawn.B, drawn.C, drawn.D, dt, outputs=["a", "b"])
    for suffix in ("nc", "mat"):
        wfc.export(system, folder / f"model.{suffix}")
    loaded, theirs = wfc.load_model(folder / "model.nc"), loadmat(folder / "model.mat")
    for name in "ABCD":
        np.testing.assert_array_equal(getattr(loaded, name), getattr(system, name))
        np.testing.assert_array_equal(theirs[name], getattr(system, name))
    assert (loaded.dt, theirs["Ts"], loaded.output_labels) == (dt, dt, ["a", "b"])
    assert theirs["OutputName"][1, 0] == "b"


def test_a_model_keeps_its_units_and_operating_point():
    model = wfc.FlowPredictor(FARM, wfc.Wind())
    wfc.export(model, "flow.nc")
    command = wfc.Step("power_setpoint", 30, [1e6] * 3, [3e5] * 3, unit="W")
    runs = [
        wfc.simulate(wfc.Diagram([command, wfc.Linear(each)]), 300)["wind_speed"]
        for each in (model.linear_model, wfc.load_model("flow.nc"))
    ]
    np.testing.assert_array_equal(*runs)
    assert runs[1].units == "m/s"


def test_identify_finds_the_system_of_a_step_test(capsys):
    time = np.arange(0, 200, 0.5)
    response = np.where(time > 27, 3 * (1 - np.exp(-(time - 27) / 12)), 0)
    columns = {"Time (s)": time, "Yaw (deg)": 5.0 * (time >= 20), "Wake $y$ (m)": 5 * response}
    pd.DataFrame(columns).to_excel("step.xlsx", index=False)
    assert main(["identify", "step.xlsx", "--poles", "1", "--zeros", "0"]) == 0
    assert "Gain 3, delay 7 s" in capsys.readouterr().out
    assert loadmat("results/step-model/model.mat")["InputDelay"] == pytest.approx(7, abs=1e-3)
    assert wfc.load_model("results/step-model/model.nc").dcgain() == pytest.approx(3, rel=1e-4)
    assert main(["identify", "step.xlsx", "--input", "yav"]) == 2


def test_identify_points_out_an_unsettled_start_and_can_skip_it(capsys):
    time = np.arange(200.0)
    response = np.where(time > 60, 1 - np.exp(-(time - 60) / 9), 0) + 4 * np.exp(-time / 2)
    columns = {"t": time, "Power (kW)": 2 * response, "Setpoint (kW)": 1.0 * (time >= 60)}
    pd.DataFrame(columns).to_csv("step.csv", index=False)
    command = ["identify", "step.csv", "--input", "Setpoint (kW)", "--poles", "1", "--zeros", "0"]
    with pytest.warns(wfc.DataWarning, match="moves before"):
        identify_columns(wfc.read_series("step.csv"), "setpoint", None, poles=1, zeros=0)
    assert main([*command, "--start", "40"]) == 0
    printed = capsys.readouterr()
    assert "Gain 2," in printed.out
    assert not printed.err
    assert main([*command, "--start", "400"]) == 2


def test_replay_gives_what_the_estimator_gave_in_the_loop():
    estimator = wfc.AmbientEstimator(FARM, wfc.GaussianWake.calibrated(), recovery=0.1)
    plant = wfc.TurbulentFarm(
        FARM, wfc.Wind(8, 359), sensors=wfc.Sensors(power=wfc.Sensor(dropout=0.2))
    )
    run = wfc.simulate(wfc.Diagram([plant, estimator]), 100)
    wfc.export(run, "log.csv")
    wfc.export(FARM, "farm.csv")
    assert main(["replay", "log.csv", "--layout", "farm.csv", "--out", "again.nc"]) == 0
    for name in ("speed_estimate", "direction_estimate"):
        np.testing.assert_allclose(wfc.Run.load("again.nc")[name], run[name])
    for name in ("flow", "floridyn"):
        assert main(["replay", "log.csv", "--layout", "farm.csv", "--estimator", name]) == 0
    with pytest.raises(wfc.DataError, match="heading"):
        wfc.replay(estimator, wfc.read_scada("log.csv")[["power"]])


def test_a_calibration_on_scada_finds_the_true_wake(capsys):
    rng, truth = np.random.default_rng(0), wfc.GaussianWake.calibrated().changed(ka=0.35)
    direction, speed = rng.uniform(255, 285, 200), rng.uniform(6, 10, 200)
    power = truth.power(FARM, direction, speed) * rng.normal(1, 0.01, (200, 3))
    frame = pd.DataFrame({f"power[{n}] (W)": p for n, p in zip(FARM.names, power.T, strict=True)})
    frame.assign(time=600 * np.arange(200), wd=direction).to_csv("scada.csv")
    wfc.export(FARM, "farm.csv")
    assert main(["calibrate", "scada.csv", "--layout", "farm.csv", "--fit", "ka"]) == 0
    assert float(capsys.readouterr().out.rpartition("ka=")[2][:-2]) == pytest.approx(0.35, rel=0.03)
