import numpy as np
import pytest
import yaml
from floris import FlorisModel

import wfcontrol as wfc
from tests.reference_data import reference_file


def sample(name):
    return reference_file(f"formats/raw/{name}")


def floris_powers(path, yaw=0.0):
    model = FlorisModel(path)
    model.set(yaw_angles=yaw + np.zeros((1, 3)))
    model.run()
    return model.get_turbine_powers()


def test_gch_gives_floris_own_powers_and_jensen_is_named():
    with pytest.warns(wfc.DataWarning, match="multidim_conditions"):
        found = wfc.read_floris(path := sample("floris/gch.yaml"))
    for yaw in (0.0, [20.0, 10, 0]):
        power = found.wake.power(found.farm, **found.conditions, yaw=yaw)
        np.testing.assert_allclose(power, floris_powers(path, yaw), rtol=1e-6)
    jensen = wfc.read_floris(sample("floris/jensen.yaml"))
    assert (jensen.wake, len(jensen.farm)) == (None, 3)
    assert "velocity_model=jensen" in jensen.not_modelled


@pytest.mark.parametrize(("factor", "deflection"), [(0.8, "gauss"), (1.3, "gauss"), (1.1, "none")])
def test_changed_floris_parameters_carry_over(tmp_path, factor, deflection):
    settings, path = FlorisModel.get_defaults(), tmp_path / "case.yaml"
    wake = settings["wake"]
    wake |= {key: False for key in wake if key.startswith("enable")}
    wake["model_strings"]["deflection_model"] = deflection
    gauss = {"alpha": 0.58 * factor, "beta": 0.077 / factor, "ka": 0.38 * factor, "kb": 0.005}
    wake["wake_velocity_parameters"] = {"gauss": gauss}
    wake["wake_deflection_parameters"] = {"gauss": {**gauss, "bd": factor - 1, "dm": factor}}
    wake["wake_deflection_parameters"]["gauss"]["bd"] /= 20
    wake["wake_turbulence_parameters"]["crespo_hernandez"]["constant"] *= factor
    settings["farm"] |= {
        "layout_x": [0, 700, 1500],
        "layout_y": [0, 30, -20],
        "turbine_type": ["iea_15MW"],
    }
    winds = {
        "wind_directions": [270],
        "wind_speeds": [7 * factor],
        "turbulence_intensities": [0.07],
    }
    settings["flow_field"] |= {**winds, "wind_shear": 0.15, "reference_wind_height": 100}
    path.write_text(yaml.safe_dump(settings))
    found, yaw = wfc.read_floris(path), np.array([15.0, -10, 0]) * (deflection == "gauss")
    power = found.wake.power(found.farm, **found.conditions, yaw=yaw)
    np.testing.assert_allclose(power, floris_powers(path, yaw), rtol=1e-6)


def test_what_is_not_modelled_is_named(tmp_path):
    settings = FlorisModel.get_defaults()
    settings["flow_field"] |= {
        "wind_veer": 5,
        "air_density": 1.1,
        "heterogeneous_inflow_config": {"x": [1]},
    }
    settings["wake"]["enable_secondary_steering"] = False
    (path := tmp_path / "case.yaml").write_text(yaml.safe_dump(settings))
    with pytest.warns(wfc.DataWarning) as caught:
        wfc.read_farm(path)
    for name in ("wind_veer=5", "air_density=1.1", "heterogeneous_inflow_config", "yaw_added"):
        assert name in str(caught[0].message)


@pytest.mark.parametrize("name", ["nrel_5MW", "iea_15MW"])
def test_floris_turbines_are_the_built_in_ones(name):
    read, ours, speeds = (
        wfc.read_turbine(sample(f"floris/{name}.yaml")),
        wfc.Turbine.built_in(name),
        np.arange(26),
    )
    np.testing.assert_allclose(
        read.available_power(speeds), ours.available_power(speeds), rtol=1e-6
    )
    np.testing.assert_allclose(read.thrust(speeds), ours.thrust(speeds), rtol=1e-6)


