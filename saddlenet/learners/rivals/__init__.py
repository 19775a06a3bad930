"""Published methods to compare with. Each is adapted to pairwise constraints and lossy links.

In all of them, yⱼ is the decision last heard from neighbour j. The guarantees of their papers do not carry over.
"""
