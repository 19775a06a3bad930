"""The round state machine: `exchange` holds what all pacings share, and each pacing says when a round ends."""
