"""A plan: an experiment with its files read and its parameters drawn.

A plan is settings and plain arrays, and depends on no file. It is the block of all agents, with the network
that joins them. The run store keeps it whole, the simulator steps it, and each daemon is sent a block of one.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from saddlenet.core.arrays import Array, Arrays, group, nest, take
from saddlenet.core.errors import InputError
from saddlenet.custom.code import Code
from saddlenet.custom.sources import digest_of
from saddlenet.experiment.model import Design
from saddlenet.graphs.network import Network
from saddlenet.learners.bandit import Bandit
from saddlenet.learners.layout import Layout
from saddlenet.problems.columns import Columns


@dataclass(frozen=True)
class Block:
    """Some agents and the links into them: all that is needed to compute those agents' rounds."""

    design: Design
    agents: Arrays
    """By agent: `name`, random `key`, `start`, and the problem's parameters or rows."""
    coupling: Arrays
    """By link: the constraint's parameters."""
    receiver: Array
    """By link: the agent of this block into which it runs."""
    span: int
    """How many rounds are handled at a time."""
    fleet: int
    """The number of agents in the whole run."""

    @property
    def dimension(self) -> int:
        return int(self.agents["start"].shape[1])

    @cached_property
    def layout(self) -> Layout:
        sizes = self.dimension, self.design.constraint.count
        return Layout(*sizes, self.design.algorithm.declare(*sizes), self.design.pacing.rounds_in_flight)

    def bandit(self) -> Bandit | None:
        design = self.design
        if design.algorithm.feedback == "full":
            return None
        return Bandit(design.algorithm, design.domain, self.dimension, design.rounds, self.agents["key"])


@dataclass(frozen=True)
class Plan(Block):
    network: Network
    loss: Arrays
    """By link: the link model's parameters."""
    warnings: list[str]
    later: Arrays | None = field(default_factory=dict)
    """Arrays of `agents` and `loss` that a longer run would have instead, nested. None if that is not known."""
    columns: Columns | None = None
    origins: Arrays = field(default_factory=dict)
    """For rows from a table: what the coordinates mean, and where each row stood, as in `Dataset`."""

    def block_of(self, agent: int) -> Block:
        links = self.network.links_into(range(agent, agent + 1))
        agents, coupling = take(self.agents, slice(agent, agent + 1)), take(self.coupling, links)
        return Block(self.design, agents, coupling, self.receiver[links] - agent, self.span, self.fleet)

    def loss_from(self, agent: int) -> Arrays:
        """The parameters of the links out of an agent, in the order of its neighbours."""
        return take(self.loss, self.network.reverse[self.network.links_into(range(agent, agent + 1))])

    def without_edges(self) -> "Plan":
        """The same agents and costs, with each agent working alone."""
        alone = self._with(Network(self.network.names, self.network.edges[:0]), self.agents, slice(0, 0))
        return replace(alone, fleet=1)

    def among(self, agents: Array) -> "Plan":
        """Some agents, in rising order, with the edges between them."""
        network, edges = self.network, self.network.edges[np.isin(self.network.edges, agents).all(axis=1)]
        links = np.isin(network.sender, agents) & np.isin(network.receiver, agents)
        smaller = Network([network.names[agent] for agent in agents], np.searchsorted(agents, edges))
        return self._with(smaller, take(self.agents, agents), links)

    def _with(self, network: Network, agents: Arrays, links: Array | slice) -> "Plan":
        coupling, loss = take(self.coupling, links), take(self.loss, links)
        return Plan(self.design, agents, coupling, network.receiver, self.span, len(network.names), network, loss, [])

    def to_parts(self) -> tuple[dict[str, Any], Arrays]:
        """The plan as JSON and named arrays."""
        design = self.design
        settings = {"experiment": design.to_dict(), "span": self.span, "warnings": self.warnings}
        settings["knows_later"] = self.later is not None
        if self.columns:
            settings["columns"] = self.columns.to_dict()
        if design.custom and design.code.folder:
            settings["code_folder"] = str(design.code.folder)
            settings["code"] = {table.reference: digest_of(table.files) for table in design.custom}
            settings["attributes"] = {table.table: table.attributes() for table in design.custom}
        graph = {"edges": self.network.edges, **self.network.extras}
        return settings, nest(
            graph=graph,
            agents=self.agents,
            coupling=self.coupling,
            loss=self.loss,
            later=self.later or {},
            origins=self.origins,
        )

    @classmethod
    def from_parts(cls, settings: dict[str, Any], arrays: Arrays, objects: Mapping[str, object] | None = None) -> Self:
        """`objects` are the experiment's, if it is at hand."""
        graph, agents = group(arrays, "graph"), group(arrays, "agents")
        network = Network(agents["name"].tolist(), graph.pop("edges"), graph)
        folder = Path(settings["code_folder"]) if "code_folder" in settings else None
        design = Design(settings["experiment"], Code(folder, None, objects or {}, settings.get("attributes", {})))
        block = (design, agents, group(arrays, "coupling"), network.receiver, settings["span"], len(network.names))
        later = group(arrays, "later") if settings.get("knows_later") else None
        columns = Columns.from_dict(settings["columns"]) if "columns" in settings else None
        return cls(
            *block, network, group(arrays, "loss"), settings["warnings"], later, columns, group(arrays, "origins")
        )


def changed_classes(plan: Plan, settings: dict[str, Any]) -> list[str]:
    """The custom classes whose files are no longer what they were when the plan had these `settings`."""
    with suppress(InputError):  # A class that is missing is reported where it is needed.
        tables = [table for table in plan.design.custom if not table.in_memory]
        covered = None if "attributes" in settings else 1  # Store format 1 knew only the class's own file.
        return [
            each.reference for each in tables if digest_of(each.files[:covered]) != settings["code"][each.reference]
        ]
    return []
