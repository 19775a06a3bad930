import json

import networkx as nx
import numpy as np
import pytest

from saddlenet import InputError
from support import SHARED, needs_real_data, plan_of, small

GRAPH = nx.Graph([("007", "7.0", {"limit": 0.7}), ("7.0", "Zürich", {})])
FORMS = {
    "edges.csv": "source,target,limit\n007,7.0,0.7\nZürich,7.0,\n",
    "edges.txt": "# exported\nFrom\tTo\tLimit\n7.0\t007\t0,7\n007\t7.0\t0,7\n7.0\tZürich\t\n007\t007\t\n",
    "g.graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "g.gml": "\n".join(nx.generate_gml(GRAPH)),
    "g.json": json.dumps(nx.node_link_data(GRAPH, edges="edges")),
    "d3.json": json.dumps(nx.node_link_data(GRAPH, edges="links")),
}


def plan_on(tmp_path, name, text, **changes):
    (tmp_path / name).write_text(text)
    return plan_of(small(graph={"kind": "file", "path": name}, **changes), tmp_path)


@pytest.mark.parametrize("name", FORMS)
def test_every_format_gives_the_same_graph_and_limits(name, tmp_path):
    plan = plan_on(tmp_path, name, FORMS[name])
    assert (plan.network.names, plan.network.edges.tolist()) == (["007", "7.0", "Zürich"], [[0, 1], [1, 2]])
    assert plan.coupling["limit"][plan.network.link_of, 0].tolist() == [0.7, 0.2]


@pytest.mark.parametrize(("declared", "actual"), [("utf-8", "utf-16"), ("iso-8859-1", "iso-8859-1")])
def test_graphml_in_other_encodings(declared, actual, tmp_path):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + FORMS["g.graphml"].replace("&#252;", "ü")
    (tmp_path / "g.graphml").write_bytes(text.encode(actual))
    assert "Zürich" in plan_of(small(graph={"kind": "file", "path": "g.graphml"}), tmp_path).network.names


@pytest.mark.parametrize("text", ["a b\nb c\n", "a,b\nc,b\n", "1;2\n2;3\n", ",source,target\n0,a,b\n1,b,c\n"])
def test_plain_edges_need_no_header(text, tmp_path):
    assert plan_on(tmp_path, "edges", text).network.edges.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("e.csv", "first,second\na,b\nb,c\n", "has no column 'source'"),
        ("e.csv", "source,target,limit\na,b,1\nb,a,2\n", "Give it one limit"),
        ("g.json", '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "an id that no node has"),
        ("g.json", "[1, 2]", "not a json graph"),
        ("g.graphml", "<graphml", "not a graphml graph"),
        ("g.gml", "graph [ node [", "not a gml graph"),
    ],
)
def test_a_bad_graph_file_is_named(name, text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        plan_on(tmp_path, name, text)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("sender,receiver,drop\na,b,0.25\nb,a,0.1\n", {}),
        ("Sender;Receiver;Delivery\na;b;75 %\nb;a;90%\n", {}),
        ("a b 0.75\nb a 0.9\nb b\n", {"values": "delivery"}),
    ],
)
def test_a_link_table_gives_drop_or_delivery(text, keys, tmp_path):
    (tmp_path / "links").write_text(text)
    links = {"kind": "table", "path": "links"}
    assert plan_on(tmp_path, "e", "source,target\na,b\n", links=links | keys).loss["drop"].tolist() == [0.1, 0.25]
    if keys:
        with pytest.raises(InputError, match="loss or of arrival"):
            plan_on(tmp_path, "e", "source,target\na,b\n", links=links)


@pytest.mark.parametrize(
    "text", ["7 0 0\n8 1 0\n9 5 0\n", ",x,y\n7,0,0\n8,1,0\n9,5,0\n", "x,y,id\n0,0,7\n1,0,8\n5,0,9\n"]
)
def test_positions(text, tmp_path):
    (tmp_path / "places").write_text(text)
    network = plan_of(small(graph={"kind": "nearest", "path": "places", "k": 1}), tmp_path).network
    assert (network.names, network.extras["positions"].tolist()) == (["7", "8", "9"], [[0, 0], [1, 0], [5, 0]])


@needs_real_data
def test_the_intel_labs_files_open_as_published():
    folder = SHARED / "data/intel-lab"
    raw = {"kind": "table", "path": "raw/connectivity.txt", "values": "delivery"}
    plan = plan_of(small(graph={"kind": "nearest", "path": "raw/mote_locs.txt"}, links=raw), folder)
    assert len(plan.network.names) == 54
    assert "which lacks cells" in plan.warnings[0]
    assert "is not a link of the graph" in plan.warnings[1]

    derived = plan_of(small(graph={"kind": "file", "path": raw["path"], "min_delivery": 0.3}, links=raw), folder)
    clean = small(graph={"kind": "file", "path": "edges.csv"}, links={"kind": "table", "path": "links.csv"})
    plan = plan_of(clean | {"links": raw}, folder)
    np.testing.assert_allclose(plan.loss["drop"], plan_of(clean, folder).loss["drop"], atol=5e-5)
    found, wanted = ({p.network.describe_link(k) for k in range(len(p.network.sender))} for p in (derived, plan))
    assert wanted <= found


@needs_real_data
@pytest.mark.parametrize(
    ("name", "agents", "edges", "city"), [("Abilene", 11, 14, "New York"), ("polska", 12, 18, "Gdansk")]
)
def test_published_topologies(name, agents, edges, city):
    graph = {"kind": "file", "path": f"{name}.json", "name_from": "name"}
    network = plan_of(small(graph=graph), SHARED / "data/topologies").network
    assert (len(network.names), len(network.edges), network.extras["positions"].shape) == (agents, edges, (agents, 2))
    assert city in network.names
