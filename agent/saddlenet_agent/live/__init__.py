"""An agent inside the user's own program, which supplies the costs. It is a `daemon`, or a member of a `fleet`."""
