"""Which decisions are dropped on purpose: the `[links]` table. Each direction of an edge is its own link."""
