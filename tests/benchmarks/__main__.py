import importlib
import pkgutil
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from blocks.support.threads import limit_threads

modules = pkgutil.iter_modules([str(Path(__file__).parent)])
for name in sys.argv[1:] or [m.name for m in modules if m.name not in ("__main__", "timing")]:
    benchmark = importlib.import_module(f"tests.benchmarks.{name}")
    print(f"\n{name}: {benchmark.__doc__}")
    limit_threads(1)
    with threadpool_limits(1):
        benchmark.main()
