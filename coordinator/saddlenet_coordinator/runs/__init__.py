"""What is done with a stored run: it is written, summarized, verified, exported and salvaged."""
