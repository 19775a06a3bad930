"""The curves: a bounded number of samples of the run, each read once."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array, take
from saddlenet.engine.records import Trace
from saddlenet.engine.timetable import Timetable
from saddlenet.experiment.plan import Plan
from saddlenet.links.random import Perfect
from saddlenet.scoring.prediction import as_predictions, has_data, scores_of, table_rows
from saddlenet_coordinator.watch.losses import counts_of, share
from saddlenet_coordinator.watch.store import WatchedStore

MOST_SAMPLES = 128
MOST_NUMBERS = 8_000_000
SAMPLE_ROUNDS = 32
"""A sample's loss is over so many rounds. Its other numbers are over fewer, in a short run."""
SAMPLE_RECORDS = 8000
"""With many agents a sample has fewer rounds, so that it has about so many records of one agent and round."""


@dataclass(frozen=True)
class Sample:
    """Some rounds that end with `round`. What is not known is NaN."""

    round: int
    fit: Array
    """[n]: the mean cost, or with data the mean squared error of the predictions."""
    violation: Array
    """[e]: the largest g."""
    loss: Array
    """[m]"""
    sent: Array
    """[n]: bytes for each round."""
    places: Array
    """[n, 2]: the first two coordinates of the last decisions."""


class History:
    def __init__(self, plan: Plan) -> None:
        design, links = plan.design, len(plan.receiver)
        self._plan, self._samples = plan, dict[int, Sample | None]()
        self._most = int(np.clip(MOST_NUMBERS // (links + 1), 8, MOST_SAMPLES))
        self._length = min(int(np.clip(SAMPLE_RECORDS // plan.fleet, 4, SAMPLE_ROUNDS)), plan.span)
        self._averaged = int(np.clip(design.rounds // 50, 1, SAMPLE_ROUNDS))
        lossless = {"key": plan.loss["key"], "drop": np.zeros(links)}
        self._timetable = Timetable(replace(plan, design=design.changed(links=Perfect()), loss=lossless))
        self.is_whole = False

    @property
    def samples(self) -> list[Sample]:
        found = {sample.round: sample for sample in self._samples.values() if sample}
        return [found[round] for round in sorted(found)]

    def update(self, store: WatchedStore, within_s: float) -> None:
        """Read the samples that are lacking, or as many as there is time for: the latest, and then coarse to fine.

        There is always time for two, since the latest alone would never make a curve.
        """
        first, last, until = store.dropped + 1, store.facts.rounds, time.thread_time() + within_s
        oldest = min((round for round in self._samples if round <= last), default=first)
        stride = 1 << ((last - min(first, oldest)) // self._most).bit_length()
        self._samples = {t: each for t, each in self._samples.items() if t == last or (t < last and not t % stride)}
        wanted = range(-(-first // stride) * stride, last, stride)
        in_order = [last, *sorted(wanted, key=lambda t: -(t & -t))] if last >= first else []
        for count, round in enumerate([t for t in in_order if t not in self._samples]):
            if count >= 2 and time.thread_time() > until:
                self.is_whole = False
                return
            trace = store.near(range(max(first, round + 1 - self._length), round + 1))
            self._samples[round] = self._sample(trace, store.bytes_in(trace.rounds[-1])) if trace else None
        self.is_whole = True

    def _sample(self, trace: Trace, sent: Array) -> Sample:
        plan, network = self._plan, self._plan.network
        offered, _, missed, _ = counts_of(plan, self._timetable, trace)
        trace = Trace(trace.rounds[-self._averaged :], **take(trace.to_arrays(), slice(-self._averaged, None)))
        fit, violation = trace.costs, np.full(len(network.edges), np.nan)
        with np.errstate(all="ignore"):
            if has_data(plan):
                fit = (as_predictions(plan, scores_of(plan, trace)) - table_rows(plan, trace.rounds).targets) ** 2
                fit[: int(1 in trace.rounds)] = np.nan  # Nothing is known before round 1, so no score counts it.
            if plan.design.constraint.kind != "custom":
                x, both = np.nan_to_num(trace.decisions), trace.present[:, network.edges].all(axis=2)
                first, second = (x.take(end, 1) for end in network.edges.T)
                g, _ = plan.design.constraint.evaluate(first, second, take(plan.coupling, network.link_of))
                violation = _largest(np.where(both, _largest(g, 2), np.nan), 0)
        places = trace.decisions[-1, :, :2].copy()
        return Sample(trace.rounds[-1], _mean(fit, 0), violation, share(missed, offered), sent, places)

    def curves(self, agent: int | None = None, other: int | None = None) -> dict[str, Any]:
        """Of the whole run, of an agent, or of its link with another."""
        plan, network, samples = self._plan, self._plan.network, self.samples
        chosen = [each for each in (agent, other) if each is not None]
        agents = np.array(chosen) if chosen else np.arange(plan.fleet)
        edges = np.isin(network.edges, agents).sum(axis=1) >= max(len(chosen), 1)
        links = edges[network.edge_of] if len(edges) else edges
        into, out = links & (network.receiver == agents[0]), links & (network.sender == agents[0])
        power, fit = (0.5, "Prediction error (RMSE)") if has_data(plan) else (1.0, "Cost for each agent and round")
        ways = {"to it": into, "from it": out} if other is None else {"first to second": out, "second to first": into}
        loss = {
            label: [_mean(each.loss[which], 0) * 100 for each in samples]
            for label, which in (ways if chosen else {"all links": links}).items()
        }
        charts = [
            (fit, {"": [_mean(each.fit[agents], 0) ** power for each in samples]}),
            (
                "Largest violation (0 is the limit)",
                {"": [_largest(each.violation[edges], 0) for each in samples]},
            ),
            ("Messages lost or late, %", loss),
            ("Bytes sent in a round", {"": [_mean(each.sent[agents], 0) * len(agents) for each in samples]}),
        ]
        if plan.design.constraint.kind == "none":
            del charts[1]
        return {
            "rounds": [each.round for each in samples],
            "charts": [
                {"title": title, "lines": [{"label": label, "values": plain(line)} for label, line in lines.items()]}
                for title, lines in charts
            ],
        }


def plain(numbers: Any) -> Any:
    """Short numbers for JSON, with None for what is not finite."""
    if np.ndim(numbers):
        return [plain(each) for each in numbers]
    return float(f"{numbers:.5g}") if np.isfinite(numbers) else None


def _mean(values: Array, axis: int) -> Array:
    return share(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis))


def _largest(values: Array, axis: int) -> Array:
    found: Array = np.fmax.reduce(values, axis=axis, initial=np.nan)
    return found
