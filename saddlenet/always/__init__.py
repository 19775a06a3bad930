"""Constraints that hold in every round, under any loss: `constraint.always`.

`filter` stands between any learner and its next decision. It shortens or turns each move until `forms` certifies it
against everywhere that each neighbour could now be. `planning` settles the speed, and makes sure of a feasible start.
docs/algorithm.md has the proof.
"""
