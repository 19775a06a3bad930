import gzip
import json

import networkx as nx
import numpy as np
import pytest

from saddlenet import InputError
from saddlenet.graphs import formats
from support import SHARED, needs_real_data, plan_of, small

GRAPH = nx.Graph([("007", "7.0", {"limit": 0.7}), ("7.0", "Zürich", {})])
FORMS = {
    "edges.csv": "source,target,limit\n007,7.0,0.7\nZürich,7.0,\n",
    "edges.txt": "# exported\nFrom\tTo\tLimit\n7.0\t007\t0,7\n007\t7.0\t0,7\n7.0\tZürich\t\n007\t007\t\n",
    "g.graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "g.gml": "\n".join(nx.generate_gml(GRAPH)),
    "g.json": json.dumps(nx.node_link_data(GRAPH, edges="edges")),
    "titles.csv": "Node 1,Node 2,Limit (m),Type,Weight\n007,7.0,0.7,Undirected,1\nZürich,7.0,,Undirected,1\n",
    "igraph.gml": """Creator "igraph"\nVersion 1\ngraph\n[\n directed 0
        node\n[ id 0 name "007" size Inf ] node\n[ id 1 name "7.0" size -Inf ] node\n[ id 2 name "Z&uuml;rich" ]
        edge\n[ source 1 target 0 limit 7e-01 ] edge\n[ source 0 target 1 limit 0.7 ]
        edge\n[ source 2 target 1 limit NaN ]\n]""",
    "yed.gml": """# a remark [\ngraph[ label "" node[id 5 label "007" graphics[x 1.0 y 2.0 fill "#FFCC00"] gid 9]
        node [ id 6 label "7.0" ] node [ id 7 label "Zürich" ] node [ id 9 label "graph [ ]" isGroup 1 ]
        edge [ source 5 target 6 Limit "0.7" ] edge [ source 6 target 7 graphics [ width 2 ] ] ]""",
    "nested.graphml": """<graphml><key id="k" attr.name="limit"><default>0.7</default></key><graph><node id="007"/>
        <node id="box"><graph><node id="7.0"/><node id="Zürich"/>
        <edge source="7.0" target="Zürich"><data key="k">NaN</data></edge></graph></node>
        <edge source="007" target="7.0"/></graph></graphml>""",
    "cytoscape.json": json.dumps(nx.cytoscape_data(GRAPH)),
    "d3.json": json.dumps(nx.node_link_data(GRAPH, edges="links")),
}


def plan_on(tmp_path, name, text, **changes):
    (tmp_path / name).write_text(text)
    return plan_of(small(graph={"kind": "file", "path": name}, **changes), tmp_path)


def gml(*edges, nodes=("", "")):
    listed = [f"node\n[\nid {k} {text}\n]" for k, text in enumerate(nodes)]
    return "\n".join(["graph\n[", *listed, *(f"edge\n[\nsource 1 target 0 {text}\n]" for text in edges), "]"])


def graphml(*limits):
    edges = "".join(f'<edge id="e" source="a" target="b"><data key="limit">{each}</data></edge>' for each in limits)
    return f'<graphml><key id="limit" for="edge"/><graph><node id="a"/><node id="b"/>{edges}</graph></graphml>'


def node_link(*edges, nodes=({}, {})):
    return json.dumps({"nodes": nodes, "links": [{"source": 0, "target": 1, **edge} for edge in edges]})


@pytest.mark.parametrize("name", FORMS)
def test_every_format_gives_the_same_graph_and_limits(name, tmp_path):
    plan = plan_on(tmp_path, name, FORMS[name])
    assert (plan.network.names, plan.network.edges.tolist()) == (["007", "7.0", "Zürich"], [[0, 1], [1, 2]])
    assert plan.coupling["limit"][plan.network.link_of, 0].tolist() == [0.7, 0.2]


