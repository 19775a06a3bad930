"""The live agent's public face."""

import asyncio
import os
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from numpy.typing import ArrayLike

from saddlenet.core.errors import InputError, RunError
from saddlenet.core.text import log
from saddlenet.custom.code import Code
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.plan import Block
from saddlenet_agent.daemon.daemon import Daemon, Options
from saddlenet_agent.fleet.deployment import Deployment
from saddlenet_agent.fleet.member import Member
from saddlenet_agent.fleet.plan import MemberPlan
from saddlenet_agent.live.turn import ProgramFeedback, Turn, is_answered
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.credential import credential_for
from saddlenet_agent.play.neighbour import Neighbour

__all__ = ["LiveAgent", "Neighbour", "Turn"]

LOOKING_S = 2.0
"""How long an agent that has peers to fall back on looks for its coordinator."""


class LiveAgent:
    """An agent whose costs are met by your own asyncio program:

        async with LiveAgent("a", experiment=experiment, peers=peers) as agent:
            async for turn in agent:
                turn.report(gradient_at(turn.decision))

    With `join`, the `HOST:PORT` of any member or of several, it is part of a fleet that others may join and leave.
    The first member needs only `bind`. `peers` instead fixes the addresses of this agent and its neighbours. A
    `coordinator` supplies the experiment and the addresses, and is sent the records. With an experiment too, it is
    used only if it answers.

    `bind` is where to listen. `state` is a folder that keeps what was learned across restarts, `start` the first
    decision, and `metrics` where to serve Prometheus. `allow` lists the modules whose classes a coordinator's
    experiment may name. `wait_s` bounds the wait for the others, at the start and end.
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
        join: str | Sequence[str] | None = None,
        state: str | os.PathLike[str] | None = None,
        start: ArrayLike | None = None,
        metrics: str | None = None,
    ) -> None:
        if peers and join:
            raise InputError("`join` replaces `peers`. Give one of them.")
        if not (peers or join or bind) if experiment else not coordinator or peers or join:
            raise InputError("a live agent needs a coordinator, or an experiment with `join`, `bind` or `peers`.")
        if not experiment and (state or metrics or start is not None):
            raise InputError("a coordinator keeps the state, starts and metrics of its run. Leave them out here.")
        self._own: tuple[MemberPlan, Deployment] | None = None
        if experiment:
            plan = MemberPlan(experiment, name, peers or None, start)
            files = {"credential": credential, "state": state}
            self._own = (
                plan,
                Deployment.of(name, peers=peers, join=join, bind=bind, metrics=metrics, wait_s=wait_s, **files),
            )
        self._daemon = None
        if coordinator:
            there, own = Address.parse(coordinator), Address.parse(peers[name]) if peers else None
            bound = Address.parse(bind, default_port=0) if bind else own
            key = credential_for(Path(credential) if credential else None, *filter(None, [there, bound]))
            self._daemon = Daemon(
                Options(there, key, name, bound, own, None, Code(Path.cwd(), frozenset(allow)), self._enter)
            )
        self._name, self._wait_s = name, wait_s
        self._turns: asyncio.Queue[Turn] = asyncio.Queue(1)
        self._rounds = self._round = 0
        self._playing: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self._turns, self._rounds, self._round = asyncio.Queue(1), 0, 0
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
        assert self._daemon
        self._rounds = block.design.rounds
        return ProgramFeedback(block, self._turns, self._daemon.neighbours)

    async def _play(self) -> None:
        if self._daemon and await self._play_coordinated(self._daemon):
            return
        if not self._own:
            why = self._daemon.trouble if self._daemon else ""
            raise RunError(
                f"no coordinator gave {self._name!r} its role within {self._wait_s:g} s: {why or 'no answer.'}"
            )
        member = Member(*self._own)
        program = ProgramFeedback(member.learning.block, self._turns, member.status.neighbours)

        async def feedback(round: int) -> bytes:
            given, _ = await program.ask(round, member.learning.decision)
            member.strayed_to = program.strayed_to
            return given

        await member.play(feedback)

    async def _play_coordinated(self, daemon: Daemon) -> bool:
        """Returns False if no coordinator hands out this agent's role in time."""
        serving = asyncio.create_task(daemon.serve(one_run=True))
        try:
            await asyncio.wait([serving], timeout=LOOKING_S if self._own else self._wait_s)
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
