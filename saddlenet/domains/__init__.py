"""The set from which decisions are chosen: the `[domain]` table. Points are the last axis of an array."""
