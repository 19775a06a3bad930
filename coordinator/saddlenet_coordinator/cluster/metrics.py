"""Live metrics of a run, for Prometheus to scrape."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Gauge

from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.metrics_page import serving_page
from saddlenet_coordinator.runs.observer import Observer
from saddlenet_coordinator.runs.summary import Summary

_GAUGES = {
    "rounds": ("round", "Rounds done by every agent that is still there."),
    "planned_rounds": ("planned_rounds", "The horizon T."),
    "loss": ("loss_ratio", "The share of decisions that have missed their round."),
    "staleness": ("staleness_rounds", "The mean age of the decisions used."),
    "max_violation": ("max_violation", "The worst edge's cumulative violation."),
    "max_positive_violation": ("max_positive_violation", "The worst edge's sum of max(0, g)."),
    "agents_alive": ("agents_alive", "Agents that are connected to the coordinator."),
}
"""For each key of the summary, its metric's name and meaning."""


@contextmanager
def serving_metrics(address: Address, observer: Observer) -> Iterator[Observer]:
    """An observer that publishes what it hears, and passes it on."""
    registry = CollectorRegistry()
    publisher = _Publisher(registry, observer)
    with serving_page(address, registry):
        yield publisher


class _Publisher(Observer):
    def __init__(self, registry: CollectorRegistry, inner: Observer) -> None:
        self._inner, self.stop = inner, inner.stop
        self._gauges = {key: Gauge(*about, namespace="saddlenet", registry=registry) for key, about in _GAUGES.items()}

    def waiting(self, joined: list[str], missing: list[str]) -> None:
        self._gauges["agents_alive"].set(len(joined))
        self._inner.waiting(joined, missing)

    def progress(self, summary: Summary) -> None:
        for key, gauge in self._gauges.items():
            gauge.set(math.nan if summary[key] is None else summary[key])
        self._inner.progress(summary)

    def scoring(self) -> None:
        self._inner.scoring()

    def warning(self, text: str) -> None:
        self._inner.warning(text)
