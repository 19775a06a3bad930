"""The user's own classes: `bases` to subclass, `code` to load them, and one adapter for each table."""
