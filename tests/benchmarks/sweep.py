"""a sweep of 100 runs, in this process and on two others, their start included"""

import xarray as xr

import wfcontrol as wfc
from tests.benchmarks.timing import report, timed


def sweep(workers):
    over = {"derate": [0.1, 0.15, 0.2, 0.25, 0.3], "speed": [7, 9]}
    options = {"rows": 4, "columns": 2, "duration": 900, "progress": False}
    scores = wfc.sweep("power-tracking", over, seeds=5, workers=workers, **options)
    return scores[[name for name in scores if "slowest" not in name]]


def main():
    wfc.compare("power-tracking", rows=2, columns=1, duration=9, seeds=1, workers=1, progress=False)
    (alone, expected), (together, found) = (timed(lambda n=n: sweep(n), 1) for n in (1, 2))
    xr.testing.assert_identical(found, expected)
    report("one process", alone, together, 1.6)
