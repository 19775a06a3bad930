"""The live page. `server` serves `page`, and answers it from a `follower` of the run's folder."""
