import numpy as np
import pytest

import wfcontrol as wfc

G = wfc.GaussianWake
YAWS = np.arange(-30.0, 31, 10)[:, None]


def slices(truth, turbulence, noise=0.0):
    """The paper's set-up: cuts at 3, 5, 7 and 10 D behind one turbine, at seven angles."""
    farm = wfc.Farm([0], [0], "dtu_10mw")
    grid = np.meshgrid([3, 5, 7, 10], np.linspace(-1.5, 1.5, 13), [0.4, 0.67, 1], indexing="ij")
    points = 178.3 * np.column_stack([axis.ravel() for axis in grid])
    speeds = truth.flow_at(farm, points, turbulence=turbulence, yaw=YAWS)
    speeds += noise * np.random.default_rng(0).standard_normal(speeds.shape)
    weights = np.repeat([1, 2, 2, 1], 39)
    return wfc.MeasuredFlow(farm, points, speeds, weights=weights, turbulence=turbulence, yaw=YAWS)


def test_slices_give_back_the_papers_table_and_leave_its_turbulence_open():
    truth = G.doekemeijer()
    shape, added = ["ka", "kb", "ad", "bd", "alpha", "beta"], ["added_factor", "added_induction"]
    start = truth.changed(ka=0.38, kb=0.004, ad=0, bd=0, alpha=2.32, beta=0.154, added_factor=1)
    fit = wfc.calibrate(
        start, [slices(truth, level, 0.02) for level in (0.05, 0.12)], shape + added
    )
    for name in shape:
        assert abs(fit.values[name] - getattr(truth, name)) < 4 * fit.standard_errors[name]
    assert fit.standard_errors["ka"] < 0.02
    assert fit.unidentified == dict.fromkeys(added, "it has no effect on this data")
    assert fit.wake.added_factor == 1
    assert "not identified" in repr(fit)
    assert fit.plot().get_xlabel().endswith("(%)")


def test_one_turbulence_cannot_part_ka_from_kb():
    fit = wfc.calibrate(G(), slices(G(ka=0.5), 0.06), ["ka", "kb", "bd"])
    assert fit.unidentified == {"ka": "kb can imitate it", "kb": "ka can imitate it"}
    assert 0.06 * fit.wake.ka + fit.wake.kb == pytest.approx(0.034, rel=1e-3)


def test_bounds_hold_and_are_reported():
    fit = wfc.calibrate(G(), slices(G(ka=0.8), 0.06), {"ka": (0.1, 0.5)})
    assert (fit.wake.ka, fit.at_bounds) == (pytest.approx(0.5, abs=1e-3), ["ka"])


def test_gains_cancel_the_level_of_the_power_and_gaps_are_skipped():
    farm, yaw = wfc.Farm.grid(3, 1), YAWS * [1, 0.5, 0]
    power = 1.2 * G(deflection_gain=1.3).power(farm, yaw=yaw)
    power[1, 2] = np.nan
    data = wfc.MeasuredPower(farm, power, baseline=3, yaw=yaw)
    assert wfc.calibrate(G(), data, "deflection_gain").wake.deflection_gain == pytest.approx(
        1.3, 1e-2
    )


def test_mistakes_are_named():
    farm = wfc.Farm.grid(2, 1)
    with pytest.raises(wfc.DesignError, match="Did you mean 'ka'"):
        wfc.calibrate(G(), slices(G(), 0.06), ["kaa"])
    with pytest.raises(wfc.DesignError, match="finite and apart"):
        wfc.calibrate(G(), slices(G(), 0.06), {"ka": (0, None)})
    with pytest.raises(wfc.DataError, match="condition, turbine"):
        wfc.calibrate(G(), wfc.MeasuredPower(farm, [1e6, 1e6, 1e6]), ["ka"])
    with pytest.raises(wfc.DataError, match="no measurement"):
        wfc.calibrate(G(), wfc.MeasuredPower(farm, [np.nan, np.nan]), ["ka"])
