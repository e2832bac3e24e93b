import pickle

import numpy as np
import pytest

import wfcontrol as wfc
from wfcontrol.wakes.model import Encounters, WakeModel

FARM, WIND = wfc.Farm([0, 630, 1260], [0, 40, 0]), wfc.Wind(8, 270, 0.06)


class Cone(WakeModel):
    """Jensen's wake, with no `reach` and no guard against a distance of zero."""

    def __init__(self, expansion=0.05):
        self.expansion = expansion

    def rotor_deficit(self, encounters):
        assert (encounters.distance > 0).all()
        ct = np.minimum(encounters.thrust_coefficient * np.cos(encounters.yaw) ** 2, 0.9)
        radius = 0.5 + self.expansion * encounters.distance
        return (1 - np.sqrt(1 - ct)) / (2 * radius) ** 2 * encounters.share_inside(radius)


class Given(WakeModel):
    def __init__(self, answer):
        self.answer = answer

    def rotor_deficit(self, encounters):
        return self.answer(encounters)


def plant(wake, wind=WIND):
    return wfc.TurbulentFarm(FARM, wind, physics=wfc.FlowPhysics(wake=wake))


def test_a_users_jensen_wake_runs_and_linearises_as_ours():
    own, ours = pickle.loads(pickle.dumps(plant(Cone()))), plant("jensen")
    powers = [wfc.simulate(each, 200)["power"].values for each in (own, ours)]
    np.testing.assert_allclose(*powers, rtol=1e-4)
    assert powers[0][:, 1].mean() < 0.8 * powers[0][:, 0].mean()
    derate = wfc.Source("power_setpoint", [0.6e6] * 3)
    gains = [wfc.Diagram([derate, each]).linearize().system.A for each in (own, ours)]
    np.testing.assert_allclose(*gains, atol=1e-9)
    assert repr(Cone()) == "Cone(expansion=0.05)"


def test_rotor_mean_is_the_integral_of_a_gaussian_over_the_disc():
    one = Encounters(*np.array([[5, 0, 0, 0.5, 0.8, np.pi / 6, 0.06]]).T)
    exact = 2 * 0.4**2 / 0.5**2 * (1 - np.exp(-(0.5**2) / (2 * 0.4**2)))
    mean = one.rotor_mean(lambda y, z: np.exp(-(y**2 + z**2) / (2 * 0.4**2)))
    assert mean == pytest.approx(exact, rel=0.015)
    assert one.misalignment == pytest.approx(30)


def test_an_endless_tail_does_not_join_distant_columns():
    tail = Given(lambda e: 0.2 * np.exp(-(e.offset**2)))
    model = wfc.FlowPredictor(wfc.Farm([0, 630], [0, 630]), WIND, wake=tail)
    assert model.system.nstates == 2


@pytest.mark.parametrize("use", [plant, lambda wake: wfc.FlowPredictor(FARM, WIND, wake=wake)])
@pytest.mark.parametrize(
    ("wake", "message"),
    [
        (Given(lambda e: 0.1), r"Given.rotor_deficit returned shape \(\)"),
        (Given(lambda e: e.radius[:, None]), r"shape \(9, 1\)"),
        (Given(lambda e: None), "real numbers, not None"),
        (Given(lambda e: e.radius * np.nan), "gave NaN at distance 5"),
        (Given(lambda e: e.share_inside(np.nan)), "gave NaN"),
        (Given(lambda e: -e.radius), r"a negative deficit \(-0.5\)"),
        (Given(lambda e: 60 * e.radius), r"above 1 \(30\)"),
        (type("Narrow", (Cone,), {"reach": lambda *_: 0.1})(), "Narrow.reach is too short"),
        (type("Lost", (Cone,), {"reach": lambda *_: np.nan})(), "Lost.reach gave"),
        (WakeModel(), "needs a method rotor_deficit"),
        (Cone, r"give Cone\(\) instead"),
        (np.exp, "must be a WakeModel"),
        ("jenson", "Did you mean 'jensen'"),
    ],
)
def test_mistakes_are_named(use, wake, message):
    with pytest.raises(wfc.DesignError, match=message):
        use(wake)


def test_a_mistake_that_only_a_light_wind_shows_is_named_in_the_run():
    momentum = Given(lambda e: np.where(e.thrust_coefficient > 1, np.nan, 0.1))
    with pytest.raises(ValueError, match=r"Given.rotor_deficit gave NaN.*thrust_coefficient 1\."):
        wfc.simulate(plant(momentum, wfc.Wind(3.3, 270, 0.01)), 10)


@pytest.mark.parametrize(
    "use",
    [
        lambda wake: wfc.SteadyFarm(FARM, WIND, wake=wake),
        lambda wake: wfc.FLORIDyn(FARM, WIND, wake=wake),
        lambda wake: wfc.optimize_yaw(FARM, wake),
        lambda wake: wfc.YawTable.optimize(FARM, wake),
        lambda wake: wfc.TableSteering(FARM, wake=wake),
        lambda wake: wfc.annual_energy(FARM, wake, wfc.WindRose([270], [8])),
        lambda wake: wfc.calibrate(wake, [], {"ka": (0, 1)}),
        lambda wake: wfc.AmbientEstimator(FARM, wake),
        lambda wake: wfc.ambient_observability(FARM, wake),
        lambda wake: wfc.steering_model(FARM, WIND, wake=wake),
        lambda wake: wfc.Diagram(
            [wfc.Source("heading_setpoint", [260] * 3), plant(wake)]
        ).linearize(),
    ],
)
def test_where_it_cannot_serve_it_is_refused_by_name(use):
    with pytest.raises(wfc.DesignError, match="Cone"):
        use(Cone())


def test_the_steady_solver_does_not_ignore_a_changed_gaussian():
    class Deeper(wfc.GaussianWake):
        def rotor_deficit(self, encounters):
            return 1.1 * super().rotor_deficit(encounters)

    with pytest.raises(wfc.DesignError, match=r"would ignore Deeper\.rotor_deficit"):
        Deeper().power(FARM)
