"""The files of a run: `run.sqlite`, its checks, and the lock on its folder. Nothing here scores a run."""
