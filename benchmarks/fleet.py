"""Twelve `stream` processes, one for each Beijing station, that lose a fifth of their datagrams and are disturbed.

It needs root, and the public data in the folder `SADDLENET_DATA_SETS`.
"""

import os
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import COMMAND, show
from namespaces import Host, private_network
from saddlenet import Experiment
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.prediction import scored_rows
from saddlenet_agent.net.credential import create

PORT = 7700
PATIENCE_S = 90

EVENTS = (
    (0.10, "start", -1),
    (0.20, "kill", 0),
    (0.25, "move", 1),
    (0.30, "start", 0),
    (0.40, "start", -2),
    (0.50, "kill", 2),
    (0.55, "move", 2),
    (0.60, "start", 2),
    (0.70, "move", 0),
)
"""When, as a share of the rows, what happens to whom. The first founds the fleet, and the last two come late."""


@dataclass
class Station:
    name: str
    host: Host
    folder: Path
    lines: list[str]
    """The header, and then the rows."""
    arguments: list[str]
    process: psutil.Popen | None = None
    first_row: int | None = None
    lives: int = 0
    megabytes: list[float] = field(default_factory=list)

    def start(self, row: int) -> None:
        if self.first_row is None:
            self.first_row = row
            self.folder.mkdir()
            (self.folder / "rows.csv").write_text(self.lines[0])
        self.lives, self.megabytes = self.lives + 1, []
        command = [*self.host.prefix, *COMMAND, "stream", "rows.csv", "--follow", "--name", self.name, *self.arguments]
        with (self.folder / f"out-{self.lives}.csv").open("w") as out, (self.folder / "log").open("a") as log:
            self.process = psutil.Popen(command, cwd=self.folder, stdout=out, stderr=log)

    def kill(self, row: int = 0) -> None:
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.wait()
        self.process = None

    def move(self, row: int) -> None:
        network, _, number = self.host.address.rpartition(".")
        self.host.address = f"{network}.{int(number) + 100}"
        self.host.ip("addr flush dev eth0", f"addr add {self.host.address}/24 dev eth0")

    def append(self, rows: range) -> None:
        if self.first_row is not None:
            with (self.folder / "rows.csv").open("a") as file:
                file.writelines(self.lines[1 + rows.start : 1 + rows.stop])
        if self.process:
            self.megabytes.append(self.process.memory_info().rss / 1e6)

    @property
    def log(self) -> str:
        return (self.folder / "log").read_text()

    def has_finished(self) -> bool:
        return self.lines[-1].rstrip() in (self.folder / f"out-{self.lives}.csv").read_text()

    def predictions(self, time: str) -> pd.DataFrame:
        """A row that was predicted again after a kill counts with its first prediction."""
        paths = [path for path in sorted(self.folder.glob("out-*.csv")) if path.stat().st_size]
        return pd.concat(map(pd.read_csv, paths)).dropna(subset="prediction").drop_duplicates(time)


@dataclass(frozen=True)
class Outcome:
    rows: pd.DataFrame
    """All that were given to a station, with their predictions."""
    lost: int
    """Rows without a prediction."""
    growth_mb: float
    """The most by which a process that ran throughout grew, after the first quarter of the rows."""
    peak_mb: float
    logs: dict[str, str]


