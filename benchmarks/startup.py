"""How soon the command answers, and how soon 30 agents have played their first round."""

import sys
import time

from benchmarks.harness import COMMAND, alternate, seconds, show, started, summary


def first_round() -> float:
    """Until a one-round run has that round stored."""
    began = time.perf_counter()
    with started("run", {"rounds": 1}) as (_, folder):
        while not any(agent["pid"] for agent in summary(folder).get("agents", [])):
            time.sleep(0.01)
        until_start = time.perf_counter() - began
        while summary(folder)["status"] == "running":
            time.sleep(0.1)
        return until_start + summary(folder)["round_seconds"]


def main() -> None:
    contenders = {
        "import typer": lambda: seconds(sys.executable, "-c", "import typer"),
        "saddlenet --help": lambda: seconds(*COMMAND, "--help"),
    }
    times = alternate(contenders, 11, "s")
    show("--help / import typer", times["saddlenet --help"] / times["import typer"])
    alternate({"first round of 30 agents": first_round}, 5, "s")
