"""each study on its defaults, from the command line: wall time, and the memory of all processes"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from wfcontrol.studies.registry import STUDIES


def measured(*arguments):
    """What it prints, its wall time (s) and its peak memory (GB), with shared pages once."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wfcontrol", "run", *arguments, "--out", folder]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_full_info().pss for each in family))
            time.sleep(0.5)
        assert process.returncode == 0
        return (
            process.stdout.read().rpartition("Report:")[0],
            time.perf_counter() - start,
            peak / 1e9,
        )


def main():
    for name in STUDIES:
        table, seconds, memory = measured(name)
        print(
            f"{table}  {name}: {seconds:.0f} s, {memory:.2f} GB (target about 120 s)\n", flush=True
        )
