"""What each special path of an agent gains: `saddlenet run` with all of them, and with each one turned off."""

import os
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.harness import alternate, finished, show, started

# Python runs a `sitecustomize` before anything else, so the product needs no switches.
TURNED_OFF = {
    "all on": "",
    "no traced rule": "import saddlenet.engine.packed as m; m.unrolled = lambda *arguments: None",
    "no blocking gather": "import saddlenet_agent.play.player as m; m.Neighbourhood.settle_at_once = lambda _: False",
}


def rate(change: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sitecustomize.py").write_text(
            f"import sys\nif 'fork_server' in str(sys.orig_argv):\n    {change or 'pass'}"
        )
        paths = os.pathsep.join([folder, *filter(None, [os.environ.get("PYTHONPATH")])])
        with started("run", {"rounds": 512}, env=os.environ | {"PYTHONPATH": paths}) as run:
            result = finished(*run)
    return result["rounds"] / result["round_seconds"]


def main() -> None:
    rates = alternate({name: partial(rate, change) for name, change in TURNED_OFF.items()}, 3, "rounds/s")
    for name in list(TURNED_OFF)[1:]:
        show(f"all on / {name}", rates["all on"] / rates[name])
