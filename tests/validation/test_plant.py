import numpy as np
import pytest

import wfcontrol as wfc
from tests.reference_data import reference_table
from tests.validation import fit_wake, les
from tests.validation.fit_plant import is_fitted
from tests.validation.steady_les import all_series, gain_bias, mean_errors


@pytest.mark.parametrize(
    ("name", "efficiency"),
    [("nrel_5mw", 1), ("dtu_10mw", 0.94), ("iea_15mw", 1), ("vestas_v80", 1)],
)
def test_built_in_turbines_match_the_published_tables(name, efficiency):
    table, turbine = reference_table(f"turbines/{name}.csv"), wfc.Turbine.built_in(name)
    power = turbine.available_power(table.wind_speed_m_s)
    np.testing.assert_allclose(power, efficiency * 1e3 * table.power_kW, rtol=5e-3)
    np.testing.assert_allclose(
        turbine.thrust_coefficient(table.wind_speed_m_s), table.ct, atol=1e-6
    )


def test_mean_powers_meet_les_that_was_not_fitted_as_well_as_floris_does():
    series = [s for s in all_series() if not is_fitted(s) and s.speed == 8.38 and len(s.yaw) <= 4]
    ours = mean_errors(series, les.mean_powers(series, wfc.FlowPhysics(), 8000, 0))
    theirs = mean_errors(series, [each.predicted(wfc.GaussianWake.floris()) for each in series])
    assert ours[0] <= theirs[0]
    assert ours[1] <= theirs[1]


def test_steering_gains_have_no_bias_on_layouts_that_were_not_fitted():
    series = [s for s in all_series() if not is_fitted(s) and s.speed == 8.38 and len(s.farm) < 5]
    assert abs(gain_bias(series, les.mean_powers(series, wfc.FlowPhysics(), 8000, 0))) < 0.5


@pytest.mark.parametrize("name", les.BASELINES)
def test_a_waked_turbine_varies_as_in_les_and_not_with_the_front_ones_gusts(name):
    ours, theirs = les.fluctuations(name, range(20, 40)), les.fluctuations(name)
    assert -0.41 < ours[0] < 0.05
    assert ours[2] == pytest.approx(theirs[2], rel=0.25)


def test_a_yaw_step_reaches_the_next_turbine_when_it_does_in_les():
    measured, ours = map(les.response_time, les.yaw_step_response(0.06, range(3)))
    assert 135 <= ours <= 175
    assert ours == pytest.approx(measured, abs=20)


def test_the_calibrated_wake_is_truer_than_floris():
    ours, theirs = (
        mean_errors(all_series(), [each.predicted(wake) for each in all_series()])
        for wake in (wfc.GaussianWake.calibrated(), wfc.GaussianWake.floris())
    )
    assert ours[0] < 1.1 < 2.3 < theirs[0]
    assert ours[1] < theirs[1]


def test_the_calibrated_wake_is_where_its_fit_ends():
    wake = wfc.GaussianWake.calibrated()
    again = fit_wake.fit(start=wake).wake
    for name in fit_wake.FITTED:
        assert getattr(again, name) == pytest.approx(getattr(wake, name), rel=0.03)
