"""Prints every measured figure of the docs: python -m tests.reproduce"""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def commands():
    yield "tests.benchmarks"
    for path in sorted(HERE.glob("validation/*.py")):
        if '__name__ == "__main__"' in path.read_text(encoding="utf-8"):
            yield f"tests.validation.{path.stem}"


if __name__ == "__main__":
    failed = []
    for module in commands():
        print(f"\n## python -m {module}", flush=True)
        if subprocess.run([sys.executable, "-m", module], cwd=HERE.parent, check=False).returncode:
            failed.append(module)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
