import numpy as np
import pytest

import wfcontrol as wfc
from tests.reference_data import reference_table
from tests.validation import les
from tests.validation.plant import ratio_errors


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


def test_mean_powers_are_near_les_that_was_not_fitted():
    errors = np.concatenate([ratio_errors(case, 0) for case in les.steady_cases()[5::40]])
    assert abs(errors.mean()) < 0.04
    assert np.sqrt(np.mean(errors**2)) < 0.11


def test_a_yaw_step_reaches_the_next_turbine_when_it_does_in_les():
    def arrival(gain):
        return 300 + np.argmax(gain[300:] > 0.5 * gain[500:].mean())

    farm, *_ = les.baseline("sowfa_2t_baseline")
    step, base = (reference_table(f"les/sowfa_2t_{name}.csv") for name in ("yaw_step", "baseline"))
    heading = step.time_s.to_numpy(), step[["nacelle_T0_deg", "nacelle_T1_deg"]].to_numpy()
    plant = wfc.TurbulentFarm(farm, wfc.Wind(8, 270, 0), actuators=wfc.Actuators(yaw_rate=2))
    power = wfc.simulate(wfc.Diagram([wfc.Source("heading_setpoint", heading), plant]), 900)[
        "power"
    ]
    measured = arrival((step.power_T1_kW - base.power_T1_kW).to_numpy())
    assert arrival(power.values[:, 1] - power.values[0, 1]) == pytest.approx(measured, abs=20)
