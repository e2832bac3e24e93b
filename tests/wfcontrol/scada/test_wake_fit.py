import numpy as np
import pytest

import wfcontrol as wfc
from tests.made_scada import by_wake, farm_of, made_scada

G = wfc.GaussianWake
FARM, TRUTH = farm_of(2, 2, (8, 6), scatter=0.6), G(ka=0.6)


def fitted(data, farm=FARM, coefficients=("ka",)):
    return wfc.calibrate_scada(wfc.clean_scada(farm, data, G()), coefficients)


@pytest.fixture(scope="module")
def made():
    return made_scada(FARM, by_wake(TRUTH), 100, seed=101, wander=4)


def test_the_wake_is_told_from_the_error_of_the_direction(made):
    fit = fitted(made.data.assign(power=made.data["power"] * [1.0, 0.95, 1.03, 1.0]))
    low, high = fit.intervals["ka"]
    assert low < 0.6 < high < low + 0.3
    assert fit.direction_error == pytest.approx(np.hypot(4, 3 / 2), abs=0.7)
    assert fit.held_out["after"] < fit.held_out["before"] < fit.held_out["no wakes"] / 2
    assert (fit.objections, fit.cautions) == ([], [])
    assert fit.plot(turbine="T03").get_ylabel() == "Energy ratio"


def test_intervals_are_as_wide_as_the_fits_scatter():
    fits = [fitted(made_scada(FARM, by_wake(TRUTH), 30, seed).data) for seed in range(101, 106)]
    scatter = 1.96 * np.std([fit.wake.ka for fit in fits], ddof=1)
    assert 0.5 < np.mean([np.ptp(fit.intervals["ka"]) / 2 for fit in fits]) / scatter < 2
    assert all(fit.is_provisional and "can show little" in repr(fit) for fit in fits)


@pytest.mark.parametrize("fault", ["no wakes", "mirrored", "two names swapped", "idle coefficient"])
def test_no_advice_where_the_data_cannot_pin_the_wake_down(made, fault):
    data, farm = made.data.isel(time=slice(4000)), FARM
    if fault == "no wakes":
        apart = wfc.Farm(100 * FARM.x, 100 * FARM.y, names=FARM.names)
        data = made_scada(apart, by_wake(TRUTH), 30, seed=101).data
    elif fault == "mirrored":
        farm = wfc.Farm(-FARM.x, FARM.y, names=FARM.names)
    elif fault == "two names swapped":
        farm = wfc.Farm(FARM.x, FARM.y, names=["T02", "T01", "T03", "T04"])
    fit = fitted(data, farm, ["steering_gain" if fault == "idle coefficient" else "ka"])
    assert fit.objections
    with pytest.raises(wfc.DataError, match="do not pin the wake down"):
        wfc.design_table(farm, fit)


def test_a_table_from_scada_wins_most_of_the_true_gain_and_forecasts_it(made):
    design = wfc.design_table(FARM, fitted(made.data), uncertainty=0)
    wind = made.direction[::7], made.speed[::7]
    ours, best, none = (
        TRUTH.power(FARM, *wind, yaw=yaw).sum()
        for yaw in (design.table(*wind), wfc.optimize_yaw(FARM, TRUTH, *wind), 0)
    )
    assert ours - none > 0.9 * (best - none)
    assert design.gain == pytest.approx(ours / none - 1, rel=0.15)
    assert design.interval[0] < design.gain < design.interval[1]
    assert design.energy.sum() == pytest.approx(8760 * none / len(wind[0]), rel=0.04)
    assert not design.table(np.arange(360), 2).any()
    assert not design.table(np.arange(360), 20).any()


def test_yaw_travel_is_that_of_nacelles_that_follow_a_random_walk():
    farm, rng = wfc.Farm([0, 630], [0, 0]), np.random.default_rng(101)
    design = wfc.design_table(farm, G(), wfc.WindRose(np.arange(0, 360, 30), [8]))
    start, turn = rng.uniform(0, 360, 100_000), rng.normal(0, 4, 100_000)
    moved = turn[:, None] - design.table(start + turn) + design.table(start)
    np.testing.assert_allclose(design.yaw_travel, 144 * np.abs(moved).mean(axis=0), rtol=0.02)
    assert design.usual_yaw_travel == pytest.approx(144 * 4 * np.sqrt(2 / np.pi), rel=0.01)
    assert len(design.rose.directions) == 360


def test_one_pair_of_turbines_cannot_carry_two_coefficients():
    pair = farm_of(2, 1, spacing=6)
    fit = fitted(made_scada(pair, by_wake(TRUTH), 40, seed=101).data, pair, ["ka", "beta"])
    assert (list(fit.values), fit.wake.beta) == (["ka"], TRUTH.beta)
    assert "cannot tell beta from ka" in fit.cautions[-1]
