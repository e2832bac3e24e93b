"""ten years of ten-minute SCADA of 80 turbines, with four signals"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

_STEPS, _TURBINES = 525_600, 80
_SIGNALS = {"power (kW)": 2000, "wind speed": 20, "wind direction": 360, "nacelle": 360}
_READ = """
import sys, time, wfcontrol as wfc
start = time.process_time()
data = wfc.read_scada(sys.argv[1:])
seconds = time.process_time() - start
# Unlike getrusage, this peak does not start from the parent's.
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
print(seconds, peak, data["power"].values.sum())
"""


def write(folder, one_file):
    """Returns the sum of the powers (W)."""
    rng, total = np.random.default_rng(0), 0.0
    dates = pd.date_range("2010-01-01", periods=_STEPS, freq="10min").strftime("%F %T")
    times = pa.array(np.array(dates), pa.string())
    for name in (f"WTG{number:02}" for number in range(_TURBINES)):
        table = {"time": times} | ({"turbine": pa.repeat(name, _STEPS)} if one_file else {})
        table |= {title: rng.uniform(0, top, _STEPS).round(2) for title, top in _SIGNALS.items()}
        with (folder / f"{'scada' if one_file else name}.csv").open("ab") as stream:
            options = pa.csv.WriteOptions(include_header=not stream.tell(), quoting_style="none")
            pa.csv.write_csv(pa.table(table), stream, options)
        total += 1e3 * table["power (kW)"].sum()
    return total


def main():
    for label, one_file in {"one long table": True, "a file for each turbine": False}.items():
        with tempfile.TemporaryDirectory() as folder:
            total = write(Path(folder), one_file)
            files = sorted(Path(folder).iterdir())
            printed = subprocess.check_output([sys.executable, "-W", "ignore", "-c", _READ, *files])
            seconds, memory, found = map(float, printed.split())
            np.testing.assert_allclose(found, total)
            size = sum(file.stat().st_size for file in files) / 1e9
            print(f"  {label}, {size:.1f} GB: {seconds:.0f} s, {memory:.2f} GB in all (target 3)")
