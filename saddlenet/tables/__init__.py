"""The one reader for every table: data, edges, positions, link tables and traces."""

from saddlenet.tables.reader import read_table
from saddlenet.tables.table import Table

__all__ = ["Table", "read_table"]
