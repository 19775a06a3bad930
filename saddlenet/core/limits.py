"""The largest experiments that saddlenet accepts. Anything larger is refused before it starts."""

AGENTS = 1_000_000
"""Agents in a simulation."""

PROCESSES = 10_000
"""Agents in a run over sockets."""

NEIGHBOURS = 1_000
"""Neighbours of one agent in a run over sockets."""

EDGES = 10_000_000
ROUNDS = 10**12
DIMENSION = 16_384
NAME_LENGTH = 200

CELLS = 100_000_000
"""Numbers in one table of parameters or data, once it is laid out by agent or link."""

COLUMNS = 50_000
CELL_LENGTH = 1_000_000
ROW_LENGTH = 20_000_000
"""The columns of a table, and the characters in one cell and in one row."""

FILE_BYTES = 2 << 30
"""A table or graph file, once it is unpacked."""

EXPANSION = 200
EXPANSION_FROM_BYTES = 64 << 20
"""A gzip, xlsx or Parquet file may unpack to this many times its size, or to this many bytes if that is more."""

SPAN_ROUNDS = 256
SPAN_CELLS = 2_000_000
"""Rounds are generated, stored and scored in spans of at most this many rounds and numbers."""

WINDOWS = 1_000
"""Windows of `regret_window`. Each needs an optimum of its own."""
