"""Checks that `saddlenet check` makes on the code that an experiment names."""
