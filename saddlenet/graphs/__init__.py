"""Who is whose neighbour: the `[graph]` table."""

from saddlenet.core.settings import Kinds
from saddlenet.graphs.base import Graph
from saddlenet.graphs.files import GraphFile
from saddlenet.graphs.generated import Complete, ErdosRenyi, Grid, Ring, Star
from saddlenet.graphs.spatial import Geometric, Nearest

GRAPHS: Kinds[Graph] = Kinds("graph", ErdosRenyi, Ring, Grid, Star, Complete, Geometric, Nearest, GraphFile)
