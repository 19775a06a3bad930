"""Tells from an input's first lines which format it has."""

import re
from collections.abc import Sequence

from saddlenet.core.errors import InputError, suggestion
from saddlenet.core.text import log
from saddlenet_agent.stream.delimited import SEPARATORS, Delimited, split, titles_in
from saddlenet_agent.stream.json_lines import JsonLines
from saddlenet_agent.stream.lines import Line
from saddlenet_agent.stream.rows import Format, find

TITLE_LINES = 200
"""The most lines that may stand above the header."""


def recognized(
    lines: list[Line], target: str, features: Sequence[str], label: str, earlier: Format | None, *, ended: bool
) -> tuple[Format, list[Line]] | None:
    """The format and the lines that hold rows, or None if more lines are needed to tell.

    A header has the target, or else all the features. Without one, the rows are taken to go on in an `earlier` format.
    """
    filled = [line for line in lines[:TITLE_LINES] if line.text.strip()]
    if filled and re.match(r"\s*\[\s*(\{|$)", filled[0].text):
        raise InputError(f"{label} is a JSON list. Put one object on each line, as `jq -c '.[]'` does.")
    for line in filled:
        if line.text.lstrip().startswith("{"):
            return JsonLines(), lines
        for separator, header in _readings(line):
            if find(target, header) or (features and all(find(title, header) for title in features)):
                if line is not filled[0]:
                    log.info("%s: skipped what stands above line %d, as a title.", label, line.end.line)
                return Delimited(separator, header, label), lines[lines.index(line) + 1 :]
    tabular = [line for line in filled if _is_tabular(line)]
    if not (tabular or (lines and ended) or len(lines) >= TITLE_LINES):
        return None
    if earlier and tabular and not any(find(title, earlier.header) for title in _readings(tabular[0])[0][1] if title):
        return earlier, lines
    if faulty := next((line for line in lines[:TITLE_LINES] if line.fault), None):
        raise InputError(f"{label}, line {faulty.end.line} cannot be read: {faulty.fault}")
    if not filled:
        return None
    header = _readings(line := (tabular or filled)[0])[0][1]
    raise InputError(
        f"{label} has no column {target!r} in its header, line {line.end.line}. {suggestion(target, header)}"
    )


def _readings(line: Line) -> list[tuple[str, list[str]]]:
    """The titles under each separator, the likeliest first."""
    readings = [(separator, titles_in(split(line.text, separator))) for separator in SEPARATORS]
    return sorted(readings, key=lambda each: -min(len(each[1]), 1.5) if each[0] == " " else -len(each[1]))


def _is_tabular(line: Line) -> bool:
    separator, titles = _readings(line)[0]
    return separator != " " and sum(map(bool, titles)) > 1 and not line.text.startswith("#")
