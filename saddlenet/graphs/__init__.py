"""Who is whose neighbour: the `[graph]` table."""
