"""What an experiment asks of one agent that has no coordinator: its start, its neighbours and their links."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saddlenet.constraints.formation import Formation
from saddlenet.core import limits
from saddlenet.core.arrays import Arrays, take
from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.core.randomness import digest
from saddlenet.core.settings import Setup
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.pacing import SlottedPacing
from saddlenet.experiment.plan import Block
from saddlenet.experiment.planning import make_plan
from saddlenet.graphs.network import Network, in_natural_order
from saddlenet_protocol.datagrams import MOST_NUMBERS
from saddlenet_protocol.fleet.handshake import Terms
from saddlenet_protocol.fleet.hello import SOFT
from saddlenet_protocol.fleet.rings import neighbours_on_rings

DEGREE = 8
"""In a fleet whose experiment and learner name no graph."""

SHORTEST_PULSE_S = 0.25


class MemberPlan:
    """With `peers`, the graph is the experiment's. In a fleet, it follows the members unless it names its edges."""

    def __init__(
        self, experiment: Experiment, name: str, peers: Collection[str] | None, start: ArrayLike | None = None
    ) -> None:
        document = experiment.to_dict()
        if document["problem"]["kind"] != "live":
            raise InputError('a live agent needs an experiment whose [problem] has kind = "live" and a dimension.')
        if not (isinstance(name, str) and 0 < len(name) <= limits.NAME_LENGTH):
            raise InputError(f"an agent's name must be text of 1 to {limits.NAME_LENGTH} characters, not {name!r}.")
        self.name = name
        self.expected = [other for other in document["problem"].get("agents", ()) if other != name]
        """In a fleet, those to wait for at the start."""
        self.is_open = peers is None or ([*peers] == [name] and not self.expected and not document.get("graph"))
        self._degree = _degree(document) if self.is_open else None
        if self._degree is not None:
            experiment = _for_one(experiment, name)
        elif peers and "agents" not in document["problem"]:
            experiment = experiment.replace({"problem.agents": [*peers]})
        self._plan = plan = make_plan(experiment)
        if name not in plan.network.index:
            raise InputError(f"the experiment has no agent {name!r}. {suggestion(name, plan.network.names)}")
        self.design, self._index = plan.design, plan.network.index[name]
        self.listed = [plan.network.names[other] for other in plan.network.neighbours(self._index)]
        if peers and (unknown := [other for other in (name, *self.listed) if other not in peers]):
            raise InputError(
                f"peers has no address for {listing(unknown)}. List this agent and each of its neighbours."
            )
        if (numbers := plan.layout.message_size) > MOST_NUMBERS:
            raise InputError(f"a message has {numbers:,} numbers, and may have {MOST_NUMBERS:,}. Lower the dimension.")
        self._own = plan.block_of(self._index)
        if start is not None:
            self._own = replace(self._own, agents=self._own.agents | {"start": self._checked(start)})
        self.always, self._kept = bool(self.design.constraint.always), set[str]()
        self.keep(self.expected if self._degree is not None else self.listed)
        if self.always and self._degree is not None and start is None and "start" not in document.get("algorithm", {}):
            raise InputError(
                "with constraint.always, a fleet's members cannot be placed together. Give each its `start`."
            )
        if isinstance(constraint := self.design.constraint, Formation):
            needs_places = self._degree is not None or (start is not None and constraint.places is None)
            if needs_places and not isinstance(constraint.places, dict):
                raise InputError(
                    "no agent knows the others' starts here. Give constraint.places as a list for each name."
                )
        pacing = self.design.pacing
        self.period_s = pacing.period_ms / 1000 if isinstance(pacing, SlottedPacing) else None
        self.pulse_s = max(SHORTEST_PULSE_S, (self.period_s or 0) / self.design.messages.share)
        self.size = plan.fleet
        self.settings = self._settings()

    def choose(self, living: Collection[str]) -> list[str]:
        """The neighbours among a fleet's other members."""
        if isinstance(places := getattr(self.design.constraint, "places", None), dict):
            living = [other for other in living if other in places]
        if self._degree is None:
            chosen = {other for other in self.listed if other in living}
        else:
            chosen = neighbours_on_rings(self.name, living, self._degree)
        self.keep(chosen)
        self._kept = {other for other in self._kept if other in chosen or other not in living}
        return in_natural_order(chosen | self._kept)

    def keep(self, others: Collection[str]) -> None:
        """Under `always`, a neighbour stays one when it dies or leaves, since it may still be in the way."""
        if self.always and not self.design.constraint.forget_dead:
            self._kept |= {other for other in others if self._degree is not None or other in self.listed}

    def linked(self, neighbours: Sequence[str], size: int) -> tuple[Block, Arrays]:
        """The agent's block with these neighbours, and the link model's parameters for the links out of it."""
        design, own = self.design, self._own
        if self._degree is None:
            places = np.array([self.listed.index(other) for other in neighbours], dtype=np.int64)
            coupling, loss = take(own.coupling, places), take(self._plan.loss_from(self._index), places)
        else:
            names, setup = in_natural_order([self.name, *neighbours]), Setup(design.seed, Path())
            centre = names.index(self.name)
            star = Network.of(names, [(centre, other) for other in range(len(names)) if other != centre])
            links = star.links_into(range(centre, centre + 1))
            coupling = take(design.constraint.prepare(setup, star, design.domain, own.dimension), links)
            loss = take(design.links.prepare(setup, star, design.rounds), star.reverse[links])
        return replace(own, coupling=coupling, receiver=np.zeros(len(neighbours), dtype=np.int64), fleet=size), loss

    def terms(self) -> Terms:
        given = (
            self._own.coupling["limit"].ravel()
            if "limits" in self._plan.network.extras and "limit" in self._own.coupling
            else ()
        )
        edge_limits = {other: f"{limit:g}" for other, limit in zip(self.listed, given, strict=False)}
        slow_rounds = max(5, round(self.pulse_s / self.period_s)) if self.period_s else limits.ROUNDS
        may_skip = self.is_open or self.design.endless or self.always
        return Terms(self.name, self.settings, edge_limits, self.design.rounds, may_skip, slow_rounds)

    def _settings(self) -> dict[str, str]:
        """What two agents must agree on. They can play with different constraints, but are told so."""
        keys = self.design.to_dict()
        compared: dict[str, Any] = {key: keys[key] for key in ("rounds", "seed")}
        compared["the way to find neighbours"] = "`join`" if self.is_open else "`peers`"
        for table, mark in (("problem", ""), ("algorithm", ""), ("pacing", ""), ("constraint", SOFT)):
            compared |= {f"{mark}{table}.{key}": value for key, value in keys[table].items() if value is not False}
        compared |= {f"messages.{key}": value for key, value in keys.get("messages", {}).items()}
        compared["the numbers in a message"] = self._own.layout.message_size
        if self._degree is not None:
            compared[f"{SOFT}graph.degree"] = self._degree
        return {
            key: brief(value) for key, value in compared.items() if key not in ("problem.agents", "algorithm.start")
        }

    def _checked(self, start: ArrayLike) -> Any:
        try:
            x = np.array(start, dtype=float).reshape(1, self._own.dimension)
        except (TypeError, ValueError):
            x = np.array([[np.nan]])
        if not np.isfinite(x).all():
            raise InputError(f"`start` must be {self._own.dimension} finite number(s), not {start!r}.")
        if not np.allclose(self.design.domain.project(x), x):
            raise InputError(f"`start` lies outside the {self.design.domain.kind} domain. Move it, or widen [domain].")
        return x


