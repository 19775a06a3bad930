"""Judges a run from its records: the optimum in hindsight, regret, violation and verification."""
