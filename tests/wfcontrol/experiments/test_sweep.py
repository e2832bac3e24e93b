import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import wfcontrol as wfc
from blocks.support.workers import WorkerLost, Workers
from tests.cluster import cluster, wait_until
from wfcontrol.cli import main

SMALL = {"rows": 2, "columns": 1, "settle": 10, "duration": 40, "plant": "turbulent"}
OVER = {"derate": [0.1, 0.15, 0.2, 0.25, 0.3], "speed": [7, 9]}


def hundred(**options):
    scores = wfc.sweep("power-tracking", OVER, seeds=5, progress=False, **SMALL, **options)
    return scores[[name for name in scores if "slowest" not in name and name != "file"]]


@pytest.fixture(scope="module")
def serial():
    return hundred(workers=1)


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def test_the_dataset_holds_paired_scores_and_their_intervals(serial):
    assert serial["energy_gain_pct"].dims == ("derate", "speed", "controller", "seed")
    assert serial["error"].size == 100
    power = serial["mean_power_w"]
    gain = 100 * (power.sel(controller="mpc") / power.sel(controller="pi") - 1)
    np.testing.assert_allclose(serial["energy_gain_pct"].sel(controller="mpc"), gain)
    one = serial.sel(derate=0.2, speed=9, controller="mpc")
    interval = stats.ttest_1samp(one["thrust_del"], 0).confidence_interval()
    np.testing.assert_allclose([one["thrust_del_low"], one["thrust_del_high"]], interval)
    options = {"derate": 0.2, "speed": 9, "seeds": [4], "controllers": "mpc", **SMALL}
    alone = wfc.compare("power-tracking", **options)
    assert alone["thrust_del"].item() == one["thrust_del"].sel(seed=4)


def test_a_sweep_killed_outright_resumes_on_two_processes_and_repeats_nothing(serial, tmp_path):
    command = [sys.executable, "-m", "wfcontrol", "sweep", "power-tracking", "--seeds=5"]
    command += [f"--over={key}={','.join(map(str, values))}" for key, values in OVER.items()]
    command += [f"--set={key}={value}" for key, value in SMALL.items()]
    with subprocess.Popen([*command, f"--out={tmp_path}"], stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: len(finished(tmp_path)) >= 30 or process.poll() is not None)
        process.kill()
    before = finished(tmp_path)
    assert 30 <= len(before) < 100
    xr.testing.assert_identical(hundred(out=tmp_path, workers=2), serial)
    assert before.items() < finished(tmp_path).items()
    assert len(finished(tmp_path)) == len(list(tmp_path.glob("runs/*.nc"))) == 100


def test_a_cluster_loses_a_worker_then_all_then_its_scheduler(serial, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    options = {"out": tmp_path, "signals": False}

    def kill_after(runs, process, patience):
        def kill():
            wait_until(lambda: len(finished(tmp_path)) >= runs)
            monkeypatch.setattr("blocks.support.workers._PATIENCE", patience)
            process.kill()

        threading.Thread(target=kill, daemon=True).start()

    with cluster(tmp_path) as (address, (scheduler, first, second)):
        kill_after(20, first, 20)
        kill_after(60, second, 3)
        with pytest.raises(wfc.DataError, match="has had no worker for 3 s") as caught:
            hundred(workers=address, **options)
        kept = finished(tmp_path)
        assert 60 <= len(kept) < 100
        assert f"{len(kept)} of 100 runs are in {tmp_path}" in str(caught.value)
        scheduler.kill()
        monkeypatch.setattr("blocks.support.workers._PATIENCE", 0.5)
        with pytest.raises(wfc.DataError, match="No Dask scheduler answers"):
            hundred(workers=address, **options)
    xr.testing.assert_identical(hundred(workers=1, **options), serial)
    assert kept.items() <= finished(tmp_path).items()


def test_a_scheduler_that_dies_midway_ends_the_jobs_in_a_message(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    with cluster(tmp_path, workers=1) as (address, (scheduler, _)), Workers(address) as workers:
        with pytest.raises(ValueError, match="invalid literal"):
            workers.map(int, [["the job's own error"]])
        results = workers.finish(time.sleep, [[0.05]] * 400)
        next(results)
        monkeypatch.setattr("blocks.support.workers._PATIENCE", 1)
        scheduler.kill()
        with pytest.raises(wfc.DataError, match=r"scheduler at \S+ has (gone|not answered)"):
            list(results)


def test_a_list_of_seeds_has_the_limit_of_their_number():
    for seeds in (10_001, list(range(10_001)), range(10**30)):
        with pytest.raises(wfc.DataError, match="limit of 10000"):
            wfc.compare("power-tracking", seeds=seeds, **SMALL)


def breaking(at):
    @wfc.block("power_fraction")
    def limit(power, time):
        return np.full(2, np.nan if time >= at else 0.5)

    return limit


def test_a_failed_run_is_recorded_and_the_rest_go_on(tmp_path):
    own = {"name": "own", "block": breaking}
    options = {"controllers": ["pi", own], "seeds": 2, "workers": 1, "out": tmp_path, **SMALL}
    with pytest.warns(UserWarning, match="2 of 8 runs failed"):
        scores = wfc.sweep("power-tracking", {"own.at": [5, 500]}, **options)
    failed = scores.sel({"own.at": 5, "controller": "own"})
    assert "t = 5 s" in failed["error"].values[0]
    assert failed["thrust_del_mean"].isnull()
    assert scores["thrust_del"].count() == 6
    assert len(wfc.Run.load(next(tmp_path.glob("runs/*-failed.nc")))["time"]) == 5


def test_another_controller_or_farm_under_the_same_name_is_run_anew(tmp_path):
    def power(at, farm):
        options = {"controllers": [breaking(at)], "seeds": 1, "out": tmp_path, "duration": 9}
        options["turbulence"] = 0  # In nine seconds a gust would outweigh the spacing.
        return wfc.compare("power-tracking", layout=farm, **options)["mean_power_w"].item()

    near, far = wfc.Farm.grid(2, 1, 4), wfc.Farm.grid(2, 1, 9)
    assert power(500, near) == power(500, near) == power(501, near) < power(500, far)
    assert len(finished(tmp_path)) == 3


def test_winds_are_swept_by_label():
    winds = {"along": wfc.Wind(8, 270), "across": wfc.Wind(8, lambda time: time / 100)}
    scores = wfc.sweep("power-tracking", {"wind": winds}, seeds=1, workers=1, **SMALL)
    assert (scores["mean_power_w"].diff("wind") > 0).all()


def test_a_process_that_dies_costs_only_its_own_job():
    def job(n):
        return os._exit(1) if n == 2 else (n, os.environ["NUMBA_NUM_THREADS"])

    with Workers(2) as workers:
        results = dict(workers.finish(job, [[n] for n in range(6)]))
    assert isinstance(results.pop(2), WorkerLost)
    assert results == {n: (n, "1") for n in (0, 1, 3, 4, 5)}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--over derat=1,2", "Did you mean 'derate'"),
        ("--over derate=0.1,7", "derate=7"),
        ("--over derate=0.1,0.1", "only once"),
        ("--over derate=0.1,", "derate="),
        ("--over seeds=1,2", "option of their own"),
        ("--over rows=1,2 --set rows=3", "both"),
        ("--over rows=1,2 --set out=3", "no setting"),
        ("--over rows=1,2 --workers 0", "workers"),
    ],
)
def test_mistakes_stop_a_sweep_before_it_starts(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", "power-tracking", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(Path().glob("results/*/runs/*"))
