import pytest

import wfcontrol as wfc
from tests.validation.floridyn import REPLAYS, replay_error


@pytest.mark.parametrize("name", REPLAYS)
def test_the_delays_bring_it_closer_to_les(name):
    assert replay_error(name, wfc.FLORIDyn) < replay_error(name, wfc.SteadyFarm)
