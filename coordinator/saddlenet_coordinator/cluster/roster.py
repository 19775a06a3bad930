"""Who plays which role."""

from dataclasses import dataclass

from saddlenet.core.arrays import nest, pack
from saddlenet.core.errors import suggestion
from saddlenet_agent.net.channel import Channel
from saddlenet_coordinator.runs.database import Store
from saddlenet_protocol.control import Claim, Hello, Message, Neighbours, ProtocolError, Role, Stop, Stored


@dataclass(eq=False)
class Connection:
    """A connected daemon."""

    channel: Channel
    hello: Hello
    role: "RoleState | None" = None


@dataclass(eq=False)
class RoleState:
    """A role, and how far it has come."""

    index: int
    name: str
    received: int = 0
    """The last round that the store has been given."""
    committed: int = 0
    unacknowledged_bytes: int = 0
    connection: Connection | None = None
    ready: bool = False
    done: bool = False
    silence_s: float = 0.0

    def send(self, message: Message, arrays: bytes = b"") -> None:
        if self.connection:
            self.connection.channel.send(message, arrays)


class Roster:
    def __init__(self, store: Store) -> None:
        self._store, self._plan = store, store.plan
        self._experiment = store.plan.design.to_dict()
        self.roles = [RoleState(index, name) for index, name in enumerate(store.plan.network.names)]
        self.spares: list[Connection] = []
        self.open = False
        """Whether vacant roles are handed out. Until then, only those who hold a role are let in."""
        self.started = False
        self.catch_up()

    def catch_up(self) -> None:
        """Take each role's progress from the store."""
        for role, round in zip(self.roles, self._store.reached(), strict=True):
            role.received = role.committed = round

    def join(self, connection: Connection) -> None:
        """Give a daemon back the role that it holds, or a vacant one, or keep it as a spare."""
        hello, index = connection.hello, self._plan.network.index
        if claim := hello.holds:
            if claim.name in index and claim == self._claim(claim.name):
                self._assign(connection, self.roles[index[claim.name]], claim.life)
                self.roles[index[claim.name]].ready = True
                connection.channel.send(Stored(round=self.roles[index[claim.name]].committed))
            else:
                connection.channel.send(Stop())
            return
        if hello.wants is not None and hello.wants not in index:
            raise ProtocolError(f"this run has no agent {hello.wants!r}. {suggestion(hello.wants, index)}")
        self.spares.append(connection)
        if hello.wants is not None:
            self._make_way(self.roles[index[hello.wants]])
        self.fill()

    def _make_way(self, role: RoleState) -> None:
        """Before the rounds begin, a daemon that would take any role gives way to one that names it."""
        holder = role.connection
        if holder and holder.hello.wants is None and holder.hello.holds is None and not self.started:
            self.leave(holder)
            holder.channel.send(Stop())

    def leave(self, connection: Connection) -> None:
        if connection in self.spares:
            self.spares.remove(connection)
        if role := connection.role:
            connection.role, role.connection, role.ready = None, None, False

    def fill(self) -> None:
        """Hand vacant roles to spares: first to those who asked for them by name."""
        for connection in sorted(self.spares, key=lambda spare: spare.hello.wants is None) if self.open else ():
            wants = connection.hello.wants
            choices = self.roles if wants is None else [self.roles[self._plan.network.index[wants]]]
            if role := next((role for role in choices if not role.connection and not role.done), None):
                self.spares.remove(connection)
                self._hand_out(connection, role)

    def introduce(self, role: RoleState) -> None:
        """Tell an agent where its neighbours are, which starts it."""
        role.send(self._addresses(self._neighbours(role)))

    def announce(self, role: RoleState) -> None:
        """Tell an agent's neighbours where it now is."""
        for other in self._neighbours(role):
            if other.ready:
                other.send(self._addresses([role]))

    def _neighbours(self, role: RoleState) -> list[RoleState]:
        return [self.roles[index] for index in self._plan.network.neighbours(role.index)]

    def _addresses(self, roles: list[RoleState]) -> Neighbours:
        holders = ((role.name, self._store.facts.agents.get(role.name)) for role in roles)
        return Neighbours(addresses={name: (holder["host"], holder["port"]) for name, holder in holders if holder})

    def _claim(self, name: str) -> Claim | None:
        holder = self._store.facts.agents.get(name)
        return Claim(run=self._store.facts.run_id, name=name, life=holder["life"]) if holder else None

    def _assign(self, connection: Connection, role: RoleState, life: int) -> None:
        if previous := role.connection:
            self.leave(previous)
            previous.channel.abort()
        connection.role, role.connection, role.silence_s = role, connection, 0.0
        hello = connection.hello
        self._store.facts.agents[role.name] = {"pid": hello.pid, "host": hello.host, "port": hello.port, "life": life}

    def _hand_out(self, connection: Connection, role: RoleState) -> None:
        last = self._claim(role.name)
        claim = Claim(run=self._store.facts.run_id, name=role.name, life=last.life + 1 if last else 1)
        self._assign(connection, role, claim.life)
        block, checkpoint = self._plan.block_of(role.index), self._store.checkpoint(role.index)
        message = Role(
            claim=claim,
            experiment=self._experiment,
            neighbours=[other.name for other in self._neighbours(role)],
            span=block.span,
            fleet=block.fleet,
            round=checkpoint.round if checkpoint else 1,
        )
        arrays = nest(
            agents=block.agents,
            coupling=block.coupling,
            loss=self._plan.loss_from(role.index),
            checkpoint=checkpoint.to_arrays() if checkpoint else {},
        )
        role.send(message, pack(arrays))
