"""What every other part stands on: arrays, errors, limits, random streams and settings."""