def test_a_rotor_table_gives_about_the_published_turbine():
    read = wfc.read_turbine(sample("rosco/Cp_Ct_Cq.NREL5MW.txt"), 126, 90, rated_power=5e6)
    published, speeds = wfc.Turbine.built_in("nrel_5mw"), [7, 8, 10, 13, 18, 24]
    np.testing.assert_allclose(
        read.available_power(speeds), published.available_power(speeds), rtol=0.04
    )
    np.testing.assert_allclose(read.thrust(speeds), published.thrust(speeds), rtol=0.1)


def test_task_37_is_the_same_in_both_formats_and_meets_its_published_energy():
    new = sample("windio/wind_energy_system/IEA37_case_study_1_2_wind_energy_system.yaml")
    cases = (new, new), (sample("iea37/iea37-ex16.yaml"), sample("iea37/iea37-windrose.yaml"))
    for farm, rose in ((wfc.read_farm(a), wfc.read_wind_rose(b)) for a, b in cases):
        energy = 0.0
        for direction, share in zip(rose.directions, rose.frequency[:, 0], strict=True):
            # The case study's own simple wake.
            x, y = (np.subtract.outer(v, v) for v in farm.in_wind_frame(direction).T)
            sigma = 0.0324555 * np.abs(x) / 130 + 8**-0.5
            ct = farm.thrust_coefficient(9.8)
            loss = (
                (x > 0)
                * (1 - np.sqrt(1 - ct / (8 * sigma**2)))
                * np.exp(-0.5 * (y / 130 / sigma) ** 2)
            )
            speed = rose.speeds[0] * (1 - np.linalg.norm(loss, axis=1))
            energy += share * 8760e-6 * farm.available_power(speed).sum()
        assert energy == pytest.approx(366941.57116, rel=1e-4)


def test_the_other_samples_load():
    system = sample("windio/wind_energy_system/IEA37_case_study_3_wind_energy_system.yaml")
    assert wfc.read_farm(system).available_power(12).tolist() == [1e7] * 25
    assert wfc.read_wind_rose(system).frequency[0].sum() == pytest.approx(0.0312, rel=0.01)
    large = wfc.read_turbine(sample("windio/plant_energy_turbine/IEA37_15MW_turbine.yaml"))
    np.testing.assert_allclose(large.available_power([12, 17.3, 24]), 15.8e6, rtol=0.06)
    assert wfc.read_wind_rose(sample("floris/wind_rose.csv")).frequency.shape == (72, 26)
    assert wfc.read_farm(sample("openfast/FF.fstf")).x.tolist() == [0]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wind_farm: !include other.yaml", "cycle: farm.yaml -> other.yaml -> farm.yaml"),
        ("wind_farm: !include none.yaml", "none.yaml: no such file"),
        ("wind_farm: !include data.nc", "only included YAML"),
        (BOMB, "2,000,000 values"),
        ("a: &a [*a]", "contains it"),
        ("a: " + "[" * 99 + "]" * 99, "50 levels"),
        ("- 1", "no keys"),
        ("name: x", "no 'layouts'"),
        ("layouts: [{coordinates: {x: [0, a], y: [0, 9]}}]", "usual form"),
        ("layouts: [{coordinates: {x: [0, ~], y: [0, 9]}}]", "empty or not finite"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "farm.yaml").write_text(text)
    (tmp_path / "other.yaml").write_text("layouts: !include farm.yaml")
    with pytest.raises(wfc.DataError, match=cause):
        wfc.read_farm(tmp_path / "farm.yaml", "nrel_5mw")


def test_a_file_above_the_limit_is_refused_at_once(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as stream:
        stream.truncate(21 * 2**20)
    with pytest.raises(wfc.DataError, match="limit of 20 MB"):
        wfc.read_farm(tmp_path / "huge.yaml")


def test_a_code_page_is_named_by_the_user(tmp_path):
    name = "\u0412\u042d\u0423"
    (tmp_path / "farm.csv").write_bytes(f"name,x,y\n{name},0,0".encode("cp1251"))
    assert wfc.read_farm(tmp_path / "farm.csv", encoding="cp1251").names == (name,)
