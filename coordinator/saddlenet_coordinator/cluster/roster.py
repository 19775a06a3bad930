"""Who plays which role."""

from collections.abc import Callable
from dataclasses import dataclass

from saddlenet.core.arrays import nest, pack
from saddlenet.core.errors import suggestion
from saddlenet_agent.net.addresses import Address
from saddlenet_agent.net.channel import Channel
from saddlenet_coordinator.runs.cadence import Cadence
from saddlenet_coordinator.store.database import Store
from saddlenet_protocol.control import Claim, Hello, Message, Neighbours, Notice, ProtocolError, Role, Stop, Stored


@dataclass(eq=False)
class Connection:
    """A connected daemon."""

    channel: Channel
    hello: Hello
    role: "RoleState | None" = None
    told_of_rival: bool = False

    def __str__(self) -> str:
        return f"{self.channel.remote.host} (process {self.hello.pid})"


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
    def __init__(self, store: Store, cadence: Cadence, warn: Callable[[str], None]) -> None:
        self._store, self._plan, self._cadence, self._warn = store, store.plan, cadence, warn
        self._experiment = store.plan.design.to_dict()
        self.roles = [RoleState(index, name) for index, name in enumerate(store.plan.network.names)]
        self.spares: list[Connection] = []
        self.open = False
        """Whether vacant roles are handed out. Until then, only those who hold a role are let in."""
        self.started = False
        self._taken = 0
        """So many roles from the first are known not to be vacant."""
        self.catch_up()

    def catch_up(self) -> None:
        """Take each role's progress from the store."""
        for role, round in zip(self.roles, self._store.reached(), strict=True):
            role.received = role.committed = round

    def holder_of(self, name: str) -> Connection | None:
        index = self._plan.network.index
        return self.roles[index[name]].connection if name in index else None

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
            self._taken = min(self._taken, role.index)

    def fill(self) -> None:
        """Hand vacant roles to spares: first to those who asked for them by name."""
        for connection in sorted(self.spares, key=lambda spare: spare.hello.wants is None) if self.open else ():
            wants = connection.hello.wants
            choices = self._first_vacant() if wants is None else [self.roles[self._plan.network.index[wants]]]
            if role := next((role for role in choices if not role.connection and not role.done), None):
                self.spares.remove(connection)
                self._hand_out(connection, role)
            elif wants is not None and (holder := choices[0].connection) and not connection.told_of_rival:
                connection.told_of_rival = True
                text = (
                    f"the role {wants!r} is claimed twice: {holder} already has it, so {connection} waits as a spare. "
                    "Unless that is meant, give each host its own --name."
                )
                self._warn(text)
                for each in (holder, connection):
                    each.channel.send(Notice(text=text))

    def _first_vacant(self) -> list[RoleState]:
        while self._taken < len(self.roles) and ((role := self.roles[self._taken]).connection or role.done):
            self._taken += 1
        return self.roles[self._taken : self._taken + 1]

    def introduce(self, role: RoleState) -> None:
        """Tell an agent where its neighbours are, which starts it."""
        self._tell(role, self._neighbours(role))

    def announce(self, role: RoleState) -> None:
        """Tell an agent's neighbours where it now is."""
        for other in self._neighbours(role):
            if other.ready:
                self._tell(other, [role])

    def _neighbours(self, role: RoleState) -> list[RoleState]:
        return [self.roles[index] for index in self._plan.network.neighbours(role.index)]

    def _tell(self, listener: RoleState, roles: list[RoleState]) -> None:
        if not listener.connection:
            return
        addresses: dict[str, tuple[str, int]] = {}
        other_hosts: dict[str, list[str]] = {}
        for role in roles:
            if holder := self._store.facts.agents.get(role.name):
                hosts = self._hosts(role, listener.connection.channel) or [holder["host"]]
                addresses[role.name] = (hosts[0], holder["port"])
                other_hosts |= {role.name: hosts[1:]} if hosts[1:] else {}
        listener.send(Neighbours(addresses=addresses, other_hosts=other_hosts))

    def _hosts(self, role: RoleState, asker: Channel) -> list[str]:
        """Where an agent is, as seen from the far end of a channel."""
        if not (holder := role.connection):
            return []
        hello, is_beside = holder.hello, holder.channel.remote.is_loopback
        hosts = [hello.host, *hello.other_hosts]
        if is_beside and hello.listens == "beyond" and not asker.remote.is_loopback:
            # Its loopback is this host, which the asker knows by the address at which it found the coordinator.
            return [asker.local.host if Address(host, 0).is_loopback else host for host in hosts]
        its_host = asker.local.host if is_beside else holder.channel.remote.host
        if Address(hello.host, 0).is_loopback and not asker.remote.is_loopback and asker.remote.host != its_host:
            self._warn(
                f"agent {role.name!r} gives its address as {hello.host}, which is loopback, so other hosts cannot "
                "reach it. Leave out its --bind and --advertise, or give them an address of its host."
            )
        return hosts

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
            span=self._cadence.span,
            report_s=self._cadence.report_s,
            fleet=block.fleet,
            round=checkpoint.round if checkpoint else 1,
        )
        arrays = nest(
            agents=block.agents,
            coupling=block.coupling,
            loss=self._plan.loss_from(role.index),
            checkpoint=checkpoint.to_arrays() if checkpoint else {},
            bookmarks=self._store.bookmarks(role.index),
        )
        role.send(message, pack(arrays))
