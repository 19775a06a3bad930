"""An agent with no coordinator. `member` drives the protocol's `Node` and the `learning` from its sockets and clock.

What the experiment asks of it is its `plan`, and what its host gives it is its `deployment`.
"""
