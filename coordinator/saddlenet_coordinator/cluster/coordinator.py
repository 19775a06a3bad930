"""A run over sockets, from the coordinator's side: gather the agents, let them play, and dismiss them."""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from saddlenet.core.errors import RunError, listing
from saddlenet.experiment.pacing import LockstepPacing
from saddlenet_agent.net.channel import Channel
from saddlenet_coordinator.cluster.admission import Admission
from saddlenet_coordinator.cluster.intake import Intake
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_coordinator.cluster.roster import Connection, RoleState, Roster
from saddlenet_coordinator.cluster.vitals import VitalsFile
from saddlenet_coordinator.runs.writer import RunWriter
from saddlenet_coordinator.store.database import Status, StoreError
from saddlenet_protocol.control import (
    Done,
    Failure,
    Frame,
    Heartbeat,
    Hello,
    Notice,
    ProtocolError,
    Ready,
    Records,
    Stop,
    Widen,
)

RECONNECT_S = 5.0
"""When a resumed run's first daemon turns up still playing, how long the others have to do the same."""

JOINS_PER_S = 50
"""A large fleet gets longer, as if it came in at this rate."""

FAREWELL_S = 3.0
"""How long stopped agents have to send their last records."""


class NeverBegan(RunError):
    """The agents could not be gathered."""


