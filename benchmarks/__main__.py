"""python -m benchmarks [NAME ...]"""

import importlib
import os
import sys

from saddlenet_coordinator.threads import ONE_BLAS_THREAD

NAMES = (
    "rounds",
    "between_hosts",
    "long_links",
    "special_paths",
    "traffic",
    "startup",
    "scale",
    "intake",
    "long_runs",
    "memory",
    "simulation",
    "transport",
    "tables",
    "learners",
    "rivals",
    "always",
    "orca",
    "predictions",
    "fleet",
    "watch",
    "release",
)

os.environ.update(ONE_BLAS_THREAD)
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"no benchmark is called {name!r}. Choose from: {', '.join(NAMES)}.")
    print(f"\n{name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
