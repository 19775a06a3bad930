"""Who plays which role."""

from dataclasses import dataclass

from saddlenet.core.arrays import nest, pack
from saddlenet.core.errors import suggestion
from saddlenet_agent.net.channel import Channel
from saddlenet_coordinator.runs.store import Store
from saddlenet_protocol.control import Claim, Hello, Message, Neighbours, ProtocolError, Role, Stop, Stored


@dataclass(eq=False)
class Member:
    """A connected daemon."""

    channel: Channel
    hello: Hello
    seat: "Seat | None" = None


@dataclass(eq=False)
class Seat:
    """A role, and how far it has come."""

    index: int
    name: str
    received: int = 0
    """The last round that the store has been given."""
    committed: int = 0
    unacknowledged_bytes: int = 0
    member: Member | None = None
    ready: bool = False
    done: bool = False
    silence_s: float = 0.0

    def send(self, message: Message, arrays: bytes = b"") -> None:
        if self.member:
            self.member.channel.send(message, arrays)


class Roster:
    def __init__(self, store: Store) -> None:
        self._store, self._plan = store, store.plan
        self._experiment = store.plan.design.to_dict()
        self.seats = [Seat(index, name) for index, name in enumerate(store.plan.network.names)]
        self.spares: list[Member] = []
        self.open = False
        """Whether vacant roles are handed out. Until then, only those who hold a role are seated."""
        self.started = False
        self.catch_up()

    def catch_up(self) -> None:
        """Take each role's progress from the store."""
        for seat, round in zip(self.seats, self._store.reached(), strict=True):
            seat.received = seat.committed = round

    def join(self, member: Member) -> None:
        """Give a daemon back the role that it holds, or a vacant one, or keep it as a spare."""
        hello, index = member.hello, self._plan.network.index
        if claim := hello.holds:
            if claim.name in index and claim == self._claim(claim.name):
                self._seat(member, self.seats[index[claim.name]], claim.life)
                self.seats[index[claim.name]].ready = True
                member.channel.send(Stored(round=self.seats[index[claim.name]].committed))
            else:
                member.channel.send(Stop())
            return
        if hello.wants is not None and hello.wants not in index:
            raise ProtocolError(f"this run has no agent {hello.wants!r}. {suggestion(hello.wants, index)}")
        self.spares.append(member)
        if hello.wants is not None:
            self._make_way(self.seats[index[hello.wants]])
        self.fill()

    def _make_way(self, seat: Seat) -> None:
        """Before the rounds begin, a daemon that would take any role gives way to one that names it."""
        holder = seat.member
        if holder and holder.hello.wants is None and holder.hello.holds is None and not self.started:
            self.leave(holder)
            holder.channel.send(Stop())

    def leave(self, member: Member) -> None:
        if member in self.spares:
            self.spares.remove(member)
        if seat := member.seat:
            member.seat, seat.member, seat.ready = None, None, False

    def fill(self) -> None:
        """Hand vacant roles to spares: first to those who asked for them by name."""
        for member in sorted(self.spares, key=lambda spare: spare.hello.wants is None) if self.open else ():
            wants = member.hello.wants
            choices = self.seats if wants is None else [self.seats[self._plan.network.index[wants]]]
            if seat := next((seat for seat in choices if not seat.member and not seat.done), None):
                self.spares.remove(member)
                self._hand_out(member, seat)

    def introduce(self, seat: Seat) -> None:
        """Tell an agent where its neighbours are, which starts it."""
        seat.send(self._addresses(self._neighbours(seat)))

    def announce(self, seat: Seat) -> None:
        """Tell an agent's neighbours where it now is."""
        for other in self._neighbours(seat):
            if other.ready:
                other.send(self._addresses([seat]))

    def _neighbours(self, seat: Seat) -> list[Seat]:
        return [self.seats[index] for index in self._plan.network.neighbours(seat.index)]

    def _addresses(self, seats: list[Seat]) -> Neighbours:
        holders = ((seat.name, self._store.facts.agents.get(seat.name)) for seat in seats)
        return Neighbours(addresses={name: (holder["host"], holder["port"]) for name, holder in holders if holder})

    def _claim(self, name: str) -> Claim | None:
        holder = self._store.facts.agents.get(name)
        return Claim(run=self._store.facts.run_id, name=name, life=holder["life"]) if holder else None

    def _seat(self, member: Member, seat: Seat, life: int) -> None:
        if previous := seat.member:
            self.leave(previous)
            previous.channel.abort()
        member.seat, seat.member, seat.silence_s = seat, member, 0.0
        hello = member.hello
        self._store.facts.agents[seat.name] = {"pid": hello.pid, "host": hello.host, "port": hello.port, "life": life}

    def _hand_out(self, member: Member, seat: Seat) -> None:
        last = self._claim(seat.name)
        claim = Claim(run=self._store.facts.run_id, name=seat.name, life=last.life + 1 if last else 1)
        self._seat(member, seat, claim.life)
        block, checkpoint = self._plan.block_of(seat.index), self._store.checkpoint(seat.index)
        role = Role(
            claim=claim,
            experiment=self._experiment,
            neighbours=[other.name for other in self._neighbours(seat)],
            span=block.span,
            round=checkpoint.round if checkpoint else 1,
        )
        arrays = nest(
            agents=block.agents,
            coupling=block.coupling,
            loss=self._plan.loss_from(seat.index),
            checkpoint=checkpoint.to_arrays() if checkpoint else {},
        )
        seat.send(role, pack(arrays))
