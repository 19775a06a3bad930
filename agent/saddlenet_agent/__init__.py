"""The agent: drives a learner and the round state machine with asyncio."""