@pytest.mark.parametrize("written", ["5e-05", "5E-5", "5.0e-05", ".00005", "+5.e-05", '"5e-05"'])
def test_a_gml_number_keeps_its_exponent(written, tmp_path):
    plan = plan_on(tmp_path, "g.gml", gml(f"limit {written}", f"limit {written}"))
    assert (plan.network.extras["limits"].tolist(), plan.warnings) == ([0.00005], [])


def test_repeated_labels_give_way_to_ids(tmp_path):
    plan = plan_on(tmp_path, "g.gml", gml("", nodes=['label "None"'] * 2))
    assert plan.network.names == ["0", "1"]
    assert "named by id, and not by label, as 'None' cannot name 2" in plan.warnings[0]


@pytest.mark.parametrize("agents", [["0", "1"], ["a", "b"]])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.gml", gml("", nodes=['name "a"', 'name "b"'])),
        ("g.json", node_link({}, nodes=[{"name": "a"}, {"name": "b"}])),
    ],
)
def test_nodes_are_named_as_the_data_names_them(name, text, agents, tmp_path):
    (tmp_path / "data.csv").write_text("agent,x,target\n{},1,0\n{},2,1\n".format(*agents))
    problem = {"kind": "logistic", "data": "data.csv"}
    assert plan_on(tmp_path, name, text, problem=problem).network.names == agents


@pytest.mark.parametrize(
    ("name", "text", "title"),
    [
        ("e.csv", "source,target,weight,note\na,b,0.3,new\n", "weight"),
        ("e.csv", "source,target,active\na,b,1\nb,c,0\n", "active"),
        ("e.csv", "source,target,until\na,b,2020-01-01\n", "until"),
        ("g.gml", gml('value 2.5 label "x"'), "value"),
        ("g.json", node_link({"enabled": False}), "enabled"),
    ],
)
def test_what_may_change_an_edges_meaning_is_not_ignored_silently(name, text, title, tmp_path):
    (warning,) = plan_on(tmp_path, name, text).warnings
    assert "did not read" in warning
    assert f" {title!r}. " in warning


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_huge_graph_file_is_refused_unread(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MOST_BYTES", 1000)
    monkeypatch.delattr(formats, "read_bytes")
    (tmp_path / "g.gml").write_bytes(pack(b" " * 1001))
    with pytest.raises(InputError, match="limit for a graph file"):
        plan_of(small(graph={"kind": "file", "path": "g.gml"}), tmp_path)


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
        ("g.gml", 'graph [\nnode [ label "a ] ]', "line 2 opens a quote"),
        ("g.gml", "graph [ node [ id 0 ] node [ id 0 ] ]", "two nodes have the id '0'"),
        ("g.gml", "graph [ ] graph [ ]", "holds 2 graphs"),
        ("g.gml", gml("limit 1", "limit 2"), "limits 1.0 and 2.0"),
        ("g.gml", gml("limit 1 limit 2"), "Make it a number"),
        ("g.gml", gml("limit Inf"), "Give a finite one"),
        ("g.gml", gml("limit 0,5"), "Make it a number"),
        ("g.graphml", graphml(1, 2), "limits 1.0 and 2.0"),
        ("g.json", node_link({"key": 0, "limit": 1}, {"key": 0, "limit": 2}), "limits 1.0 and 2.0"),
        ("g.json", node_link({"limit": True}), "Make it a number"),
        ("g.json", '{"nodes": [{"id": "\\ud800"}], "links": []}', "cannot name"),
        ("g.gexf", "<gexf/>", "Export it as GraphML"),
        pytest.param("g.gml", "graph [ " + "a [ " * 100_000, "nested more than 100", id="deep gml"),
        pytest.param("g.graphml", "<graphml>" + "<a>" * 100_000, "nested more than 100", id="deep graphml"),
        pytest.param("g.json", "[" * 100_000, "nested too deep", id="deep json"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entities"),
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
