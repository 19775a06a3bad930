"""A plan: an experiment with its files read and its parameters drawn.

A plan is settings and plain arrays, and depends on no file. The run store keeps it whole, the simulator
takes all of it as one block, and each daemon is sent a block of one agent.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from saddlenet.core import limits
from saddlenet.core.arrays import Array, Arrays, group, nest, take
from saddlenet.core.errors import SettingError, listing
from saddlenet.core.randomness import Stream, agent_keys
from saddlenet.core.settings import Setup, require_room
from saddlenet.experiment.model import Design, Experiment, blaming, origin
from saddlenet.graphs.network import Network
from saddlenet.learners.bandit import Bandit
from saddlenet.problems.dataset import Dataset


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

    @property
    def dimension(self) -> int:
        return int(self.agents["start"].shape[1])

    def bandit(self) -> Bandit | None:
        design = self.design
        if design.algorithm.feedback == "full":
            return None
        return Bandit(design.algorithm, design.domain, self.dimension, design.rounds, self.agents["key"])


@dataclass(frozen=True)
class Plan:
    network: Network
    whole: Block
    loss: Arrays
    """By link: the link model's parameters."""
    warnings: list[str]

    @property
    def design(self) -> Design:
        return self.whole.design

    def block_of(self, agent: int) -> Block:
        links, whole = self.network.links_into(range(agent, agent + 1)), self.whole
        agents = take(whole.agents, slice(agent, agent + 1))
        return Block(whole.design, agents, take(whole.coupling, links), whole.receiver[links] - agent, whole.span)

    def loss_from(self, agent: int) -> Arrays:
        """The parameters of the links out of an agent, in the order of its neighbours."""
        return take(self.loss, self.network.reverse[self.network.links_into(range(agent, agent + 1))])

    def to_parts(self) -> tuple[dict[str, Any], Arrays]:
        """The plan as JSON and named arrays."""
        settings = {"experiment": self.design.to_dict(), "span": self.whole.span, "warnings": self.warnings}
        graph = {"edges": self.network.edges, **self.network.extras}
        return settings, nest(graph=graph, agents=self.whole.agents, coupling=self.whole.coupling, loss=self.loss)

    @classmethod
    def from_parts(cls, settings: dict[str, Any], arrays: Arrays) -> Self:
        graph, agents = group(arrays, "graph"), group(arrays, "agents")
        network = Network(agents["name"].tolist(), graph.pop("edges"), graph)
        design = Design(settings["experiment"])
        whole = Block(design, agents, group(arrays, "coupling"), network.receiver, settings["span"])
        return cls(network, whole, group(arrays, "loss"), settings["warnings"])


def make_plan(experiment: Experiment) -> Plan:
    """Read and check everything that an experiment names. Every mistake in it is raised here."""
    folder, label = origin(experiment)
    with blaming(label):
        document = experiment.to_dict()
        design = Design(document)
        setup = Setup(design.seed, folder)
        dataset = design.problem.read(setup)
        if dataset:
            design = Design(document, dataset)
        network = design.graph.build(setup, dataset.names if dataset else None)
        return lay_out(design, setup, network, dataset)


def lay_out(design: Design, setup: Setup, network: Network, dataset: Dataset | None) -> Plan:
    """The plan for a design on a given network."""
    dimension = design.problem.size(dataset)
    _check_size(network, dimension)
    design.domain.check(dimension)
    agents = _agents(design, setup, network, dataset, dimension)
    coupling = design.constraint.prepare(setup, network, design.domain, dimension)
    loss = design.links.prepare(setup, network, design.rounds)

    cells = len(network.names) * design.problem.width(dimension) + len(network.sender) * dimension
    span = max(1, min(limits.SPAN_ROUNDS, limits.SPAN_CELLS // cells))
    whole = Block(design, agents, coupling, network.receiver, span)
    whole.bandit()  # Refuses a horizon that is too short for the probes.
    if len(network.edges) and (alone := [network.names[i] for i in np.flatnonzero(network.degrees == 0)]):
        setup.warnings.append(f"These agents have no neighbours and learn alone: {listing(alone)}.")
    return Plan(network, whole, loss, setup.warnings)


def _check_size(network: Network, dimension: int) -> None:
    for key, what, count, most in (
        ("graph", "agents", len(network.names), limits.AGENTS),
        ("graph", "edges", len(network.edges), limits.EDGES),
        ("problem", "coordinates", dimension, limits.DIMENSION),
    ):
        if count > most:
            raise SettingError(key, f"{count:,} {what}, and the limit is {most:,}. Use fewer.")
    require_room("graph", len(network.sender) * dimension, "Use fewer edges or a lower dimension.")


def _agents(design: Design, setup: Setup, network: Network, dataset: Dataset | None, dimension: int) -> Arrays:
    keys = agent_keys(design.seed, network.names)
    if design.algorithm.start == "center":
        start = np.tile(design.domain.center(dimension), (len(keys), 1))
    else:
        start = design.domain.sample(Stream(keys, "start"), dimension)
    if dataset is None:
        own = design.problem.prepare(setup, network, keys)
    else:
        own = dataset.arrange(network, design.rounds, setup.warnings)
        if design.rounds > (longest := dataset.lengths.max()) and not getattr(design.problem, "repeat", False):
            setup.warnings.append(
                f"{dataset.path} ends at round {longest:,}, so later rounds have no cost. "
                "Lower rounds, or set problem.repeat = true."
            )
    return {"name": np.array(network.names), "key": keys, "start": start, **own}
