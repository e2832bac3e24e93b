import wfcontrol as wfc
from wfcontrol.studies.power_tracking.anemometers import anemometer_section


def test_the_table_names_turbines_and_not_states():
    farm = wfc.Farm([0, 630, 1260], [0, 0, 0], names=["front", "middle", "back"])
    model = wfc.FlowPredictor(farm, wfc.Wind(8, 270, 0.06), dt=30)
    _, every, back = anemometer_section(model).table
    assert every[2:] == ["Nothing", "-"]
    # The last turbine reads the sum of two wakes, and cannot tell them apart.
    assert "middle" in back[2]
    assert back[3] == "The anemometer of turbine middle"
