"""Rows as JSON objects, one on each line."""

import json
from collections.abc import Iterator
from typing import Any

from saddlenet_agent.stream.cells import Literal
from saddlenet_agent.stream.lines import Line
from saddlenet_agent.stream.rows import Row, free_title

_DECODER = json.JSONDecoder(parse_float=Literal, parse_int=Literal, parse_constant=Literal)


class JsonLines:
    name = "JSON lines"

    def __init__(self) -> None:
        self.header: list[str] = []

    def rows(self, line: Line) -> Iterator[Row]:
        if line.fault:
            yield Row.bad(line, line.fault)
        elif text := line.text.strip():
            try:
                value = _DECODER.decode(text)
                cells = dict(_cells(value, "")) if isinstance(value, dict) else None
            except json.JSONDecodeError as error:
                yield Row.bad(line, f"it is not JSON ({error.msg.removesuffix(' at')} at character {error.pos + 1}).")
            except RecursionError:
                yield Row.bad(line, "it is nested too deeply.")
            else:
                yield (
                    Row(line.end.line, line.end, cells, text) if cells else Row.bad(line, "it is no object with keys.")
                )

    def rest(self) -> Iterator[Row]:
        return iter(())

    def heading(self) -> str:
        return ""

    def answer(self, row: Row, prediction: str) -> str:
        return f'{row.text[:-1]}, "{free_title(row.cells)}": {prediction}}}\n'


def _cells(values: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """The keys of an inner object are titled `outer.inner`."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else "" if value is None else json.dumps(value)
