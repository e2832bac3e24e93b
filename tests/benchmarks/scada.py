"""ten-minute SCADA of 80 turbines in a long CSV, for one year and for ten"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

_STEPS, _TURBINES = 52_560, 80
_READ = """
import sys, time, wfcontrol as wfc, xarray
# Unlike getrusage, this peak does not start from the parent's.
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e6
read = wfc.read_scada
before, start = peak(), time.perf_counter()
data = read(sys.argv[1])
print(time.perf_counter() - start, peak() - before, float(data["power"].sum()))
"""


def write(path, years):
    """Returns the sum of the powers (W)."""
    rng, total, names = np.random.default_rng(0), 0.0, [f"WTG{n:02}" for n in range(_TURBINES)]
    dates = pd.date_range("2010-01-01", periods=years * _STEPS, freq="10min").strftime("%F %T")
    with path.open("wb") as stream:
        for part, times in enumerate(np.split(np.array(dates), 10 * years)):
            values = rng.random((3, len(times) * _TURBINES)) * [[2000], [20], [360]]
            columns = dict(
                zip(["power (kW)", "wind speed", "nacelle"], values.round(2), strict=True)
            )
            table = {"time": np.repeat(times, _TURBINES), "turbine": names * len(times), **columns}
            pa.csv.write_csv(pa.table(table), stream, pa.csv.WriteOptions(include_header=not part))
            total += 1e3 * columns["power (kW)"].sum()
    return total


def main():
    for years in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            total = write(path := Path(folder, "scada.csv"), years)
            printed = subprocess.check_output([sys.executable, "-c", _READ, path])
            seconds, memory, found = map(float, printed.split())
            np.testing.assert_allclose(found, total)
            print(f"  {path.stat().st_size / 1e9:.2f} GB of text: {seconds:.1f} s, {memory:.2f} GB")
