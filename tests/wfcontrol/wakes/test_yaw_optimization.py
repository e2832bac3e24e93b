import itertools

import numpy as np
import pytest
import xarray as xr
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from tests.floris_peer import floris_model

G, ROW = wfc.GaussianWake, wfc.Farm.grid(3, 1)
GRID = np.array([[*pair, 0] for pair in itertools.product(np.arange(-25, 25.1, 0.5), repeat=2)])


@pytest.mark.parametrize("wake", [G(), G.calibrated(), G.becker()], ids=["plain", "ours", "becker"])
@pytest.mark.parametrize("direction", [262, 267, 269.5, 270, 273, 281])
def test_it_finds_what_an_exhaustive_search_does(wake, direction):
    found = wake.power(ROW, direction, yaw=wfc.optimize_yaw(ROW, wake, direction)).sum()
    assert found >= wake.power(ROW, direction, yaw=GRID).sum(axis=1).max() * (1 - 3e-4)


def test_it_finds_as_much_as_serial_refine():
    farm, directions = wfc.Farm.grid(3, 2, (5, 3)), np.arange(225.0, 316, 3)
    peer = YawOptimizationSR(floris_model(farm, directions, 8, 0.06, curl=False), -25, 25)
    theirs = np.vstack(peer.optimize(print_progress=False).yaw_angles_opt)
    ours = wfc.optimize_yaw(farm, G(), directions)
    found, serial = (G().power(farm, directions, yaw=yaw).sum(axis=1) for yaw in (ours, theirs))
    assert (found >= serial * (1 - 1e-4)).all()
    assert found.sum() > serial.sum()


def test_the_robust_optimum_holds_the_nacelles_while_the_wind_varies():
    wake = G.calibrated()

    def expected(yaw):
        weights = {-5: 0.0545, -2.5: 0.2442, 0: 0.4026, 2.5: 0.2442, 5: 0.0545}
        return sum(
            w * wake.power(ROW, 272 + d, yaw=yaw + d).sum(axis=1) for d, w in weights.items()
        )

    robust, nominal = (wfc.optimize_yaw(ROW, wake, 272, uncertainty=spread) for spread in (2.5, 0))
    assert expected(robust)[0] >= expected(GRID).max() * (1 - 1e-4)
    assert expected(robust) > expected(nominal)


@given(st.floats(0, 360), st.floats(0, 26), st.floats(0, 40), st.integers(0, 63))
def test_limits_and_outages_hold_and_steering_never_loses(direction, speed, limit, running):
    farm, online = wfc.Farm.grid(3, 2, 3), [running >> i & 1 for i in range(6)]
    yaw = wfc.optimize_yaw(farm, G.floris(), direction, speed, limit=limit, online=online)
    assert (np.abs(yaw) <= limit * np.array(online)).all()
    steered, plain = (
        G.floris().power(farm, direction, speed, yaw=y, online=online) for y in (yaw, 0)
    )
    assert steered.sum() >= plain.sum() * (1 - 1e-12)


def test_limits_by_side_and_by_turbine():
    assert wfc.optimize_yaw(ROW, G(), 268, limit=(0, 25)).min() == 0
    assert wfc.optimize_yaw(ROW, G(), 272, limit=[0, 10, 30]).tolist() == [[0, 10, 0]]
    assert not wfc.optimize_yaw(ROW, G(), 272, online=[1, 0, 0]).any()
    assert not wfc.optimize_yaw(ROW, G(), 272, speed=20).any()
    with pytest.raises(wfc.DesignError, match="within 90"):
        wfc.optimize_yaw(ROW, G(), limit=90)


def test_a_table_interpolates_across_north_and_holds_its_other_ends():
    yaw = np.arange(8.0).reshape(2, 2, 2, 1)
    table = wfc.YawTable(yaw, [350, 10], [6, 10], [0.05, 0.15])
    assert table(0, 8, 0.1) == pytest.approx(3.5)
    assert table([-10, 370], 30, 0)[:, 0].tolist() == [2, 6]
    assert table(180) == 0
    with pytest.raises(wfc.DataError, match="direction 0 twice"):
        wfc.YawTable(yaw, [0, 360], [6, 10], [0.05, 0.15])


def test_smoothing_is_a_gaussian_across_north():
    spike = wfc.YawTable(10.0 * (np.arange(360) == 0)[:, None], np.arange(360)).smoothed(3)
    away = np.array([-6, -3, 0, 3, 6])
    np.testing.assert_allclose(
        spike(away)[:, 0], 10 * np.exp(-(away**2) / 18) / np.sqrt(18 * np.pi)
    )


def test_a_table_is_stored_whole(tmp_path):
    farm, path = wfc.Farm(ROW.x, ROW.y, names=["A", "=B", "C"]), tmp_path / "table.nc"
    table = wfc.YawTable.optimize(farm, G(), np.arange(250, 290, 2), [6, 9], limit=20).smoothed()
    table.save(path)
    loaded = wfc.YawTable.load(path)
    xr.testing.assert_identical(loaded.to_xarray(), table.to_xarray())
    assert loaded.about == table.about
    assert len(loaded.plot().lines) == 3
    with pytest.raises(wfc.DataError, match="exists already"):
        table.save(path)
    with pytest.raises(wfc.DataError, match="not a saved run"):
        wfc.Run.load(path)
    with pytest.raises(wfc.DesignError, match="another layout"):
        wfc.TableSteering(wfc.Farm(ROW.x[::-1], ROW.y), loaded)


def test_no_turbine_steers_for_one_that_has_tripped():
    table = wfc.YawTable.optimize(ROW, G(), np.arange(260, 280))
    online = wfc.Source("online", {0: [1, 1, 1], 100: [1, 1, 0], 200: [0, 0, 0]})
    parts = [online, wfc.Source("direction_estimate", 272), wfc.TableSteering(ROW, table, wake=G())]
    yaw = 272 - wfc.simulate(wfc.Diagram(parts), 200)["heading_setpoint"]
    assert yaw.sel(time=0)[1] > 15
    assert yaw.sel(time=100)[0] > 15
    assert yaw.sel(time=100)[1] == 0
    np.testing.assert_array_equal(yaw.sel(time=200), yaw.sel(time=100))
