"""Several files as one table: a list of them, a pattern or a folder."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, SettingError, listing
from saddlenet.core.settings import Setup, require_room
from saddlenet.tables.reader import read_table
from saddlenet.tables.table import Table, folded

SUFFIXES = (".csv", ".tsv", ".tab", ".psv", ".xlsx", ".xlsm", ".parquet", ".pq", ".data", ".dat")
_ABOUT_THE_DATA = ("readme", "license", "licence", "citation")
_OUR_OWN = (".toml", ".schema.json")


@dataclass(frozen=True)
class Joined(Table):
    """The rows of several tables, one below the other. A column that a file lacks is empty in its rows."""

    parts: Sequence[Table] = ()
    """Each file's table, without its cells."""
    stems: Sequence[str] = ()
    """A different name for each file."""

    @cached_property
    def part_of(self) -> Array:
        """By row, which of the parts has it."""
        return np.repeat(np.arange(len(self.parts)), [len(part) for part in self.parts])

    @cached_property
    def held(self) -> Array:
        """[parts, columns]: whether the file has the column."""
        titles = [set(part.header) for part in self.parts]
        return np.array([[title in own for title in self.header] for own in titles])

    def mistake(self, row: int, message: str) -> InputError:
        part = int(self.part_of[row])
        return self.parts[part].mistake(row - int(np.searchsorted(self.part_of, part)), message)

    def lacking(self, column: int) -> list[Path]:
        return [self.parts[k].path for k in np.flatnonzero(~self.held[:, column]).tolist()]

    def with_stems(self, title: str) -> Self:
        """With a first column that names each row's file."""
        stems = np.array(self.stems, dtype=self.cells.dtype)[self.part_of]
        parts = [replace(part, header=[title, *part.header]) for part in self.parts]
        return replace(self, header=[title, *self.header], cells=np.column_stack([stems, self.cells]), parts=parts)


def is_table_name(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith((*SUFFIXES, ".txt"))


def is_one_file(setup: Setup, data: str | Sequence[str]) -> bool:
    return isinstance(data, str) and not _stands_for_several(setup, data)


@contextmanager
def reading(setup: Setup, key: str, data: str | Sequence[str], wanted: Sequence[str] = ()) -> Iterator[Table]:
    """The table that `data` stands for: `Joined`, unless it is one file's path. Mistakes are reported under `key`."""
    names = [name for entry in ([data] if isinstance(data, str) else data) for name in _files(setup, key, entry)]
    tables, size = [], 0
    for name in {name if name in setup.objects else _found(setup, name).resolve(): name for name in names}.values():
        with setup.file(key, name) as path:
            tables.append(read_table(path, setup, wanted))
        require_room(key, size := size + tables[-1].cells.size, "Use fewer files.")
    with setup.file(key, names[0]):
        yield tables[0] if is_one_file(setup, data) else join(tables, key, wanted)


def _found(setup: Setup, name: str) -> Path:
    return setup.folder / Path(name).expanduser()


def _stands_for_several(setup: Setup, entry: str) -> bool:
    found = _found(setup, entry)
    return entry not in setup.objects and (found.is_dir() or (glob.escape(entry) != entry and not found.exists()))


def _files(setup: Setup, key: str, entry: str) -> list[str]:
    if not _stands_for_several(setup, entry):
        return [entry]
    is_folder, pattern = _found(setup, entry).is_dir(), str(Path(entry).expanduser())
    pattern = f"{glob.escape(pattern)}/*" if is_folder else pattern
    names = sorted(glob.glob(pattern, root_dir=setup.folder, recursive=True))  # noqa: PTH207 - Path.glob takes no absolute pattern
    names = [name for name in names if not (name.endswith(_OUR_OWN) or Path(name).name.startswith("~$"))]
    files = [name for name in names if _found(setup, name).is_file()]
    files = [name for name in files if stem_of(Path(name)).lower() not in _ABOUT_THE_DATA]
    tables = [name for name in files if name.lower().removesuffix(".gz").endswith(SUFFIXES)]
    tables = tables or [name for name in files if is_table_name(name) or Path(name).suffixes == [".gz"]]
    if not (tables := tables or ([] if is_folder else files)):
        raise SettingError(
            key,
            f"no table {'is in' if is_folder else 'matches'} {_found(setup, entry)} (paths start from the "
            "experiment's folder). Name the files, or give a pattern such as 'sites/*/*.csv'.",
        )
    if skipped := sorted({Path(name).name for name in set(names) - set(tables)}):
        setup.warnings.append(f"{_found(setup, entry)}: skipped {listing(skipped)}, as not among its tables.")
    return tables


def join(tables: Sequence[Table], key: str, wanted: Sequence[str] = ()) -> Joined:
    """Match the columns by title, whatever their order and case."""
    spelled, parts, setup = dict[str, str](), list[Table](), tables[0].setup
    for table in tables:
        own = set(table.header)
        usual = [spelled.setdefault(folded(title), title) for title in table.header]
        titles = [title if other in own else other for title, other in zip(table.header, usual, strict=True)]
        if parts and not set(titles) & set(parts[0].header):
            raise InputError(
                f"{table.path} has no column in common with {tables[0].path}. Name only the files that hold the rows."
            )
        if not len(table):
            setup.warnings.append(f"{table.path} has a header but no rows.")
        parts.append(replace(table, header=titles, cells=table.cells[:0].copy()))
    places = {title: k for k, title in enumerate(dict.fromkeys(title for part in parts for title in part.header))}
    lines, start = np.concatenate([table.lines for table in tables]), 0
    require_room(key, len(lines) * len(places), "Use fewer files.")
    cells = np.full((len(lines), len(places)), "", dtype=tables[0].cells.dtype)
    for table, part in zip(tables, parts, strict=True):
        for k, title in enumerate(part.header):
            cells[start : start + len(table), places[title]] = table.cells[:, k]
        start += len(table)
    paths = [table.path for table in tables]
    joined = Joined(Path(listing(paths, 2)), setup, list(places), cells, lines, parts=parts, stems=_stems(paths))
    for name in wanted:
        _require_everywhere(joined, name)
    return joined


def _require_everywhere(table: Joined, name: str) -> None:
    """Refuse a column that only some of the files have."""
    if (column := table.find(name)) is not None and (paths := table.lacking(column)):
        raise InputError(f"{paths[0]} has no column {name!r}, which other files have. Add it, or leave that file out.")


def stem_of(path: Path) -> str:
    if path.name.startswith("<") and "DataFrame " in path.name:  # One of several data frames.
        return path.name.partition("DataFrame ")[2].removesuffix(">")
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _stems(paths: Sequence[Path]) -> list[str]:
    """The files' stems. Where those are not distinct, their folders' names, or else their paths."""
    whole = [Path(os.path.normpath(path.absolute())) for path in paths]
    for names in ([stem_of(path) for path in paths], [path.parent.name for path in whole]):
        if len(set(names)) == len(paths):
            return names
    common = os.path.commonpath(whole)
    return [path.relative_to(common).as_posix() for path in whole]
