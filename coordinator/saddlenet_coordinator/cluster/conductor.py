"""A run over sockets, from the coordinator's side: gather the agents, let them play, and dismiss them."""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from saddlenet.core.errors import RunError, listing
from saddlenet.experiment.pacing import LockstepPacing
from saddlenet_agent.net.channel import Channel
from saddlenet_coordinator.cluster.door import Door
from saddlenet_coordinator.cluster.intake import Intake
from saddlenet_coordinator.cluster.launchers.base import Launcher
from saddlenet_coordinator.cluster.roster import Member, Roster, Seat
from saddlenet_coordinator.runs.journal import Journal
from saddlenet_coordinator.runs.store import Status, StoreError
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
)

TICK_S = 0.2
"""How often records are committed and acknowledged."""

SILENCE_S = 10.0
"""An agent that sends no heartbeat for this long has lost its role."""

RECONNECT_S = 5.0
"""When a resumed run's first daemon turns up still playing, how long the others have to do the same."""

FAREWELL_S = 3.0
"""How long stopped agents have to send their last records."""


class NeverBegan(RunError):
    """The agents could not be gathered."""


class Conductor:
    def __init__(self, journal: Journal, launcher: Launcher) -> None:
        self._journal, self._launcher, self._watcher = journal, launcher, journal.watcher
        self._roster = Roster(journal.store)
        self._seats = self._roster.seats
        self._intake = Intake(journal, self._seats)
        self._door = Door(launcher.credential, len(self._seats), self._attend, journal.warn)
        self._changed = asyncio.Event()
        self._ending = False
        self._failure: BaseException | None = None

    @property
    def _playing(self) -> bool:
        return self._roster.started

    async def conduct(self) -> Status:
        """Returns `complete` or `interrupted`, or raises `RunError`. No agent that it started outlives it."""
        try:
            address = await self._door.open(self._launcher.listen)
            async with self._launcher.launch(address, self._journal.store.plan, self._on_exit):
                try:
                    finished = await self._gather() and await self._play()
                finally:
                    await self._dismiss()
        finally:
            await self._door.close()
        return "complete" if finished else "interrupted"

    async def _gather(self) -> bool:
        deadline = time.monotonic() + self._launcher.wait_s
        if await self._find_players(deadline):
            return True
        self._start_afresh()

        def gathered() -> bool:
            missing = [seat.name for seat in self._seats if not seat.ready]
            self._watcher.waiting([seat.name for seat in self._seats if seat.ready], missing)
            if missing and time.monotonic() > deadline:
                raise NeverBegan(
                    f"{len(missing)} of {len(self._seats)} agents did not join within {self._launcher.wait_s:g} s: "
                    f"{listing(missing)}. {self._launcher.advice}"
                )
            return not missing

        return await self._until(gathered)

    async def _find_players(self, deadline: float) -> bool:
        """Whether daemons have carried on with this run since its coordinator went away."""
        facts, seats = self._journal.store.facts, self._seats
        if not (self._launcher.outlives_coordinator and facts.agents):
            return False

        def known() -> bool:
            nonlocal deadline
            playing = [seat.name for seat in seats if seat.member]
            self._watcher.waiting(playing, [seat.name for seat in seats if not seat.member])
            if playing:
                deadline = min(deadline, time.monotonic() + RECONNECT_S)
            everyone = len(playing) == len(seats) or (not playing and len(self._roster.spares) >= len(seats))
            return everyone or time.monotonic() > deadline

        return not await self._until(known) or any(seat.member for seat in seats)

    def _start_afresh(self) -> None:
        """Hand out every role anew, from the last round at which all the agents have a checkpoint."""
        store = self._journal.store
        # A local run in lockstep replays exactly, so it goes back far enough to include an agent that was lost.
        replays = isinstance(store.plan.design.pacing, LockstepPacing) and not self._launcher.outlives_coordinator
        self._journal.rewind(min(store.reached()) if replays else store.facts.rounds)
        store.facts.run_id, store.facts.agents = secrets.token_hex(8), {}
        self._roster.catch_up()
        self._roster.open = True
        self._roster.fill()

    async def _play(self) -> bool:
        if self._watcher.stop.is_set():
            return False
        self._roster.started = self._roster.open = True
        self._roster.fill()
        self._commit(0)
        self._journal.refresh(now=True)
        self._journal.begin_rounds()
        for seat in self._seats:
            if seat.ready:
                self._roster.introduce(seat)
        active_at = time.monotonic()

        def over() -> bool:
            nonlocal active_at
            self._commit(self._rounds_done())
            self._journal.refresh()
            if any(seat.member and not seat.done for seat in self._seats):
                active_at = time.monotonic()
                return False
            done = sum(seat.done for seat in self._seats)
            # With nobody in sight, it may be this host that is cut off, while the daemons play on.
            grace_s = (
                self._launcher.wait_s if self._launcher.outlives_coordinator and not done else self._launcher.return_s
            )
            return done == len(self._seats) or time.monotonic() - active_at >= grace_s

        if not await self._until(over):
            return False
        if not any(seat.done for seat in self._seats):
            raise RunError("every agent was lost before the run ended.")
        return True

    async def _dismiss(self) -> None:
        self._ending = True
        self._door.lock()
        members = [seat.member for seat in self._seats if seat.member] + self._roster.spares
        staying = [seat for seat in self._seats if seat.member or seat.done]
        for member in members:
            member.channel.send(Stop())
        with suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_S + len(members) / 100):
                while any(seat.member for seat in self._seats) or self._roster.spares:
                    await asyncio.sleep(0.01)
        if (self._playing or not self._roster.open) and not isinstance(self._failure, StoreError):
            self._commit(self._rounds_done(staying))

    async def _until(self, condition: Callable[[], bool]) -> bool:
        """Returns False if the user stops the run first."""
        while not self._watcher.stop.is_set():
            if self._failure:
                raise self._failure
            try:
                if condition():
                    return True
            except StoreError as error:
                self._failure = error
                raise
            try:
                await asyncio.wait_for(self._changed.wait(), TICK_S)
                self._changed.clear()
            except TimeoutError:
                self._count_silence()
        return False

    def _rounds_done(self, seats: list[Seat] | None = None) -> int:
        there = [seat for seat in self._seats if seat.member or seat.done] if seats is None else seats
        # An agent that rejoins after the last round is done, with no records to show for it.
        furthest = max(seat.received for seat in self._seats)
        return min((furthest if seat.done else seat.received for seat in there), default=0)

    def _commit(self, rounds: int) -> None:
        self._journal.store.facts.turned_away += self._door.turned_away
        self._door.turned_away = 0
        self._journal.agents_alive = sum(seat.member is not None for seat in self._seats)
        self._intake.commit(rounds)

    def _count_silence(self) -> None:
        """Ticks are counted, not the clock, so that a stall of this process is not held against the agents."""
        for seat in self._seats if self._playing else ():
            seat.silence_s += TICK_S
            if seat.member and seat.ready and seat.silence_s > SILENCE_S:
                self._journal.warn(f"agent {seat.name!r} has been silent for {SILENCE_S:g} s: frozen, or cut off.")
                seat.member.channel.abort()

    def _on_exit(self, text: str) -> None:
        """A launched process has ended. That is fatal only before the rounds begin."""
        if not (self._playing or self._ending):
            self._fail(NeverBegan(text))

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._changed.set()

    async def _attend(self, channel: Channel, hello: Hello) -> None:
        """Serve one daemon's connection until it ends."""
        member = Member(channel, hello)
        try:
            if self._ending:
                return
            self._roster.join(member)
            if member.seat and member.seat.ready:
                self._on_ready(member.seat)
            while True:
                frame = await channel.receive()
                if member.seat:
                    self._on_frame(member.seat, frame)
        except (OSError, ProtocolError):
            raise
        except Exception as error:
            self._fail(error)
        finally:
            self._on_leave(member)

    def _on_frame(self, seat: Seat, frame: Frame) -> None:
        seat.silence_s = 0.0
        match frame.message:
            case Records() as records:
                if not isinstance(self._failure, StoreError):
                    self._intake.take(seat, records, frame.arrays)
            case Heartbeat():
                pass
            case Ready():
                self._on_ready(seat)
            case Notice(text=text):
                self._journal.warn(text)
            case Done():
                seat.done = True
                self._check(lambda other: other.done)
            case Failure(text=text):
                self._fail(RunError(text) if self._playing else NeverBegan(text))
            case unexpected:
                raise ProtocolError(f"it sent an unexpected {unexpected.type} message")

    def _on_ready(self, seat: Seat) -> None:
        seat.ready = True
        if self._playing:
            self._journal.warn(f"agent {seat.name!r} is back, after round {seat.received:,}.")
            self._journal.store.commit()  # A life must be on disk before anyone hears from it.
            self._roster.announce(seat)
            self._roster.introduce(seat)
        else:
            self._check(lambda other: other.ready)

    def _on_leave(self, member: Member) -> None:
        seat = member.seat
        self._roster.leave(member)
        if self._ending:
            return
        if seat and self._playing and not seat.done:
            self._journal.warn(f"agent {seat.name!r} was lost after round {seat.received:,}. The others go on.")
        self._roster.fill()

    def _check(self, holds: Callable[[Seat], bool]) -> None:
        """Wake the main loop ahead of its tick, if every seat has got that far."""
        if all(map(holds, self._seats)):
            self._changed.set()
