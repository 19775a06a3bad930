"""Plays rounds: the pieces that a daemon and the simulator share, and the simulator itself."""
