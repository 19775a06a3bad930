"""Moves rows from the input through the model to the output, while the agent plays its rounds."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from time import monotonic
from typing import Any

from saddlenet.core.errors import InputError, suggestion
from saddlenet.core.text import log
from saddlenet_agent.fleet.learning import Learning
from saddlenet_agent.stream.cells import Numbers
from saddlenet_agent.stream.choices import Choices
from saddlenet_agent.stream.columns import Columns
from saddlenet_agent.stream.complaints import Complaints
from saddlenet_agent.stream.intake import Intake
from saddlenet_agent.stream.model import SKIPPED, Model
from saddlenet_agent.stream.rows import BadRow, Format, Row, find, plain

FIRST_ROW_S = 1.0
"""How long an agent that knows its columns waits to see them."""

BUSY_S = 0.01
"""Rows keep the loop for so long at a time."""


class Flow:
    def __init__(self, intake: Intake, choices: Choices, write: Callable[[str], None]) -> None:
        self._intake, self._choices, self._write = intake, choices, write
        self._numbers, self._complaints = Numbers(choices.decimal), Complaints(intake.source.label)
        self._about: dict[str, Any] = {}
        self._has_learned_before = False
        self.model: Model | None = None

    async def find_columns(self, bookmark: Mapping[str, Any]) -> Columns | None:
        """None if the input ends without a row to tell them by.

        A restart keeps the columns of its `bookmark`, so that one odd first row does not cost all that was learned.
        """
        intake, choices, has_said = self._intake, self._choices, False
        earlier = Columns(**bookmark["columns"]) if bookmark.get("choices") == asdict(choices) else None
        until = monotonic() + FIRST_ROW_S
        while not (intake.sample() or intake.has_ended):
            if monotonic() > until:
                if earlier or choices.features is not None:
                    break
                if not has_said:
                    log.info("waiting for a first row, to see the columns. With --features the agent starts at once.")
                    has_said = True
            await intake.read()
        sample, titles = intake.sample(), self._titles()
        others = sorted(plain(title) for title in titles if title != find(choices.target, titles))
        # JSON may leave a key out of some rows, while a header shows every column.
        may_lack = not (intake.format and intake.format.header)
        if earlier and (others == bookmark["titles"] or (may_lack and {*others} <= {*bookmark["titles"]})):
            columns, others = earlier, bookmark["titles"]
            self._has_learned_before = True
        elif sample or choices.features is not None:
            columns = Columns.of(choices, titles, sample)
        else:
            if row := next(filter(None, intake.take()), None):
                raise InputError(f"no row of {intake.source.label} can be read. Line {row.line}: {row.fault}")
            log.warning("%s has no rows.", intake.source.label)
            return None
        self._about = {"choices": asdict(choices), "columns": asdict(columns), "titles": others}
        if intake.format:
            self._check(columns, intake.format)
        return columns

    async def run(self, columns: Columns, learning: Learning) -> None:
        """Until the input ends."""
        intake = self._intake
        self.model = Model(columns, self._numbers, learning, self._complaints)
        await intake.resume(learning.bookmark)
        learning.bookmark = {**learning.bookmark, **self._about}
        while not (intake.sample() or intake.has_ended):
            await intake.read()
        if not (format := intake.format):
            return
        self._begin(columns, format)
        answers = [format.heading()]
        while True:
            until = monotonic() + BUSY_S
            for row in intake.take():
                if row:
                    answers.append(self._answer(row, format, self.model, learning))
                if monotonic() > until:
                    await self._flush(answers)
                    until = monotonic() + BUSY_S
            await self._flush(answers)
            if intake.has_ended:
                return
            await intake.read()

    def _titles(self) -> list[str]:
        """Of JSON, the keys of the first rows."""
        format, sample = self._intake.format, self._intake.sample()
        header = sample[0].header if sample else format.header if format else ()
        return list(header or dict.fromkeys(title for row in sample for title in row.cells))

    def _check(self, columns: Columns, format: Format) -> None:
        """Text in columns that have held numbers is a run of bad rows, and no reason to stop."""
        sample = [] if self._has_learned_before else self._intake.sample()
        columns.check(format.header and self._titles(), sample, self._intake.source.label)

    def _begin(self, columns: Columns, format: Format) -> None:
        label, sample, titles = self._intake.source.label, self._intake.sample(), self._titles()
        self._check(columns, format)
        numeric = [*columns.numbers, *[columns.target] * (not columns.positive)]
        self._numbers.preview((title, row.cell(title)) for row in sample[:50] for title in numeric)
        log.info("%s is %s.", label, format.name)
        for sentence in columns.account(self._choices, titles, sample):
            log.info("%s", sentence)
        for title in (columns.target, *columns.features, *self._choices.ignore) if titles else ():
            if not find(title, titles):
                log.warning("the first rows have no column %r. %s", title, suggestion(title, titles))

    def _answer(self, row: Row, format: Format, model: Model, learning: Learning) -> str:
        is_new = row.end.offset > self._intake.learned_until
        try:
            prediction = f"{model.answer(row, learn=is_new):.10g}"
        except BadRow as bad:
            self._complaints.add(SKIPPED, row.line, str(bad))
            return ""
        if is_new and self._intake.source.is_file:
            learning.bookmark = self._about | self._intake.bookmark(row)
        return format.answer(row, prediction.replace(".", self._numbers.mark) if format.header else prediction)

    async def _flush(self, answers: list[str]) -> None:
        text = "".join(answers)
        answers.clear()
        await (self._intake.call(partial(self._write, text)) if text else asyncio.sleep(0))
