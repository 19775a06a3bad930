"""Class labels: any two values."""

from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, listing
from saddlenet.tables.numbers import MISSING, is_number
from saddlenet.tables.table import Table

_USUAL: list[tuple[float | str, float | str]] = [(1.0, 0.0), (1.0, -1.0), ("true", "false"), ("yes", "no"), ("y", "n")]
_USUAL += [("t", "f"), ("+", "-"), ("pos", "neg"), ("positive", "negative")]
"""Each is positive, then negative."""


def read_labels(
    table: Table, column: int, positive: str | float | bool | None, *, whole: bool
) -> tuple[Array, list[str]]:
    """+1 and −1, with NaN where a label is missing; and the negative and the positive label as the table has them.

    Without `positive`, the usual pairs are known. Of any other two, the later in order is positive, provided
    that this table is the `whole` data: another part of it might lead to another choice.
    """
    texts = [text.casefold() for text in table.texts(column)]
    present = set(texts) - MISSING
    if len(present) == 1 and len(doubtful := set(texts) & {"-", "none", "nil"}) == 1 and not is_number(min(present)):
        present |= doubtful  # Beside a single word, it is the other class.
    numeric = all(map(is_number, present))
    values = table.numbers(column, gaps=True).tolist() if numeric else texts
    labels = [value if text in present else None for value, text in zip(values, texts, strict=True)]
    classes = [label for label in dict.fromkeys(labels) if label is not None]
    if classes[2:]:
        raise table.mistake(
            labels.index(classes[2]), f"label {classes[2]!r} is a third class, after {listing(classes[:2])}."
        )

    usual = next((pair[0] for pair in _USUAL if set(classes) <= set(pair)), None)
    if positive is not None:
        chosen: float | str = str(positive).casefold()
        if numeric and chosen in texts:
            chosen = values[texts.index(str(chosen))]
        elif numeric:
            with suppress(ValueError):
                chosen = float(str(positive))
        if len(classes) == 2 and chosen not in classes:
            raise InputError(f"{table.path} has the labels {listing(classes)}. Set positive to one of them.")
    elif usual is not None:
        chosen = usual
    elif whole and len(classes) == 2:
        chosen = max(classes)
        table.setup.warnings.append(f"{table.path}: {chosen!r} is taken as the positive label. `positive` sets it.")
    else:
        raise InputError(f"{table.path} has the labels {listing(classes)}. Set positive to the positive one.")
    signs = np.array([np.nan if label is None else 1.0 if label == chosen else -1.0 for label in labels])
    first = [np.flatnonzero(signs == sign)[:1].tolist() for sign in (-1, 1)]
    return signs, [str(table.cells[rows[0], column]) if rows else str(k) for k, rows in enumerate(first)]
