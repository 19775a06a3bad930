"""The one reader for every table: data, edges, positions, link tables and traces.

`reader` finds the table in what `delimited`, `workbooks` or `parquet` yield, within the `sizes` allowed, and `table`
turns its columns into names, `numbers` or `times`. What can be told from the file is; what cannot is a mistake that
names its line.
"""

from saddlenet.tables.reader import read_table
from saddlenet.tables.table import Table

__all__ = ["Table", "read_table"]
