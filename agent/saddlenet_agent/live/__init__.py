"""An agent inside the user's own program. It is the daemon's player, with the program as its source of costs."""
