from importlib.util import find_spec

import numpy as np
import pytest

import wfcontrol as wfc
from wfcontrol.adapters.dynamiks_setup import turbulence_box

FARM = wfc.Farm([0, 50], [0, -630])
needs_it = pytest.mark.skipif(not find_spec("dynamiks"), reason="needs the extra 'dynamiks'")


def test_the_extra_is_named_where_it_is_missing(monkeypatch):
    monkeypatch.setattr("wfcontrol.adapters.dynamiks.find_spec", lambda _: None)
    with pytest.raises(wfc.DesignError, match="extra 'dynamiks'"):
        wfc.Dynamiks(FARM, wfc.Wind())


@needs_it
def test_steady_wakes_are_pywakes_and_answer_each_command():
    from py_wake.deficit_models.gaussian import ZongGaussianDeficit
    from py_wake.rotor_avg_models import CGIRotorAvg
    from py_wake.site import UniformSite
    from py_wake.turbulence_models import STF2017TurbulenceModel
    from py_wake.wind_farm_models import PropagateDownwind
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    def behind(**commands):
        sources = [wfc.Source(name, value) for name, value in commands.items()]
        run = wfc.simulate(wfc.Diagram([*sources, wfc.Dynamiks(FARM, wfc.Wind(8, 0, 0), 3)]), 270)
        return run["true_wind_speed"].values[-1, 1]

    t = FARM.turbines[0]
    curves = PowerCtTabular(t.speeds, t.powers, "w", t.thrust_coefficients)
    deficit = ZongGaussianDeficit(rotorAvgModel=CGIRotorAvg(7))
    turbine, added = WindTurbine("", t.diameter, 90, curves), STF2017TurbulenceModel()
    peer = PropagateDownwind(UniformSite(ti=0), turbine, deficit, turbulenceModel=added)
    usual = behind()
    assert usual == pytest.approx(
        peer(FARM.x, FARM.y, wd=0, ws=8).WS_eff.values.ravel()[1], rel=0.01
    )
    # The second turbine stands to the left, and a positive misalignment steers to the right.
    assert behind(heading_setpoint=[340, 0]) > max(usual, behind(heading_setpoint=[20, 0]) + 0.3)
    assert behind(online=[0, 1]) == pytest.approx(8, rel=1e-4)
    assert usual + 0.5 < behind(power_setpoint=[8e5, 5e6]) < 8


@needs_it
def test_turbulence_follows_the_seed_and_the_wind_turns():
    plant = wfc.Dynamiks(FARM, wfc.Wind(8, ([0, 300], [80, 110]), 0.08), 3)
    one, again = (wfc.simulate(plant, 450, seed=1) for _ in range(2))
    np.testing.assert_array_equal(one["power"], again["power"])
    assert 0.02 < one["true_wind_speed"].std() / 8 < 0.08
    assert one["true_wind_direction"][-50:].mean() == pytest.approx(110, abs=2)


@pytest.mark.parametrize("side", [2, 5, 20])
def test_the_turbulence_box_is_wider_than_the_farm_from_any_side(side):
    farm = wfc.Farm.grid(side, side, 7)
    cells, sizes = turbulence_box(farm)
    diagonal = np.hypot(np.ptp(farm.x), np.ptp(farm.y))
    assert min(np.multiply(cells, sizes)[:2]) > diagonal + 500
    assert np.prod(cells) < 5e6


@needs_it
def test_turbines_abreast_see_their_own_gusts():
    plant = wfc.Dynamiks(wfc.Farm([0, 0], [0, 768]), wfc.Wind(8, 270, 0.08), 3)
    speeds = wfc.simulate(plant, 900, seed=1)["true_wind_speed"].values
    assert abs(np.corrcoef(speeds.T)[0, 1]) < 0.4


@needs_it
def test_a_wake_is_deflected_as_in_les():
    from tests.validation.dynamiks import centre, mean_wake

    y = np.arange(-190, 191, 10)
    left, right = (centre(mean_wake(0.06, yaw, [5], y, 300), y) for yaw in (-10, 10))
    assert (left - right) / 2 == pytest.approx(0.15, abs=0.04)  # SOWFA, an NREL 5 MW, at 5 D
