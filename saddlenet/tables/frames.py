"""From a pandas data frame to cells, as if it had been saved with its header."""

from pathlib import Path
from typing import Any

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError
from saddlenet.tables.sizes import require_cells, require_columns


def frame_cells(frame: Any, path: Path) -> tuple[list[str], Array]:
    """The header and the cells as text. An index counts as columns where it has a name."""
    if not hasattr(frame, "columns"):
        raise InputError(f"{path} is not a table. Give a path or a data frame.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{path} has several levels of column names. Flatten them.")
    if not len(frame.columns):
        raise InputError(f"{path} is empty. It needs columns and rows.")
    require_columns(path, len(frame.columns))
    require_cells(path, frame.size)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    cells = np.empty(frame.shape, dtype=np.dtypes.StringDType())
    for k, (_, column) in enumerate(frame.items()):
        numbers = column.dt.total_seconds() if column.dtype.kind == "m" else column  # A duration, in seconds.
        values = zip(numbers.tolist(), column.isna().tolist(), strict=True)
        cells[:, k] = ["" if missing else str(value).strip() for value, missing in values]
    return [str(title) for title in frame.columns], cells
