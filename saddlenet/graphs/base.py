from abc import abstractmethod

from saddlenet.core.settings import Section, Setup
from saddlenet.graphs.network import Network


class Graph(Section):
    @abstractmethod
    def build(self, setup: Setup, names: list[str] | None) -> Network:
        """Make the network. `names` are the agents in the problem's data, if it has any."""
