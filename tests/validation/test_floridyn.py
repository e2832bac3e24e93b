import pytest

import wfcontrol as wfc
from tests.validation.floridyn import REPLAYS, positive_yaw_gains, replay_error


@pytest.mark.parametrize("name", REPLAYS)
def test_the_delays_bring_it_closer_to_les(name):
    assert replay_error(name, wfc.FLORIDyn) < replay_error(name, wfc.SteadyFarm)


def test_the_default_wake_gains_from_positive_yaw_as_les_does():
    measured, ours = positive_yaw_gains(700, 800, None)  # Settled, with two rotors at 20 degrees.
    assert ours == pytest.approx(measured, rel=0.5)
