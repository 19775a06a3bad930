"""Each agent's stream of costs: the `[problem]` table."""
