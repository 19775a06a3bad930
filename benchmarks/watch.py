"""What an open page costs a run, in processor time, which a busy machine disturbs less than it does the clock."""

import json
import re
import subprocess
import time
from urllib.request import ProxyHandler, build_opener

import psutil

from benchmarks.harness import COMMAND, Changes, show, sparse, started, summary

SECONDS = 10
ADDRESS = "127.0.0.1:7781"


def processor_s(*processes: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def ask(path: str) -> dict:
    with build_opener(ProxyHandler({})).open(f"http://{ADDRESS}/{path}") as response:
        return json.load(response)


def watching(command: str, changes: Changes, seconds: float = SECONDS) -> None:
    """Asks as the page does."""
    with (
        started(command, changes) as (run, folder),
        psutil.Popen([*COMMAND, "watch", folder, "--listen", ADDRESS], stdout=subprocess.PIPE) as server,
    ):
        try:
            server.stdout.readline()
            while not (summary(folder).get("rounds") and ask("state").get("rounds")):
                time.sleep(0.2)
            ask("drawing")
            players = [run, *run.children(recursive=True)]
            before, began, answers, said = (processor_s(server), processor_s(*players)), time.monotonic(), [], set()
            while (asked := time.monotonic()) < began + seconds:
                said.add(re.sub("agents “.* are", "some agents are", ask("state")["headline"]))
                if not len(answers) % 4:
                    ask("history")
                answers.append(time.monotonic() - asked)
                time.sleep(0.4)
            own, theirs = processor_s(server) - before[0], processor_s(*players) - before[1]
        finally:
            server.terminate()
    show("the server's processor time / the run's", f"{own:.2f} s / {theirs:.2f} s = {own / theirs:.1%}")
    show("the slowest answer", f"{max(answers):.2f} s")
    show("the page said", " | ".join(sorted(said)))


def main() -> None:
    print("  30 agents in lockstep")
    watching("run", {"rounds": 10**6})
    print("  1,000 agents in lockstep")
    watching("run", sparse(1000, 10**6), 6 * SECONDS)
    print("  a simulation of 1,000 agents")
    watching("simulate", {**sparse(1000, 10**6), "keep_rounds": 2000})
