import numpy as np
import pytest

import wfcontrol as wfc

FARM, WIND = wfc.Farm([0, 630], [0, 30]), wfc.Wind(8, 270, 0.06)


@pytest.mark.parametrize(
    ("given", "steps"),
    [({"horizon_steps": 4}, 4), ({"horizon_time": 100}, 4), ({"horizon_time": 0}, 0), ({}, 10)],
)
def test_the_forecast_has_the_horizon_asked_for(given, steps):
    estimator = wfc.FlowEstimator(wfc.FlowPredictor(FARM, WIND, dt=30)).changed(**given)
    run = wfc.simulate(wfc.Diagram([wfc.TurbulentFarm(FARM, WIND), estimator]), 0)
    assert run["wind_speed_forecast"].shape == (1, steps + 1, 2)


def test_the_row_mpc_plans_alike_in_each_spelling():
    model = wfc.RowModel(FARM, WIND)
    parts = [
        wfc.Source("power_reference", 2e6),
        wfc.RowFarm(FARM, WIND),
        wfc.RowEstimator(model, 8),
    ]

    def thrust(**given):
        return wfc.simulate(wfc.Diagram([*parts, wfc.RowMPC(model, **given)]), 5)["local_thrust"]

    short = thrust(horizon=60, step=6, lag=4)
    assert short.equals(thrust(horizon_time=60, step_time=6, lag_time=4))
    assert short.equals(thrust(horizon_steps=10, step_time=6, lag_time=4))
    assert not short.equals(thrust(horizon_steps=20, step_time=6, lag_time=4))


def test_the_economic_mpc_plans_alike_in_each_spelling():
    model = wfc.FLORIDyn(FARM, WIND)
    known = [wfc.Source("direction_estimate", 270), wfc.Source("speed_estimate", 8), model]

    def gain(**given):
        run = wfc.simulate(wfc.Diagram([*known, wfc.EconomicMPC(model, **given)]), 0)
        return run["planned_gain"].item()

    short = gain(horizon=600, action_horizon=60, step=20)
    assert short == gain(horizon_time=600, action_horizon_time=60, step_time=20)
    assert short == gain(horizon_steps=30, action_horizon_steps=3, step_time=20)
    assert short != gain(horizon_time="shifted") == gain(horizon="shifted")
    with pytest.raises(wfc.DesignError, match="give only one"):
        gain(horizon=600, horizon_steps=60)


def test_the_weights_take_their_distance_in_diameters():
    short, _ = wfc.wake_tracking_weights(120, 8, 5)
    spelled, _ = wfc.wake_tracking_weights(120, 8, distance_diameters=5)
    np.testing.assert_array_equal(short.num[0][0], spelled.num[0][0])
