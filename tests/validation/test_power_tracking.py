import json

import numpy as np
import pytest

import wfcontrol as wfc
from tests.reference_data import reference_file
from wfcontrol.cli import main


def test_horns_rev_follows_regd(tmp_path, capsys):
    layout, signal = map(
        reference_file, ["field/horns_rev_1_layout.csv", "pjm/regd_test_40min.csv"]
    )
    site = [f"--layout={layout}", "--turbine=vestas_v80", f"--reference={signal}"]
    options = ["--seeds=1", "--workers=1", "--set=analysis=false", f"--out={tmp_path}", "--json"]
    options += ["--duration=900", "--set=trade_off=false"]
    assert main(["run", "power-tracking", *site, *options]) == 0
    found = json.loads(capsys.readouterr().out)["controllers"]
    mpc = found["mpc"]
    assert mpc["pjm_score"] >= 0.95
    assert mpc["tracking_rms_pct"] <= 1
    assert mpc["solver_failures"] == 0
    assert mpc["shaft_del"] < found["pi"]["shaft_del"]


def test_the_generated_signal_is_as_large_and_as_fast_as_regd():
    real = wfc.read_signal(reference_file("pjm/regd_test_40min.csv"))[1]
    ours = wfc.regulation_signal(200_000)[1]
    assert ours.std() == pytest.approx(real.std(), rel=0.1)
    assert np.diff(ours).std() == pytest.approx(np.diff(real).std(), rel=0.15)