def brief(value: object, most: int = 40) -> str:
    """A setting as short text, which differs if the setting does."""
    text = value if isinstance(value, str) else json.dumps(value, sort_keys=True, default=str)
    return text if len(text) <= most else f"{text[: most - 10]}… #{digest(text) >> 40:06x}"


def _degree(document: Mapping[str, Any]) -> int | None:
    """The most neighbours in a graph that follows the members. None for a graph that names its edges."""
    graph = document.get("graph") or {}
    if not graph and document.get("constraint", {}).get("always"):
        return limits.NEIGHBOURS
    if not graph:
        return 30 if document.get("algorithm", {}).get("kind") == "hierarchical" else DEGREE
    degrees = {"complete": limits.NEIGHBOURS, "regular": graph.get("degree", 30), "ring": 2}
    return degrees.get(graph.get("kind", "complete"))


def _for_one(experiment: Experiment, name: str) -> Experiment:
    document = experiment.to_dict()
    links, start = document.get("links", {}), document.get("algorithm", {}).get("start")
    if links.get("outages") or links.get("kind") in ("table", "trace"):
        raise InputError("[links] names links, and a fleet's come and go. Use another kind, or a graph from a file.")
    usual = {"algorithm.start": "center"} if isinstance(start, dict) and name not in start else {}
    return experiment.replace({"problem.agents": [name], "graph": {"kind": "complete"}} | usual)
