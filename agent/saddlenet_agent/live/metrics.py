"""A live agent's metrics, for Prometheus to scrape."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.metrics_page import serving_page

if TYPE_CHECKING:
    from saddlenet_agent.live.member import Member

SCRAPE_S = 5.0


@contextmanager
def serving_metrics(address: Address, member: "Member") -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_Collector(member))
    with serving_page(address, registry):
        yield


class _Collector:
    def __init__(self, member: "Member") -> None:
        self._member, self._loop = member, asyncio.get_running_loop()

    def collect(self) -> list[Metric]:
        """The server calls this in a thread of its own, and the agent is only read on its loop."""
        return asyncio.run_coroutine_threadsafe(self._read(), self._loop).result(SCRAPE_S)

    async def _read(self) -> list[Metric]:
        member, node = self._member, self._member.node
        neighbours, traffic = member.lookout.neighbours(), member.port.traffic
        alive = GaugeMetricFamily("saddlenet_neighbour_alive", "Whether it is heard.", labels=["neighbour"])
        age = GaugeMetricFamily("saddlenet_neighbour_age_rounds", "Of its last decision.", labels=["neighbour"])
        for name in node.neighbours:
            alive.add_metric([name], neighbours[name].alive)
            age.add_metric([name], neighbours[name].age)
        troubles = GaugeMetricFamily("saddlenet_trouble", "What is wrong with whom.", labels=["neighbour", "kind"])
        for who, trouble in member.lookout.troubles():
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
