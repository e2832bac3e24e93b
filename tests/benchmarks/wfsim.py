"""WFSim on two turbines 7 D apart, yawing in a turning wind, against real time"""

import wfcontrol as wfc
from tests.benchmarks.timing import timed


def main():
    plant = wfc.WFSim(wfc.Farm([0, 882], [0, 0]), wfc.Wind(8, ([0, 500], [270, 265])))
    loop = wfc.Diagram([wfc.Source("heading_setpoint", [250, 270]), plant])
    seconds, _ = timed(lambda: wfc.simulate(loop, 1000), repeats=1)
    print(
        f"  1000 s with its steady start in {seconds:.1f} s: {1000 / seconds:.0f} times (target 50)"
    )
