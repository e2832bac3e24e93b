from dataclasses import replace

import numpy as np
import pytest

import wfcontrol as wfc
from tests.made_scada import by_wake, made_scada, toggled

FARM = wfc.Farm([0, 630, 1260, 600, -100], [0, 0, 30, 1500, -1400], names=list("ABCDE"))
WAKE = wfc.GaussianWake()


@pytest.fixture(scope="module")
def scada():
    return wfc.clean_scada(FARM, toggled(made_scada(FARM, by_wake(WAKE), 20, seed=101).data))


@pytest.mark.parametrize("planted", [0, 0.03])
def test_the_interval_holds_the_truth_as_often_as_it_claims(scada, planted):
    """The same weather under other switching times is another test. 0.8 keeps it sensitive."""
    rng, hits, power = np.random.default_rng(101), [], scada.data["power"]
    for _ in range(60):
        on = rng.integers(2, size=len(power) // 6).repeat(6)
        data = scada.data.assign(power=power * (1 + planted * np.outer(on, [1, 1, 1, 0, 0])))
        found = wfc.toggle_uplift(replace(scada, data=data), ["D", "E"], on, confidence=0.8)
        hits.append(found.low < planted < found.high)
    assert 0.67 < np.mean(hits) < 0.93


def test_real_steering_counts_the_yawed_turbines_loss():
    def yaw(direction, speed):
        on = np.arange(len(direction))[:, None] // 6 % 2
        return on * np.array([25.0, 0, 0, 0, 0])

    made = made_scada(FARM, by_wake(WAKE), 60, seed=102, yaw=yaw)
    scada = wfc.clean_scada(FARM, toggled(made.data))
    found = wfc.toggle_uplift(scada, ["D", "E"], test=["A"])
    on, off = (WAKE.power(FARM, made.direction, made.speed, yaw=[a, 0, 0, 0, 0]) for a in (25, 0))
    assert found.value == pytest.approx(on[:, 0].sum() / off[:, 0].sum() - 1, abs=0.015)
    assert found.high < 0
    assert found.plot().get_ylabel() == "Uplift (%)"
    with pytest.raises(wfc.DataError, match="A yaws while the controller is on"):
        wfc.toggle_uplift(scada, ["A", "D"])


def test_mistakes_are_named(scada):
    rows = np.arange(scada.data.sizes["time"])
    for arguments, cause in [
        ((["Z"],), "no reference turbine Z"),
        (([],), "needs a reference"),
        ((list("ABCDE"),), "turbines to test"),
        ((["D"], rows[:5]), "one value for each"),
        ((["D"], rows), "1, 0 or NaN"),
        ((["D"], 0 * rows), "times with it off"),
        ((["D"], rows > 1000), "periods between switches"),
    ]:
        with pytest.raises(wfc.DataError, match=cause):
            wfc.toggle_uplift(scada, *arguments)
