"""From a Parquet file to rows of cells. Its library is imported only when such a file is read."""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from saddlenet.core.errors import InputError
from saddlenet.tables.sizes import Row, require_cells, require_columns, require_text
from saddlenet.tables.workbooks import as_text

_BATCH_CELLS = 200_000
_INDEX = "__index_level_0__"


def parquet_rows(data: bytes, path: Path) -> Iterator[Row]:
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path} is Parquet, which needs pyarrow. Run: pip install pyarrow") from None
    try:
        size, described = path.stat().st_size, parquet.read_metadata(io.BytesIO(data))
        require_columns(path, described.num_columns)
        require_cells(path, cells := described.num_rows * described.num_columns)
        groups = map(described.row_group, range(described.num_row_groups))
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        require_cells(path, sum(chunk.num_values for chunk in chunks))  # With the items of lists.
        require_text(path, sum(chunk.total_uncompressed_size for chunk in chunks), 0, size)

        # Texts stay in their dictionaries until they are measured. pyarrow cannot do that for the delta encodings.
        texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
        deltas = {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
        file = parquet.ParquetFile(io.BytesIO(data), metadata=described, read_dictionary=sorted(texts - deltas))
        names = file.schema_arrow.names
        # pandas stores an unnamed index last. In every other format it comes first.
        order = sorted(range(len(names)), key=lambda k: names[k] != _INDEX)
        yield 1, ["" if names[k] == _INDEX else names[k] for k in order]
        lines, characters = itertools.count(2), 0
        for batch in file.iter_batches(max(64, _BATCH_CELLS // max(1, len(names))), use_threads=False):
            batch.validate(full=True)
            require_text(path, characters := characters + sum(map(_characters, batch.columns)), cells, size)
            for row in zip(*(_values(batch.column(k)) for k in order), strict=True):
                yield next(lines), list(map(as_text, row))
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise InputError(f"{path} is not a Parquet file that can be read ({error}). Copy it again.") from None


def _characters(column: Any) -> int:
    import pyarrow as pa
    from pyarrow import compute

    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return 0
    return compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _values(column: Any) -> list[object]:
    values: list[object] = (column.dictionary_decode() if hasattr(column, "dictionary") else column).to_pylist()
    return values
