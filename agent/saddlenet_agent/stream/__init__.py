"""Rows in, predictions out: the agent behind `saddlenet stream`.

A `source` gives `lines`, one of the `formats` makes rows of them, and the `columns` make numbers of their `cells`. The
`model` predicts and learns, as a member of a fleet. `flow` moves the rows along, and `service` is the process.
"""
