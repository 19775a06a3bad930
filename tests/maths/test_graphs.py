import networkx as nx
import numpy as np
import pytest

from saddlenet.graphs.layout import places_of
from saddlenet.graphs.network import Network
from support import plan_of, small


def graph_of(settings, folder="."):
    network = plan_of(small(graph=settings), folder).network
    graph = nx.empty_graph(network.names)
    graph.add_edges_from((network.names[a], network.names[b]) for a, b in network.edges)
    return graph


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"kind": "ring", "agents": 7}, nx.cycle_graph(7)),
        ({"kind": "ring", "agents": 2}, nx.path_graph(2)),
        ({"kind": "ring", "agents": 1}, nx.empty_graph(1)),
        ({"kind": "star", "agents": 5}, nx.star_graph(4)),
        ({"kind": "complete", "agents": 5}, nx.complete_graph(5)),
        ({"kind": "grid", "agents": 9}, nx.grid_2d_graph(3, 3)),
        ({"kind": "grid", "agents": 10, "columns": 5}, nx.grid_2d_graph(2, 5)),
    ],
)
def test_regular_graphs(settings, expected):
    assert nx.is_isomorphic(graph_of(settings), expected)


def test_a_geometric_graph_ties_exactly_the_close_pairs():
    network = plan_of(small(graph={"kind": "geometric", "radius": 0.3})).network
    places = network.extras["positions"]
    close = np.linalg.norm(places[:, None] - places, axis=-1) <= 0.3
    assert network.edges.tolist() == np.argwhere(np.triu(close, 1)).tolist()


def test_nearest_neighbours_from_positions(tmp_path):
    (tmp_path / "places.csv").write_text("name,x,y\nd,9,0\na,0,0\nb,0,0\nc,5,0\n")
    graph = graph_of({"kind": "nearest", "path": "places.csv", "k": 1}, tmp_path)
    assert set(graph.edges) == {("a", "b"), ("c", "d")}


def test_links_edges_and_their_indices_agree():
    network = plan_of(small(graph={})).network
    assert (network.sender[network.reverse] == network.receiver).all()
    assert (np.sort(np.column_stack([network.sender, network.receiver])) == network.edges[network.edge_of]).all()
    assert (np.column_stack([network.receiver, network.sender])[network.link_of] == network.edges).all()


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.empty_graph(4),
        nx.path_graph(2),
        nx.star_graph(9),
        nx.cycle_graph(40),
        nx.barbell_graph(4, 3),
    ],
    ids=str,
)
def test_a_drawing_keeps_agents_apart_and_neighbours_near(graph):
    edges = np.array(list(graph.edges), dtype=int).reshape(-1, 2)
    places = places_of(Network(list(map(str, graph)), edges))
    lengths = np.linalg.norm(places[:, None] - places, axis=-1)
    assert places.shape == (len(graph), 2)
    assert (lengths + np.eye(len(graph)) > 0.3).all()
    assert (lengths[*edges.T] < 1.5).all()
