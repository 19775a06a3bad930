"""One role, from the moment that it is handed out until the coordinator ends it."""

import asyncio
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from saddlenet.core.errors import CostError, InputError, RunError
from saddlenet.core.text import log
from saddlenet_agent.daemon.status import StatusLog
from saddlenet_agent.daemon.uplink import Uplink
from saddlenet_agent.installs import how_to_get
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import Credential
from saddlenet_agent.net.endpoint import Endpoint
from saddlenet_agent.play.neighbour import Neighbour
from saddlenet_agent.play.player import Assignment, Feedback, Player
from saddlenet_protocol.control import Claim, Done, Failure
from saddlenet_protocol.datagrams import MessageForm
from saddlenet_protocol.run_codec import RunCodec

GREETING_S = 10.0
REJOINING_S = 2.0
"""How long neighbours are waited for over TCP: in round 1, and when the agent already has their decisions."""

PATIENCE = 1.05
"""Slots end a batch on time by themselves. A timer that came just before them would cut each batch in two."""


class Session:
    def __init__(
        self, claim: Claim, assignment: Assignment, feedback: Feedback, credential: Credential, endpoint: Endpoint
    ) -> None:
        self.claim, self._assignment = claim, assignment
        self.uplink = Uplink(assignment.bookmarks)
        self._credential, self._secrets = credential, credential.secrets
        # No life is handed out twice, unless a store is put back from a copy. The random start covers that.
        form, first_serial = MessageForm.of(assignment.block), 1 + secrets.randbits(47)
        self._codec = RunCodec(self._secrets, bytes.fromhex(claim.run), claim.name, form, claim.life, first_serial)
        self._player = Player(assignment, self._codec, endpoint, feedback, self.uplink)
        self.uplink.vitals = self._player.neighbourhood.vitals
        self._reporting = asyncio.create_task(self._report())
        self._playing: asyncio.Task[None] | None = None

    @property
    def round(self) -> int:
        return self._player.round

    def neighbours(self) -> dict[str, Neighbour]:
        return self._player.neighbours()

    def locate(self, addresses: Mapping[str, Address], other_hosts: Mapping[str, list[str]]) -> None:
        """Learn where neighbours are. The first time, this starts the rounds."""
        self._player.neighbourhood.locate(addresses, other_hosts)
        self._playing = self._playing or asyncio.create_task(self._play())

    def close(self) -> None:
        """Stop playing, and hand over the last finished rounds."""
        self._reporting.cancel()
        if self._playing:
            self._playing.cancel()
        self._flush()
        self._player.neighbourhood.close()

    async def _play(self) -> None:
        with self._reporting_failure():
            returning = self.claim.life > 1
            wait_s = REJOINING_S if returning and self._assignment.checkpoint else GREETING_S
            await self._player.neighbourhood.greet(wait_s, call_all=returning)
            status = StatusLog(self.claim.name, self._assignment.neighbours, self._player.neighbourhood.exchange)
            looking = asyncio.create_task(status.keep_looking())
            try:
                await self._player.play()
            finally:
                looking.cancel()
            log.info("%r has played its last round", self.claim.name)
            self.uplink.say(Done())

    async def _report(self) -> None:
        every_s = self._assignment.report_s * PATIENCE
        while True:
            self._credential.refresh()
            if self._credential.secrets is not self._secrets:
                self._secrets = self._credential.secrets
                self._codec.rekey(self._secrets)
            due_in_s = self._player.flushed_at + every_s - time.monotonic()
            if due_in_s <= 0 and not self._flush():
                self.uplink.heartbeat()
            await asyncio.sleep(due_in_s + 0.002 if due_in_s > 0 else every_s)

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
        text = str(error) if isinstance(error, CostError) else f"agent {name!r}: {error}"
        log.warning(text)
    elif isinstance(error, ModuleNotFoundError) and (advice := how_to_get(error)):
        log.warning(text := f"agent {name!r}: {advice}")
    else:
        text = f"agent {name!r} hit a bug in saddlenet: {error!r}. Its log has the traceback."
        log.error(text, exc_info=error)
    return Failure(text=text[:10_000])
