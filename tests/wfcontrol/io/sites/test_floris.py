"""What a FLORIS file states, or leaves out, against FLORIS itself."""

import numpy as np
import pytest
from floris import FlorisModel
from numpy.testing import assert_allclose

import wfcontrol as wfc
from tests.wfcontrol.io.files import heard, saved

YAW = np.array([20.0, -15, 0])


def document(types=("nrel_5MW",), **flow):
    settings = FlorisModel.get_defaults()
    settings["farm"] |= {"layout_x": [0, 1300, 2700], "layout_y": [0, 40, -30]}
    settings["farm"]["turbine_type"] = list(types)
    speeds = [3.3, 8, 11.5, 24.8]
    settings["flow_field"] |= {"wind_speeds": speeds, "wind_directions": [270] * 4, **flow}
    settings["flow_field"]["turbulence_intensities"] = [0.07] * 4
    return settings


def own(name="own", ratio=8.0, **table):
    curves = {"wind_speed": [3, 8, 11, 25], "power": [20, 1400, 3000, 3000]}
    curves |= {"thrust_coefficient": [0.8, 0.8, 0.6, 0.1], "ref_air_density": 1.225, "ref_tilt": 5}
    curves |= {"cosine_loss_exponent_yaw": 1.88, "cosine_loss_exponent_tilt": 1.88, **table}
    sizes = {"turbine_type": name, "hub_height": 90.0, "rotor_diameter": 120.0, "TSR": ratio}
    return sizes | {"power_thrust_table": curves}


def as_in_floris(folder, settings):
    peer, case = FlorisModel(path := saved(folder, settings)), wfc.read_floris(path)
    peer.set(yaw_angles=np.tile(YAW, (4, 1)))
    peer.run()
    ours = case.wake.power(case.farm, **case.conditions, yaw=YAW)
    assert_allclose(ours, peer.get_turbine_powers(), rtol=1e-4, atol=50)
    return case.not_modelled


@pytest.mark.parametrize("nothing", [None, {}])
def test_parameters_that_are_left_out_are_those_of_floris_code(tmp_path, nothing):
    settings = document()
    settings["wake"]["wake_turbulence_parameters"] = {"crespo_hernandez": nothing}
    for part in ("velocity", "deflection"):
        settings["wake"][f"wake_{part}_parameters"] = {"gauss": nothing}
    assert as_in_floris(tmp_path, settings) == []


@pytest.mark.parametrize("name", ["iea_10MW", "iea_22MW"])
def test_floris_library_and_a_deflection_offset_in_metres(tmp_path, name):
    settings = document([name])
    settings["wake"]["wake_deflection_parameters"]["gauss"] |= {"ad": -20.0, "bd": 0.01}
    assert as_in_floris(tmp_path, settings) == []


@pytest.mark.parametrize(("air", "reference"), [(1.05, 1.225), (1.3, 1.1), (1.225, 1.1)])
def test_air_density_moves_the_power_curve(tmp_path, air, reference):
    settings = document([own(ref_air_density=reference), "nrel_5MW", "nrel_5MW"], air_density=air)
    assert as_in_floris(tmp_path, settings) == [f"air_density={air} in the thrust force"] * (
        air != 1.225
    )
    assert ("ref_air_density" in heard(wfc.read_farm, tmp_path / "input.yaml")[1]) == (
        reference != 1.225
    )


def test_a_rotors_own_numbers_are_used_if_all_share_them_and_else_named(tmp_path):
    odd = own(ratio=6.0, cosine_loss_exponent_yaw=3.0)
    assert as_in_floris(tmp_path, document([odd])) == []
    assert "cosine_loss_exponent_yaw=3" in heard(wfc.read_turbine, saved(tmp_path, odd))[1]
    settings = document([odd, "nrel_5MW", "nrel_5MW"])
    settings["wake"]["wake_deflection_parameters"]["gauss"]["ad"] = 5.0
    settings["wake"]["wake_turbulence_parameters"]["crespo_hernandez"]["typo"] = 1
    case, said = heard(wfc.read_floris, saved(tmp_path, settings))
    assert (case.wake.power_exponent, case.wake.tip_speed_ratio, case.wake.ad) == (1.88, 8, 0)
    for word in ("TSR", "exponent_yaw", "ad,", "typo"):
        assert word in said
        assert word in " ".join(case.not_modelled)
