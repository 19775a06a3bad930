"""Keeps each agent's latest vitals in the run's folder, for whoever watches."""

import time
from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import pack
from saddlenet_coordinator.cluster.roster import RoleState
from saddlenet_coordinator.runs.writer import RunWriter
from saddlenet_coordinator.store.folder import VITALS, replacing
from saddlenet_protocol.control import ProtocolError, Vitals

BY_LINK = ("waited_s", "unanswered_s")
BY_AGENT = tuple(name for name in Vitals.model_fields if name not in BY_LINK)
TICKS = 1.5
"""The file is written again once so many of the coordinator's ticks have passed."""


class VitalsFile:
    """Packed arrays: each field of `Vitals` by agent or by link, and how the roles stand. They are no part of the
    run's results, so they stay out of the store, and go when the run ends.
    """

    def __init__(self, writer: RunWriter, roles: list[RoleState]) -> None:
        self._store, self._roles, self._every_s = writer.store, roles, TICKS * writer.cadence.tick_s
        self._offsets = writer.store.plan.network.offsets.tolist()
        self._agents, self._links = np.zeros((len(BY_AGENT), len(roles))), np.zeros((len(BY_LINK), self._offsets[-1]))
        self._due_at = 0.0

    def take(self, role: RoleState, vitals: Vitals | None) -> None:
        if vitals:
            start, stop = self._offsets[role.index : role.index + 2]
            if not len(vitals.waited_s) == len(vitals.unanswered_s) == stop - start:
                raise ProtocolError("its vitals are not those of its neighbours")
            self._agents[:, role.index] = [getattr(vitals, name) for name in BY_AGENT]
            self._links[:, start:stop] = [getattr(vitals, name) for name in BY_LINK]

    def refresh(self, *, playing: bool) -> None:
        if (now := time.monotonic()) < self._due_at:
            return
        self._due_at = now + self._every_s
        arrays = dict(zip(BY_AGENT, self._agents, strict=True)) | dict(zip(BY_LINK, self._links, strict=True))
        for name in ("ready", "done", "silence_s"):
            arrays[name] = np.array([getattr(role, name) for role in self._roles], dtype=float)
        if self._store.lease.held:
            with suppress(OSError), replacing(self._store.folder / VITALS) as draft:
                draft.write_bytes(pack(arrays | {"playing": np.array(float(playing))}))

    def remove(self) -> None:
        if self._store.lease.held:
            with suppress(OSError):
                (self._store.folder / VITALS).unlink()
