"""The live agent's public face."""

import asyncio
import os
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from saddlenet.core.errors import InputError, RunError
from saddlenet.core.text import log
from saddlenet.custom.code import Code
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.plan import Block
from saddlenet_agent.daemon.daemon import Daemon, Options
from saddlenet_agent.live.peer_list import assignment_among, play_with_peers
from saddlenet_agent.live.turn import ProgramFeedback, Turn, is_answered
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import credential_for

__all__ = ["LiveAgent", "Turn"]

LOOKING_S = 2.0
"""How long an agent that has peers to fall back on looks for its coordinator."""


class LiveAgent:
    """An agent whose costs are met by your own asyncio program:

        async with LiveAgent("a", experiment=experiment, peers=peers) as agent:
            async for turn in agent:
                turn.report(gradient_at(turn.decision))

    `peers` gives the `HOST:PORT` of this agent and its neighbours. A `coordinator` instead supplies the
    experiment and the addresses, and is sent the records. With both, the peers are used if no coordinator
    answers. `bind` is where to listen, if not at this agent's own address. `allow` lists the modules whose
    classes a coordinator's experiment may name. `wait_s` bounds the wait for the others, at the start and end.
    """

    def __init__(
        self,
        name: str,
        *,
        experiment: Experiment | None = None,
        peers: Mapping[str, str] | None = None,
        coordinator: str | None = None,
        credential: str | os.PathLike[str] | None = None,
        bind: str | None = None,
        allow: tuple[str, ...] = (),
        wait_s: float = 60.0,
    ) -> None:
        if (experiment is None) != (peers is None) or not (peers or coordinator):
            raise InputError("a live agent needs a coordinator, or both an experiment and its peers.")
        self._peers = {peer: Address.parse(address) for peer, address in (peers or {}).items()}
        self._listed = assignment_among(experiment, name, self._peers) if experiment else None
        self._bind = Address.parse(bind, default_port=0) if bind else self._peers.get(name)
        there = Address.parse(coordinator) if coordinator else None
        self._credential = credential_for(Path(credential) if credential else None, *filter(None, [there, self._bind]))
        self._daemon = None
        if there:
            code = Code(Path.cwd(), frozenset(allow))
            options = Options(there, self._credential, name, self._bind, self._peers.get(name), None, code, self._enter)
            self._daemon = Daemon(options)
        self._name, self._wait_s = name, wait_s
        self._turns: asyncio.Queue[Turn] = asyncio.Queue(1)
        self._rounds = self._round = 0
        self._playing: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self._playing = asyncio.create_task(self._play())
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._playing and self._playing.cancel():
            with suppress(asyncio.CancelledError):
                await self._playing

    async def __aiter__(self) -> AsyncIterator[Turn]:
        """Each round's turn. It ends after the last round, or when the coordinator stops the run."""
        if self._playing is None:
            raise InputError("enter the agent first: `async with LiveAgent(...) as agent`.")
        while turn := await self._next(self._playing):
            self._round = turn.round
            yield turn
            if not is_answered(turn):
                raise InputError(f"round {turn.round} was not reported. Call `turn.report` in every turn.")

    async def _next(self, playing: asyncio.Task[None]) -> Turn | None:
        coming = asyncio.create_task(self._turns.get())
        try:
            finished = 0 < self._rounds == self._round
            timeout_s = self._wait_s if finished else None
            await asyncio.wait([coming, playing], timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            if playing.done():
                playing.result()
                return None
            return coming.result() if coming.done() else None
        finally:
            coming.cancel()

    def _enter(self, block: Block) -> ProgramFeedback:
        if block.design.problem.kind != "live":
            raise InputError('it is a live agent, which needs [problem] kind = "live".')
        self._rounds = block.design.rounds
        return ProgramFeedback(block, self._turns)

    async def _play(self) -> None:
        if self._daemon and await self._play_coordinated(self._daemon):
            return
        if not (self._listed and self._bind):
            why = self._daemon.trouble if self._daemon else ""
            raise RunError(
                f"no coordinator gave {self._name!r} its role within {self._wait_s:g} s: {why or 'no answer.'}"
            )
        await play_with_peers(*self._listed, self._peers, self._bind, self._credential, self._enter, self._wait_s)

    async def _play_coordinated(self, daemon: Daemon) -> bool:
        """Returns False if no coordinator hands out this agent's role in time."""
        serving = asyncio.create_task(daemon.serve(one_run=True))
        try:
            await asyncio.wait([serving], timeout=LOOKING_S if self._listed else self._wait_s)
            if not (serving.done() or daemon.connected or self._rounds):
                log.warning("found no coordinator")
                return False
            await serving
            if not self._rounds:
                raise RunError(f"the coordinator ended the run before {self._name!r} could play. Its output says why.")
            return True
        finally:
            serving.cancel()
            await asyncio.wait([serving])
