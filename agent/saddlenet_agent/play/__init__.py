"""One agent playing its rounds with its neighbours. Nothing here knows of a coordinator."""
