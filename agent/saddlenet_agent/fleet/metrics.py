"""A live agent's metrics, for Prometheus to scrape."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from saddlenet_agent.fleet.status import StatusLog
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.metrics_page import serving_page
from saddlenet_protocol.fleet.node import Node

SCRAPE_S = 5.0


@contextmanager
def serving_metrics(address: Address, node: Node, status: StatusLog, traffic: Counter[str]) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_Collector(node, status, traffic))
    with serving_page(address, registry):
        yield


class _Collector:
    def __init__(self, node: Node, status: StatusLog, traffic: Counter[str]) -> None:
        self._node, self._status, self._traffic = node, status, traffic
        self._loop = asyncio.get_running_loop()

    def collect(self) -> list[Metric]:
        """The server calls this in a thread of its own, and the agent is only read on its loop."""
        return asyncio.run_coroutine_threadsafe(self._read(), self._loop).result(SCRAPE_S)

    async def _read(self) -> list[Metric]:
        node, neighbours, traffic = self._node, self._status.neighbours(), self._traffic
        alive = GaugeMetricFamily("saddlenet_neighbour_alive", "Whether it is heard.", labels=["neighbour"])
        age = GaugeMetricFamily("saddlenet_neighbour_age_rounds", "Of its last decision.", labels=["neighbour"])
        for name in node.neighbours:
            alive.add_metric([name], neighbours[name].alive)
            age.add_metric([name], neighbours[name].age)
        troubles = GaugeMetricFamily("saddlenet_trouble", "What is wrong with whom.", labels=["neighbour", "kind"])
        for who, trouble in self._status.troubles():
            troubles.add_metric([who, trouble.kind], 1)
        rejected = CounterMetricFamily("saddlenet_rejected_datagrams", "By reason.", labels=["reason"])
        for reason, count in node.rejected.items():
            rejected.add_metric([reason], count)
        return [
            GaugeMetricFamily("saddlenet_round", "The round being played.", node.round),
            GaugeMetricFamily("saddlenet_members", "Agents in the fleet, this one included.", node.directory.size),
            GaugeMetricFamily("saddlenet_slow", "Whether this agent cannot keep up with the slots.", node.is_slow),
            CounterMetricFamily("saddlenet_sent_bytes", "Of UDP payload.", traffic["bytes"]),
            CounterMetricFamily("saddlenet_sent_datagrams", "Of every kind.", traffic["sent"]),
            CounterMetricFamily("saddlenet_received_datagrams", "Rejected ones included.", traffic["received"]),
            CounterMetricFamily("saddlenet_send_errors", "Datagrams that could not be sent.", traffic["send_errors"]),
            *(alive, age, troubles, rejected),
        ]
