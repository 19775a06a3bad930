"""Saves a live agent's state as it plays, and restores it at the start."""

import asyncio
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from saddlenet.core.text import log
from saddlenet_agent.fleet.learning import Learning
from saddlenet_agent.fleet.plan import MemberPlan
from saddlenet_agent.fleet.state_folder import Saved, StateFolder
from saddlenet_protocol.fleet import Place, shown
from saddlenet_protocol.fleet.node import Node

MOST_PLACES = 16

_MEANING = ("problem.", "algorithm.kind", "algorithm.class")
"""A step or a limit may change between lives. These may not."""


class Saver:
    def __init__(self, plan: MemberPlan, node: Node, learning: Learning) -> None:
        self._plan, self._node, self._learning = plan, node, learning
        self._meaning = {key: value for key, value in plan.settings.items() if key.startswith(_MEANING)}
        self._folder: StateFolder | None = None
        self._places: list[Place] = []
        self._last: tuple[object, ...] = ()
        self.has_restored = False
        """Whether the agent goes on with rounds that an earlier life had begun."""

    @contextmanager
    def keeping(self, path: Path) -> Iterator[None]:
        with closing(StateFolder(path)) as folder:
            if saved := folder.load(self._plan.name, self._meaning):
                self._restore(saved, folder)
            self._folder = folder
            try:
                yield
            finally:
                folder.save(self._now())

    async def save(self) -> None:
        """Unless nothing has changed, which spares a device's flash."""
        if self._folder and (self._learning.state, (saved := self._now()).places, saved.bookmark) != self._last:
            self._last = self._learning.state, saved.places, saved.bookmark
            await asyncio.to_thread(self._folder.save, saved)

    def _restore(self, saved: Saved, folder: StateFolder) -> None:
        shapes = self._learning.block.layout.state_shapes(1, len(saved.neighbours))
        if {name: array.shape for name, array in saved.arrays.items()} != shapes:
            folder.set_aside("was learned by a learner with other arrays", "earlier")
            return
        inside = self._plan.design.domain.project(saved.arrays["x"])
        self._learning.restore(saved.arrays | {"x": inside}, saved.neighbours)
        self._learning.bookmark = saved.bookmark
        # After the last round, the next play of the experiment begins, with what this one learned.
        self.has_restored = 1 < saved.round <= self._plan.design.rounds
        if self.has_restored:
            self._node.exchange.skip_to(saved.round)
        if self._plan.is_open:
            self._places = saved.places
            self._plan.keep(saved.neighbours)
            self._node.choose_again()
            self._node.directory.listed |= {shown(place): [place] for place in saved.places}
        log.info("agent %r goes on with what it had learned by round %d", self._plan.name, saved.round - 1)

    def _now(self) -> Saved:
        node, learning = self._node, self._learning
        if places := [contact.place for contact in node.contacts.by_name.values()][:MOST_PLACES]:
            self._places = places
        neighbours, arrays = learning.everything()
        return Saved(
            self._plan.name,
            self._meaning,
            node.exchange.next_round,
            neighbours,
            self._places,
            arrays,
            learning.bookmark,
        )