def disturbed(table: pd.DataFrame, agent: str, order: str, options: Sequence[str], rows_per_s: float) -> Outcome:
    tables = {str(name): rows.to_csv(index=False).splitlines(keepends=True) for name, rows in table.groupby(agent)}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        _, hosts = stack.enter_context(private_network(len(tables)))
        create(folder / "fleet.pem")
        arguments = [*options, "--bind", f"0.0.0.0:{PORT}", "--credential", "../fleet.pem", "--state", "state"]
        arguments += [f"--join={host.address}:{PORT}" for host in (hosts[0], hosts[3])]
        stations = [
            Station(name, host, folder / name, lines, arguments)
            for host, (name, lines) in zip(hosts, tables.items(), strict=True)
        ]
        for station in stations:
            station.host.drop("meta l4proto udp numgen random mod 100 < 20")
            stack.callback(station.kill)
        for station in stations[:-2]:
            station.start(0)
        _wait(lambda: all(each.log.count("has joined") >= len(stations) - 3 for each in stations[:-2]), stations)
        _feed(stations, rows_per_s)
        _wait(lambda: all(station.has_finished() for station in stations), stations)
        processes = [station.process for station in stations if station.process]
        for process in processes:
            process.terminate()
        if any(process.wait(PATIENCE_S) for process in processes):
            raise RuntimeError("".join(station.log for station in stations))
        rows = pd.concat([station.predictions(order) for station in stations], ignore_index=True)
        steady = [each.megabytes for each in stations if each.lives == 1 and each.first_row == 0]
        return Outcome(
            rows,
            sum(len(each.lines) - 1 - (each.first_row or 0) for each in stations) - len(rows),
            max(max(sizes[len(sizes) // 4 :]) - sizes[len(sizes) // 4] for sizes in steady),
            max(map(max, steady)),
            {station.name: station.log for station in stations},
        )


def _feed(stations: list[Station], rows_per_s: float) -> None:
    count, step, events = len(stations[0].lines) - 1, max(1, round(rows_per_s / 20)), list(EVENTS)
    began = time.monotonic()
    for row in range(0, count, step):
        while events and events[0][0] * count <= row:
            _, what, who = events.pop(0)
            getattr(stations[who], what)(row)
        for station in stations:
            station.append(range(row, row + step))
        time.sleep(max(0, began + (row + step) / rows_per_s - time.monotonic()))


def _wait(condition: Callable[[], bool], stations: list[Station]) -> None:
    until = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > until or any(each.process and each.process.poll() is not None for each in stations):
            raise RuntimeError("".join(each.log for each in stations if each.lives))
        time.sleep(0.1)


def errors(rows: pd.DataFrame, problem: dict[str, Any]) -> pd.DataFrame:
    """The RMSE of each agent and of all, on the same rows: as streamed, in a simulated fleet, and simulated alone."""
    agent, order, target = problem["agent"], problem["time"], problem["target"]
    problem = {"kind": "least-squares", "data": rows.drop(columns="prediction"), "intercept": True, **problem}
    squares = {}
    for title, drop in (("simulated", 0.0), ("alone", 1.0)):
        keys = {"problem": problem, "algorithm": {"kind": "hierarchical"}, "links": {"kind": "fixed", "drop": drop}}
        plan = make_plan(Experiment(keys))
        batches = simulate(replace(plan, fleet=1) if drop else plan)
        scored = scored_rows(plan, (batch.trace for batch in batches), plan.design.rounds)
        index = [np.array(plan.network.names)[scored.agents], np.sort(rows[order].unique())[scored.rounds - 1]]
        squares[title] = pd.Series((scored.scores - scored.targets) ** 2, index=index)
    streamed = rows.set_index([agent, order]).loc[squares["simulated"].index]
    frame = pd.DataFrame({"streamed": (streamed["prediction"] - streamed[target]).to_numpy() ** 2, **squares})
    return pd.concat([frame.groupby(level=0).mean(), frame.mean().to_frame("all").T]) ** 0.5


def main() -> None:
    if not (folder := os.environ.get("SADDLENET_DATA_SETS")) or os.geteuid():
        print("  skipped: it needs root, and the public data in SADDLENET_DATA_SETS")
        return
    air = pd.concat(map(pd.read_csv, sorted(Path(folder).glob("beijing/*.csv"))))
    air = air.drop(columns=["year", "month", "day", "hour"])
    features = ",".join(air.columns.drop(["No", "PM2.5", "station"]))
    options = ["--target", "PM2.5", "--features", features, "--category", "wd=" + ",".join(air["wd"].dropna().unique())]
    outcome = disturbed(air, "station", "No", options, rows_per_s=70)
    found = errors(outcome.rows, {"agent": "station", "time": "No", "target": "PM2.5", "categories": ["wd"]})
    for name, row in found.iterrows():
        show(str(name), f"{row['streamed']:.2f}; simulated {row['simulated']:.2f}, alone {row['alone']:.2f}")
    show("streamed / simulated", f"{found['streamed']['all'] / found['simulated']['all'] - 1:+.1%}")
    show("rows predicted, and rows lost", f"{len(outcome.rows):,} and {outcome.lost:,}")
    show("memory", f"{outcome.peak_mb:.0f} MB at most, and {outcome.growth_mb:.1f} MB of growth")