class Coordinator:
    def __init__(self, writer: RunWriter, launcher: Launcher) -> None:
        self._writer, self._launcher, self._observer = writer, launcher, writer.observer
        self._roster = Roster(writer.store, writer.cadence, writer.warn)
        self._roles = self._roster.roles
        self._intake = Intake(writer, self._roles)
        self._vitals = VitalsFile(writer, self._roles)
        self._admission = Admission(launcher.credential, len(self._roles), self._attend, writer.warn)
        self._changed = asyncio.Event()
        self._ending = False
        self._failure: BaseException | None = None

    @property
    def _playing(self) -> bool:
        return self._roster.started

    async def coordinate(self) -> Status:
        """Returns `complete` or `interrupted`, or raises `RunError`. No agent that it started outlives it."""
        try:
            address = await self._admission.open(self._launcher.listen)
            async with self._launcher.launch(address, self._writer.store.plan, self._on_exit):
                try:
                    finished = await self._gather() and await self._play()
                finally:
                    await self._dismiss()
        finally:
            self._vitals.remove()
            await self._admission.close()
        return "complete" if finished else "interrupted"

    async def _gather(self) -> bool:
        deadline = time.monotonic() + self._launcher.wait_s
        if await self._find_players(deadline):
            return True
        self._start_afresh()

        def gathered() -> bool:
            missing = [role.name for role in self._roles if not role.ready]
            self._observer.waiting([role.name for role in self._roles if role.ready], missing)
            if missing and time.monotonic() > deadline:
                raise NeverBegan(
                    f"{len(missing)} of {len(self._roles)} agents did not join within {self._launcher.wait_s:g} s: "
                    f"{listing(missing)}. {self._launcher.advice}"
                )
            return not missing

        return await self._until(gathered)

    async def _find_players(self, deadline: float) -> bool:
        """Whether daemons have carried on with this run since its coordinator went away."""
        facts, roles = self._writer.store.facts, self._roles
        if not (self._launcher.outlives_coordinator and facts.agents):
            return False

        def known() -> bool:
            nonlocal deadline
            playing = [role.name for role in roles if role.connection]
            self._observer.waiting(playing, [role.name for role in roles if not role.connection])
            if playing:
                deadline = min(deadline, time.monotonic() + max(RECONNECT_S, len(roles) / JOINS_PER_S))
            everyone = len(playing) == len(roles) or (not playing and len(self._roster.spares) >= len(roles))
            return everyone or time.monotonic() > deadline

        return not await self._until(known) or any(role.connection for role in roles)

    def _start_afresh(self) -> None:
        """Hand out every role anew, from the last round at which all the agents have a checkpoint."""
        store = self._writer.store
        # A local run in lockstep replays exactly, so it goes back far enough to include an agent that was lost.
        replays = isinstance(store.plan.design.pacing, LockstepPacing) and not self._launcher.outlives_coordinator
        slowest = min(store.reached())
        self._writer.rewind(slowest if replays and slowest >= store.dropped else store.facts.rounds)
        store.facts.run_id, store.facts.agents = secrets.token_hex(8), {}
        self._roster.catch_up()
        self._roster.open = True
        self._roster.fill()

    async def _play(self) -> bool:
        if self._observer.stop.is_set():
            return False
        self._roster.started = self._roster.open = True
        self._roster.fill()
        self._commit(0)
        self._writer.refresh(now=True)
        self._writer.begin_rounds()
        for role in self._roles:
            if role.ready:
                self._roster.introduce(role)
        active_at = time.monotonic()

        def over() -> bool:
            nonlocal active_at
            self._commit(self._rounds_done())
            self._writer.refresh()
            if any(role.connection and not role.done for role in self._roles):
                active_at = time.monotonic()
                return False
            done = sum(role.done for role in self._roles)
            # With nobody in sight, it may be this host that is cut off, while the daemons play on.
            grace_s = (
                self._launcher.wait_s if self._launcher.outlives_coordinator and not done else self._launcher.return_s
            )
            return done == len(self._roles) or time.monotonic() - active_at >= grace_s

        if not await self._until(over):
            return False
        if not any(role.done for role in self._roles):
            raise RunError("every agent was lost before the run ended.")
        return True

    async def _dismiss(self) -> None:
        self._ending = True
        self._admission.stop_listening()
        connections = [role.connection for role in self._roles if role.connection] + self._roster.spares
        staying = [role for role in self._roles if role.connection or role.done]
        for connection in connections:
            connection.channel.send(Stop())
        with suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_S + len(connections) / 100):
                while any(role.connection for role in self._roles) or self._roster.spares:
                    await asyncio.sleep(0.01)
        if (self._playing or not self._roster.open) and not isinstance(self._failure, StoreError):
            self._commit(self._rounds_done(staying))

    async def _until(self, condition: Callable[[], bool]) -> bool:
        """Returns False if the user stops the run first."""
        while not self._observer.stop.is_set():
            if self._failure:
                raise self._failure
            try:
                if condition():
                    return True
            except StoreError as error:
                self._failure = error
                raise
            self._vitals.refresh(playing=self._playing)
            try:
                await asyncio.wait_for(self._changed.wait(), self._writer.cadence.tick_s)
                self._changed.clear()
            except TimeoutError:
                self._count_silence()
        return False

    def _rounds_done(self, roles: list[RoleState] | None = None) -> int:
        there = [role for role in self._roles if role.connection or role.done] if roles is None else roles
        # An agent that rejoins after the last round is done, with no records to show for it.
        furthest = max(role.received for role in self._roles)
        return min((furthest if role.done else role.received for role in there), default=0)

    def _commit(self, rounds: int) -> None:
        self._writer.store.facts.turned_away += self._admission.turned_away
        self._admission.turned_away = 0
        self._writer.agents_alive = sum(role.connection is not None for role in self._roles)
        self._intake.commit(rounds)

    def _count_silence(self) -> None:
        """Ticks are counted, not the clock, so that a stall of this process is not held against the agents."""
        tick_s, most_s = self._writer.cadence.tick_s, self._writer.cadence.silence_s
        for role in self._roles if self._playing else ():
            role.silence_s += tick_s
            if role.connection and role.ready and role.silence_s > most_s:
                self._writer.warn(f"agent {role.name!r} has been silent for {most_s:g} s: frozen, or cut off.")
                role.connection.channel.abort()

    def _on_exit(self, text: str) -> None:
        """A launched process has ended. That is fatal only before the rounds begin."""
        if not (self._playing or self._ending):
            self._fail(NeverBegan(text))

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._changed.set()

    async def _attend(self, channel: Channel, hello: Hello) -> None:
        """Serve one daemon's connection until it ends."""
        connection = Connection(channel, hello)
        try:
            if self._ending:
                return
            if hello.listens == "loopback-by-default" and not self._launcher.listen.is_loopback:
                channel.send(Widen())
                await channel.close(wait_s=1.0)
                return
            before = self._roster.holder_of(hello.holds.name) if hello.holds else None
            self._roster.join(connection)
            if connection.role and connection.role.ready:
                self._on_ready(connection.role, before)
            while True:
                frame = await channel.receive()
                if connection.role:
                    self._on_frame(connection.role, frame)
        except (OSError, ProtocolError):
            raise
        except Exception as error:
            self._fail(error)
        finally:
            self._on_leave(connection)

    def _on_frame(self, role: RoleState, frame: Frame) -> None:
        role.silence_s = 0.0
        match frame.message:
            case Records() as records:
                if not isinstance(self._failure, StoreError):
                    self._intake.take(role, records, frame.arrays)
                self._vitals.take(role, records.vitals)
            case Heartbeat(vitals=vitals):
                self._vitals.take(role, vitals)
            case Ready():
                if self._playing:
                    self._writer.store.commit()  # A new life must be on disk before anyone hears from it.
                self._on_ready(role)
            case Notice(text=text):
                self._writer.warn(text)
            case Done():
                role.done = True
                self._check(lambda other: other.done)
            case Failure(text=text):
                self._fail(RunError(text) if self._playing else NeverBegan(text))
            case unexpected:
                raise ProtocolError(f"it sent an unexpected {unexpected.type} message")

    def _on_ready(self, role: RoleState, replaced: Connection | None = None) -> None:
        role.ready = True
        if self._playing:
            if not (replaced and role.connection):
                self._writer.warn(f"agent {role.name!r} is back, after round {role.received:,}.")
            elif (old := replaced.hello.host) != (new := role.connection.hello.host):
                self._writer.warn(f"agent {role.name!r} has moved from {old} to {new}, after round {role.received:,}.")
            self._roster.announce(role)
            self._roster.introduce(role)
        else:
            self._check(lambda other: other.ready)

    def _on_leave(self, connection: Connection) -> None:
        role = connection.role
        self._roster.leave(connection)
        if self._ending:
            return
        if role and self._playing and not role.done:
            self._writer.warn(f"agent {role.name!r} was lost after round {role.received:,}. The others go on.")
        self._roster.fill()

    def _check(self, holds: Callable[[RoleState], bool]) -> None:
        """Wake the main loop ahead of its tick, if every role has got that far."""
        if all(map(holds, reversed(self._roles))):  # Roles are handed out in order, so the last is seldom there.
            self._changed.set()
