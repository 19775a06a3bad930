"""Measurements of speed and memory. Each is a ratio to a baseline in the same run. See docs/performance.md."""
