"""An agent inside the user's own program, which supplies the costs.

With a coordinator, `agent` is the daemon. Without one it is a `member`: the driver of the protocol's `Node`. What the
experiment asks of it is its `seat`, and how it is deployed its `site`.
"""
