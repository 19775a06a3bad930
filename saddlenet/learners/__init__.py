"""The update rules: the `[algorithm]` table."""
