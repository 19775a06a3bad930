"""Ways to get agent processes started. Each brings them to the same door."""
