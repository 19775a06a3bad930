"""A run on disk: its store, its summary, and what can be made from them."""
