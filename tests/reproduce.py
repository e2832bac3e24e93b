"""Runs every command that the manual gives for its figures: python -m tests.reproduce

Each one's output is printed, and kept in results/reproduce.
"""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
OUT = ROOT / "results/reproduce"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def validations():
    """The pages are the list, so no figure's command can be missing from it."""
    pages = sorted(ROOT.glob("docs/*.md"), reverse=True)
    text = " ".join(page.read_text(encoding="utf-8") for page in pages)
    found = re.findall(r"`python\s+-m\s+(tests\.validation\.[a-z_\s]+)`", text)
    checks = (ROOT / "docs/core-checks.md").read_text(encoding="utf-8")
    found += [f"tests.validation.{name}" for name in re.findall(r"(?m)`([a-z_ ]+)` \|$", checks)]
    return list(dict.fromkeys(" ".join(command.split()) for command in found))


def succeeds(command, settings):
    start, log = time.perf_counter(), OUT / f"{command.replace(' ', '-')}.txt"
    with log.open("w", encoding="utf-8") as file:
        status = subprocess.call(
            [sys.executable, "-u", "-m", *command.split()],
            cwd=ROOT,
            env=os.environ | settings,
            stdout=file,
            stderr=subprocess.STDOUT,
        )
    title = f"## python -m {command} ({time.perf_counter() - start:.0f} s)"
    print(f"\n{title}\n{log.read_text(encoding='utf-8')}", flush=True)
    return status == 0


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    commands = validations()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(lambda command: succeeds(command, ONE_THREAD), commands))
    # Timings need the machine to themselves.
    commands.append("tests.benchmarks")
    passed.append(succeeds(commands[-1], {}))
    failed = [command for command, good in zip(commands, passed, strict=True) if not good]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
