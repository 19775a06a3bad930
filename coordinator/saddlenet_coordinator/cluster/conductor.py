"""A run over sockets, from the coordinator's side: gather the agents, let them play, and dismiss them."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from saddlenet.core.errors import RunError, listing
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
        self._playing = self._ending = False
        self._failure: BaseException | None = None

    async def conduct(self) -> Status:
        """Returns `complete` or `interrupted`, or raises `RunError`. No agent that it started outlives it."""
        try:
            address = await self._door.open(self._launcher.listen)
            async with self._launcher.launch(address, [seat.name for seat in self._seats], self._on_exit):
                try:
                    finished = await self._gather() and await self._play()
                finally:
                    await self._dismiss()
        finally:
            await self._door.close()
        return "complete" if finished else "interrupted"

    async def _gather(self) -> bool:
        deadline = time.monotonic() + self._launcher.wait_s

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

    async def _play(self) -> bool:
        self._playing = True
        self._journal.store.commit()
        self._journal.refresh(now=True)
        self._journal.begin_rounds()
        for seat in self._seats:
            self._roster.introduce(seat)

        def over() -> bool:
            self._intake.commit(self._rounds_done())
            self._journal.refresh()
            return all(seat.done or self._is_gone(seat) for seat in self._seats)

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
        if self._playing and not isinstance(self._failure, StoreError):
            self._intake.commit(self._rounds_done(staying))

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

    def _is_gone(self, seat: Seat) -> bool:
        return seat.member is None and time.monotonic() - seat.vacated_at >= self._launcher.return_s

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
