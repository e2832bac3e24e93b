import matplotlib.pyplot as plt
import pytest

import wfcontrol as wfc


@pytest.mark.filterwarnings("ignore:Animation was deleted")
def test_frames_are_a_frame_time_apart():
    plant = wfc.SteadyFarm(wfc.Farm.grid(1, 1), wfc.Wind(), dt=1)
    film = wfc.animate_flow(plant, 4, frame_time=2)
    assert [frame[0] for frame in film.new_frame_seq()] == [0, 2, 4]
    with pytest.raises(wfc.DesignError, match="only one"):
        wfc.animate_flow(plant, 4, every=1, frame_time=2)
    plt.close("all")
