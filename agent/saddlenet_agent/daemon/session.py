"""One role, from the moment that it is handed out until the coordinator ends it."""

import asyncio
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from saddlenet.core.arrays import Arrays, group, unpack
from saddlenet.core.errors import InputError, RunError
from saddlenet.core.settings import Setup
from saddlenet.engine.costs import Costs
from saddlenet.engine.records import Checkpoint
from saddlenet.experiment.model import Design
from saddlenet.experiment.plan import Block
from saddlenet.problems.tabular import Tabular
from saddlenet_agent.daemon.uplink import Uplink
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.player import REPORT_S, Part, Player
from saddlenet_protocol.control import Done, Failure, Role
from saddlenet_protocol.datagrams import Codec

GREETING_S = 10.0
REJOINING_S = 2.0
"""How long neighbours are waited for over TCP: in round 1, and when the agent already has their decisions."""

log = logging.getLogger("saddlenet")


class Session:
    def __init__(self, role: Role, arrays: bytes, credential: Credential, endpoint: Endpoint, data: str | None) -> None:
        self.claim = role.claim
        self.uplink = Uplink()
        self._part = _part(role, arrays, data)
        self._costs = Costs(self._part.block)
        run = bytes.fromhex(role.claim.run)
        # Each life numbers its messages above every earlier life's, so that none looks like a replay.
        codec = Codec(run, credential.run_key(run), role.claim.name, self._part.block.dimension, role.claim.life << 44)
        self._player = Player(
            self._part,
            codec,
            endpoint,
            cost_values=self._costs.values,
            deliver=self.uplink.deliver,
            warn=self.uplink.warn,
        )
        self._reporting = asyncio.create_task(self._report())
        self._playing: asyncio.Task[None] | None = None

    @property
    def round(self) -> int:
        return self._player.round

    def locate(self, addresses: Mapping[str, Address]) -> None:
        """Learn where neighbours are. The first time, this starts the rounds."""
        self._player.neighbourhood.locate(addresses)
        self._playing = self._playing or asyncio.create_task(self._play())

    def close(self) -> None:
        """Stop playing, and hand over the last finished rounds."""
        self._reporting.cancel()
        if self._playing:
            self._playing.cancel()
        self._flush()
        self._player.neighbourhood.close()

    async def _play(self) -> None:
        player, costs, uplink = self._player, self._costs, self.uplink
        with self._reporting_failure():
            returning = self.claim.life > 1
            wait_s = REJOINING_S if returning and self._part.checkpoint else GREETING_S
            await player.neighbourhood.greet(wait_s, call_all=returning)
            try:
                for round in range(player.round, self._part.block.design.rounds + 1):
                    player.publish()
                    await player.finish(costs.feedback(round, player.x, player.previous))
                    while uplink.behind:
                        await uplink.catch_up()
            finally:
                player.flush()
            player.neighbourhood.report_silence()
            log.info("%r has played its last round", self.claim.name)
            uplink.say(Done())

    async def _report(self) -> None:
        while True:
            await asyncio.sleep(REPORT_S)
            if not self._flush():
                self.uplink.heartbeat()

    def _flush(self) -> bool:
        with self._reporting_failure():
            return self._player.flush()
        return False

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):  # `Costs` names the agent and the round instead.
                yield
        except Exception as error:
            self.uplink.say(failure(self.claim.name, error))
            if self._playing:
                self._playing.cancel()


def failure(name: str, error: Exception) -> Failure:
    """Log why an agent cannot go on, and put it in words for the coordinator."""
    if isinstance(error, RunError | InputError):
        text = str(error) if isinstance(error, RunError) else f"agent {name!r}: {error}"
        log.warning(text)
    else:
        text = f"agent {name!r} hit a bug in saddlenet: {error!r}. Its log has the traceback."
        log.error(text, exc_info=error)
    return Failure(text=text[:10_000])


def _part(role: Role, packed: bytes, data: str | None) -> Part:
    arrays = unpack(packed)
    receiver = np.zeros(len(role.neighbours), dtype=np.int64)
    design, agents = Design(role.experiment), group(arrays, "agents")
    if isinstance(design.problem, Tabular) and design.problem.local:
        agents |= _own_rows(design.problem, data, role.claim.name)
    block = Block(design, agents, group(arrays, "coupling"), receiver, role.span)
    checkpoint = Checkpoint.from_arrays(role.round, group(arrays, "checkpoint")) if role.round > 1 else None
    return Part(block, role.neighbours, group(arrays, "loss"), checkpoint)


def _own_rows(problem: Tabular, data: str | None, name: str) -> Arrays:
    """Only the operator says which file is read. What is wrong with it may quote a row, so it stays in the log."""
    if data is None:
        raise InputError("this experiment keeps its data on each host. Start the daemon with --data FILE.")
    if "{name}" in data and ("/" in name or name.startswith(".")):
        raise InputError("its name cannot stand for {name} in a path. Give --data without {name}.")
    setup = Setup(0, Path())
    try:
        return problem.read_own(setup, data.replace("{name}", name), name)
    except InputError as error:
        log.error("%s", error)
        raise InputError("it cannot read its own data. Its log says why.") from None
    finally:
        for text in setup.warnings:
            log.warning(text)
