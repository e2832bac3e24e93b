"""a step of the plant against the first release's, which is taken from git"""

import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.benchmarks.timing import report

RELEASE, ROOT = "5985bfc", Path(__file__).parents[2]
# Answers each line with the time of a step, as the difference of a long and an empty run.
WORKER = """
import sys, time
import wfcontrol as wfc

def cost(plant, duration):
    start = time.process_time()
    run = wfc.simulate(plant, duration, seed=1)
    return time.process_time() - start, float(run["true_power"].mean())

for line in sys.stdin:
    kind, rows, columns, steps = line.split()
    make = wfc.TurbulentFarm.field if kind == "field" else wfc.TurbulentFarm
    plant = make(wfc.Farm.grid(int(rows), int(columns)), wfc.Wind(8, 270, 0.06))
    cost(plant, 0)
    (empty, _), (whole, power) = cost(plant, 0), cost(plant, int(steps))
    print((whole - empty) / int(steps), power, flush=True)
"""


def worker(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, **pipes)


def step_time(process, *case):
    print(*case, file=process.stdin, flush=True)
    return tuple(map(float, process.stdout.readline().split()))


def main():
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "release.tar"
        if subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT).returncode:
            print(f"  skipped: this checkout's history lacks commit {RELEASE}")
            return
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        with worker(folder) as old, worker(ROOT) as new:
            for kind, size, target in [("simple", (3, 1, 2000), 4), ("field", (10, 8, 1000), 1)]:
                turns = [
                    (step_time(old, "simple", *size), step_time(new, kind, *size)) for _ in range(8)
                ]
                (theirs, their_power), (ours, power) = map(min, zip(*turns, strict=True))
                # The wakes have been fitted anew since, and the field plant's direction wanders.
                assert abs(power / their_power - 1) < 0.25
                turbines = size[0] * size[1]
                report(
                    f"{kind} plant, {turbines} turbines, against the release", theirs, ours, target
                )
