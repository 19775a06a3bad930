"""The rows of an input, from its first lines to its end, and the place that has been reached in it."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, TypeVar

from saddlenet.core.errors import InputError
from saddlenet.core.text import log
from saddlenet_agent.stream.blocking import Worker
from saddlenet_agent.stream.choices import Choices
from saddlenet_agent.stream.delimited import Delimited
from saddlenet_agent.stream.formats import recognized
from saddlenet_agent.stream.lines import Line, Position
from saddlenet_agent.stream.rows import Format, Row
from saddlenet_agent.stream.source import Source

T = TypeVar("T")

SAMPLE_ROWS = 200
MOST_BAD_AT_FIRST = 1000


class Intake:
    """It reads only when it is asked for more, so a fast input waits in its pipe and not in memory."""

    def __init__(self, source: Source, worker: Worker, choices: Choices, bookmark: Mapping[str, Any]) -> None:
        self.source, self._worker, self._target = source, worker, choices.target
        earlier = bookmark["columns"]["numbers"] if bookmark.get("choices") == asdict(choices) else []
        self._features = choices.features or earlier
        self.format: Format | None = None
        self.has_ended = False
        self.learned_until = 0
        """The offset up to which an earlier life has learned this file."""
        self._lines: deque[Line] = deque()
        self._rows: deque[Row] = deque()
        self._earlier = None
        if source.follows and bookmark.get("header"):  # A file that was rotated may lack a header of its own.
            self._earlier = Delimited(bookmark["separator"], bookmark["header"], source.label)

    async def call(self, blocking: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._worker.submit(blocking))

    async def read(self) -> None:
        """Wait a moment for more lines."""
        lines = await self.call(self.source.read)
        self.has_ended = lines is None
        self._lines += lines or ()
        if not self.format and lines != []:
            label, first = self.source.label, list(self._lines)
            if found := recognized(first, self._target, self._features, label, self._earlier, ended=self.has_ended):
                self.format, self._lines = found[0], deque(found[1])
            elif not any(line.text.strip() or line.fault for line in first):
                self._lines.clear()

    def sample(self) -> list[Row]:
        """The first sound rows that have come. They are still to be taken."""
        while self.format and self._lines and (len(self._rows) < SAMPLE_ROWS or not self._rows[-1].cells):
            self._rows += self.format.rows(self._lines.popleft())
        sound = [row for row in self._rows if not row.fault]
        if not sound and len(self._rows) > MOST_BAD_AT_FIRST:
            first = self._rows[0]
            raise InputError(
                f"none of the first rows of {self.source.label} can be read. Line {first.line}: {first.fault}"
            )
        return sound

    def take(self) -> Iterator[Row | None]:
        """The rows that have come. None stands for a line that ends no row."""
        while self.format and (self._rows or self._lines):
            if not self._rows:
                self._rows += self.format.rows(self._lines.popleft())
            yield self._rows.popleft() if self._rows else None
        if self.format and self.has_ended:
            yield from self.format.rest()

    def bookmark(self, row: Row) -> dict[str, Any]:
        """From which a later life goes on after this row."""
        if isinstance(self.format, Delimited):
            return {"position": row.end, "separator": self.format.separator, "header": row.header}
        return {"position": row.end}

    async def resume(self, bookmark: Mapping[str, Any]) -> None:
        """A file that is followed goes on at the bookmark. Any other is predicted whole."""
        position, label = Position(*bookmark.get("position", ())), self.source.label
        if not (position.offset and self.source.is_file):
            return
        if not await self.call(lambda: self.source.begins_with(position)):
            log.info("%s is not the file that was last read, so all its rows are new.", label)
        elif self.source.follows and self.format:
            log.info("%s is read from line %d, where the agent left off.", label, position.line + 1)
            self._lines.clear()
            self._rows.clear()
            list(self.format.rest())
            if isinstance(self.format, Delimited):
                self.format.use(bookmark["header"])
            await self.call(lambda: self.source.go_to(position))
        else:
            log.info(
                "%s was learned up to line %d. Those rows are predicted, and not learned again.", label, position.line
            )
            self.learned_until = position.offset
