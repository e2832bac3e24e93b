import warnings

import control
import numpy as np
import pytest
from scipy import sparse

import wfcontrol as wfc
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.stability import _spectral_radius, warn_of_unstable_loops


class Proportional(wfc.Study):
    """Its closed-loop pole is 1 - gain."""

    controllers = ("19", "20", "30")  # tenths

    def surroundings(self, seed):
        return [wfc.Linear(control.ss(1, 1, 1, 0, dt=2))]

    def controller(self, name):
        return [wfc.Gain("y", "u", -int(name) / 10)]


def test_only_a_growing_loop_is_named_and_with_its_rate():
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_unstable_loops(make_request(Proportional, {}).study, Proportional.controllers, 1)
    (message,) = (str(each.message) for each in caught)
    assert "loop of 30 is unstable" in message
    assert "doubles every 2 s" in message


@pytest.mark.parametrize("pole", [1.05, -1.3, 1.02j])
def test_a_pole_that_stands_out_is_found_among_thousands(pole):
    rest = sparse.diags_array(np.linspace(-0.9, 1, 2000)) + sparse.eye_array(2000, k=1) / 1e4
    pair = [[np.real(pole), np.imag(pole)], [-np.imag(pole), np.real(pole)]]
    assert _spectral_radius(sparse.block_diag([rest, pair], "csr")) == pytest.approx(
        abs(pole), 1e-5
    )
    assert _spectral_radius(rest.tocsr()) < 1 + 1e-5


@pytest.mark.filterwarnings("always::blocks.DataWarning")
@pytest.mark.parametrize(("kp", "warns"), [(0.3, False), (3, True)])
def test_the_command_warns_before_it_simulates(tmp_path, capsys, kp, warns):
    settings = [f"--set={s}" for s in ("rows=1", "columns=2", "settle=0", "analysis=false")]
    extent = ["--controllers=pi", "--duration=30", "--seeds=1", "--workers=1", f"--out={tmp_path}"]
    assert (
        main(["run", "power-tracking", f"--set=kp={kp}", "--set=plant=field", *settings, *extent])
        == 0
    )
    assert ("is unstable" in capsys.readouterr().err.partition("1 of 1")[0]) == warns
