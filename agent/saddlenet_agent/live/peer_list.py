"""Playing from a static list of peers, with no coordinator."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping

from saddlenet.core.errors import InputError, listing, suggestion
from saddlenet.core.randomness import digest
from saddlenet.core.text import log
from saddlenet.engine.records import Batch
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.plan import Block, Plan
from saddlenet.experiment.planning import make_plan
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.player import Assignment, Feedback, Player
from saddlenet_protocol.datagrams import Codec, MessageForm

LINGER_S = 1.0
"""A finished agent goes on answering for this long, in case a neighbour lost its last decision."""


class Unrecorded:
    behind = False

    def deliver(self, batch: Batch) -> None:
        pass

    def warn(self, text: str) -> None:
        log.warning(text)

    async def catch_up(self) -> None:
        pass


def assignment_among(experiment: Experiment, name: str, peers: Mapping[str, Address]) -> tuple[Plan, Assignment]:
    problem = experiment.to_dict()["problem"]
    if problem["kind"] != "live":
        raise InputError('a live agent needs an experiment whose [problem] has kind = "live" and a dimension.')
    plan = make_plan(experiment if "agents" in problem else experiment.replace({"problem.agents": [*peers]}))
    if name not in plan.network.index:
        raise InputError(f"the experiment has no agent {name!r}. {suggestion(name, plan.network.names)}")
    index = plan.network.index[name]
    neighbours = [plan.network.names[other] for other in plan.network.neighbours(index)]
    if unknown := [other for other in (name, *neighbours) if other not in peers]:
        raise InputError(f"peers has no address for {listing(unknown)}. List this agent and each of its neighbours.")
    return plan, Assignment(plan.block_of(index), neighbours, plan.loss_from(index))


async def play_with_peers(
    plan: Plan,
    assignment: Assignment,
    peers: Mapping[str, Address],
    bind: Address,
    credential: Credential,
    feedback: Callable[[Block], Feedback],
    wait_s: float,
) -> None:
    # With nobody to name the run, its settings do: agents that disagree on them reject each other's messages.
    settings = plan.design.to_dict()
    shared = [settings[key] for key in ("rounds", "seed", "algorithm", "pacing")]
    run = digest(json.dumps([shared, assignment.block.dimension])).to_bytes(8)
    # With nobody to count this agent's lives, the clock keeps a restarted one's messages above its old ones.
    codec = Codec(run, credential.run_key(run), assignment.name, MessageForm.of(assignment.block), time.time_ns() >> 4)
    endpoint = await Endpoint.open(bind)
    endpoint.advertised = peers[assignment.name]
    player = Player(assignment, codec, endpoint, feedback(assignment.block), Unrecorded())
    try:
        player.neighbourhood.locate(peers)
        await player.neighbourhood.greet(wait_s, call_all=True)
        await player.play()
        await asyncio.sleep(LINGER_S)
    finally:
        player.neighbourhood.close()
        endpoint.close()
