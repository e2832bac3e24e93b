"""Other tools' units as plants."""

import shutil
import zipfile

import control
import numpy as np
import pytest

import wfcontrol as wfc
from blocks.diagram.fmi.probing import Realization, probed
from tests.blocks.helpers import random_system

pytest.importorskip("fmpy")
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
from tests.blocks.diagram.fmi import foreign  # noqa: E402

Z = np.exp(1j * np.geomspace(1e-3, 3, 30))


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    return foreign.tank(tmp_path_factory.mktemp("tank"))


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    return foreign.lag(tmp_path_factory.mktemp("lag"))


def test_a_plant_is_identified_tuned_and_run_in_closed_loop(tank):
    plant = wfc.FMU(tank, dt=1)
    test = wfc.simulate(wfc.Diagram([wfc.Step("inflow", 10, 1.0, 1.02), plant]), 200)
    model = wfc.identify(test["inflow"], test["level"], dt=1, poles=1, zeros=0, delay="fit")
    assert model.delay == pytest.approx(6, abs=0.5)
    assert model.system.dcgain() == pytest.approx(8, rel=0.03)  # 2 sqrt(h) / outlet

    pi = wfc.PID("error", "inflow", wfc.Tunable(0.1), wfc.Tunable(0.003), dt=1, limits=(0, 2))
    around = [wfc.Step("wanted", 300, 4.0, 4.5), wfc.Sum(["wanted", "-level"], "error")]
    belief = wfc.Linear(model.sampled(1)).renamed(u="inflow", y="level")
    tuned = wfc.tune_loop(wfc.Diagram([*around, pi, belief]), "inflow", phase_margin=60, trials=20)
    loop = wfc.with_values(wfc.Diagram([*around, pi, plant]), tuned.values)
    level = wfc.simulate(loop, 500)["level"]
    assert abs(level.sel(time=slice(420, None)) - 4.5).max() < 0.01
    assert 55 < wfc.margins(loop.linearize(at=290).loop_at("inflow")).phase < 80


def test_the_linear_model_of_a_tank_is_its_closed_form(tank):
    plant = wfc.FMU(tank, dt=1, parameters={"area": 2})
    linear = wfc.Diagram([wfc.Source("inflow", 1.0), plant]).linearize()
    wanted = 0.5 / (Z - (1 - 0.5 / 4 / 2)) * Z**-6
    np.testing.assert_allclose(linear.system(Z), wanted, rtol=1e-4)
    assert linear.model.order == 7
    assert linear.absolute.y0 == pytest.approx(4)


def test_far_from_rest_a_nonlinear_unit_is_refused(tank):
    with pytest.raises(wfc.DesignError, match=r"'Tank' cannot be linearised.*far from rest"):
        wfc.Diagram([wfc.Source("inflow", 0.3), wfc.FMU(tank, dt=1)]).linearize()


def test_two_units_whose_scripts_share_a_name_stay_apart(tank, tmp_path):
    files = tank, foreign.tank(tmp_path, outlet=1.0)
    options = {"dt": 1, "parameters": {"inflow": 1}, "outputs": ["height"]}
    ends = [wfc.simulate(wfc.FMU(file, **options), 300)["height"][-1] for file in files]
    np.testing.assert_allclose(ends, [4, 1], rtol=1e-6)


