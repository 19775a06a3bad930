"""Reads a file into a `Table`."""

import csv
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.tables.table import Table


def read_table(path: Path) -> Table:
    """Read a comma-separated UTF-8 file whose first row names the columns."""
    rows, lines = [], []
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file, strict=True)
        try:
            for row in reader:
                if row:
                    rows.append([cell.strip() for cell in row])
                    lines.append(reader.line_num)
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text. Save it as CSV in UTF-8.") from None
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    if not rows:
        raise InputError(f"{path} is empty. It needs a row of column names.")
    header, *body = rows
    if twice := [title for title in header if header.count(title) > 1]:
        raise InputError(f"{path} has two columns called {twice[0]!r}. Rename one.")
    for row, line in zip(body, lines[1:], strict=True):
        if len(row) != len(header):
            raise InputError(f"{path}, line {line}: {len(row)} cells, but the header has {len(header)}.")
    return Table(path, header, [[row[k] for row in body] for k in range(len(header))], lines[1:])
