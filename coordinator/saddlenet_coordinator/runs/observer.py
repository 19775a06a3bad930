import threading

from saddlenet_coordinator.runs.summary import Summary


class Observer:
    """Hears how a run is going, and may ask it to stop. This one keeps quiet."""

    def __init__(self) -> None:
        self.stop = threading.Event()

    def waiting(self, joined: list[str], missing: list[str]) -> None:
        """The run has not begun, and this is who has joined."""

    def progress(self, summary: Summary) -> None: ...

    def scoring(self) -> None: ...

    def warning(self, text: str) -> None: ...