def test_fmi_3_with_an_array_a_boolean_and_feedthrough(lag):
    plant = wfc.FMU(lag, parameters={"pole": 0.9, "enabled": True})
    assert (plant.name, plant.dt) == ("Plant_Lag", 0.5)
    assert list(map(str, plant.outputs)) == ["shaft_torque (N m)"]
    diagram = wfc.Diagram([wfc.Source("u", [3, 1]), plant])
    np.testing.assert_allclose(wfc.simulate(diagram, 1)["shaft_torque"], [1, 2, 2.9])

    # A linear unit has its model also in a transient, and that model goes on as the unit does.
    linear = diagram.linearize(at=1)
    np.testing.assert_allclose(linear.system(Z)[0], [1 / (Z - 0.9), 1 - 2 / (Z - 0.9)], rtol=1e-7)
    twin = wfc.Diagram([wfc.Source("u", [3, 1]), wfc.Linear(linear)])
    going_on = wfc.simulate(diagram, 6)["shaft_torque"][2:]
    np.testing.assert_allclose(wfc.simulate(twin, 5)["shaft_torque"], going_on, rtol=1e-7)

    feedback = wfc.Gain("shaft_torque", "u", [[0.1], [0.1]])
    with pytest.raises(wfc.WiringError, match="Algebraic loop"):
        wfc.Diagram([plant, feedback])
    wfc.Diagram([plant.changed(feedthrough=False), feedback])
    with pytest.raises(wfc.SimulationError, match="asks to end"):
        wfc.simulate(wfc.Diagram([wfc.Source("u", [1e7, 0]), plant]), 5)


def experiment_on(system):
    return Realization(system.A, system.B, system.C, system.D).response


@pytest.mark.parametrize(
    "system",
    [
        random_system(1, 8, direct=True) * np.diag([1e6, 1e-3]),
        control.ss(control.tf(1, [1, -1], 1) * control.tf(1, [1] + [0] * 60, 1)),
        control.ss(control.tf(1, [1, -1.2], 1) * control.tf(1, [1, -0.5], 1)),
        control.ss(control.tf(1, [2000, 1]) * control.tf(1, [3, 0.2, 1])).sample(1),
        control.ss(control.tf(1, [1, 0, 0])).sample(0.1),
        control.ss([], [], [], [[2.0, 0.0]], 1),
    ],
    ids=["scaled", "late integrator", "unstable", "stiff", "double integrator", "static"],
)
def test_awkward_linear_systems_are_found_from_outside(system):
    model, _ = probed(experiment_on(system), np.ones(system.ninputs))
    found = control.ss(*model, system.dt)
    np.testing.assert_allclose(found(Z), system(Z), rtol=1e-3, atol=1e-7 * abs(system(Z)).max())


@pytest.mark.parametrize(
    "experiment",
    [
        lambda u: np.maximum(u, 0),
        lambda u: u * np.cos(np.arange(len(u)))[:, None],
        lambda u: np.pad(u, ((700, 0), (0, 0)))[: len(u)],
    ],
    ids=["kink", "changing", "very late"],
)
def test_what_no_small_linear_model_predicts_is_refused(experiment):
    with pytest.raises(wfc.DesignError, match="no linear model"):
        probed(experiment, np.ones(1))


def test_mistakes_are_named(tank, lag, tmp_path):
    def rewritten(old="", new="", without="?"):
        with zipfile.ZipFile(lag) as source, zipfile.ZipFile(tmp_path / "new.fmu", "w") as target:
            for name in (name for name in source.namelist() if not name.startswith(without)):
                target.writestr(name, source.read(name).replace(old.encode(), new.encode()))
        return tmp_path / "new.fmu"

    (tmp_path / "cut.fmu").write_bytes(lag.read_bytes()[:500])
    for attempt, message in [
        (lambda: wfc.FMU(tmp_path / "absent.fmu"), "Cannot read"),
        (lambda: wfc.FMU(tmp_path / "cut.fmu"), "damaged"),
        (lambda: wfc.FMU(rewritten("<CoSimulation", "<ModelExchange")), "co-simulation"),
        (lambda: wfc.FMU(rewritten(without="binaries")), "no binary for"),
        (lambda: wfc.FMU(tank), "Give dt="),
        (lambda: wfc.FMU(tank, dt=1, parameters={"aera": 1}), "Did you mean 'area'"),
        (lambda: wfc.FMU(lag, outputs=["torque"]), "Did you mean 'shaft.torque'"),
        (lambda: wfc.FMU(lag, ports=[wfc.Port("u", 3)]), "has 2 values"),
    ]:
        with pytest.raises((wfc.DataError, wfc.DesignError), match=message):
            attempt()
    assert wfc.FMU(tank, dt=1, ports=[wfc.Port("level", compass=True)]).outputs[0].compass
