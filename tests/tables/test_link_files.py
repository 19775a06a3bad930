import gzip

import numpy as np
import pytest

from saddlenet import InputError
from support import plan_of, small

K7 = """{"tx_length": 100, "stop_date": "2018", "channels": [11, 12], "location": "Lille, France", "node_count": 2}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11T16:32:22.0,a,b,11,-69.9,0.9,300
2018-01-11T16:32:23.0,a,b,,-69.9,0.5,100
2018-01-11T16:32:22.0,b,a,11,-69.9,0.7,100
2018-01-11T16:32:22.0,b,,11,-69.9,0.1,100
2018-01-11T16:32:22.0,,,11,-69.9,0.1,100
"""


def measured(tmp_path, text, name="links.csv", least=0.5, **keys):
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    graph = {"kind": "file", "path": name, "min_delivery": least}
    return plan_of(small(graph=graph, links={"kind": "table", "path": name, **keys}), tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,channel,pdr\na,b,11,0.9\na,b,12,0.7\nb,a,11,0.8\nb,a,12,0.6\n",
        "sender,receiver,channel,delivery\na,b,11,0.9\na,b,12,0.7\nb,a,11,0.8\nb,a,12,0.6\n",
        "rxNode,txNode,PRR\nb,a,0.8\na,b,0.7\n",
        "src_id,dest_id,Packet Delivery Ratio (%)\na,b,80\nb,a,70%\n",
        "source,destination,pdr\na,b,80\nb,a,70\n",
        "from,to,loss_pct\na,b,20\nb,a,30\n",
        "tx,rx,packet_loss_rate\na,b,0.2\nb,a,0.3\nb,a,NA\n",
        "src,dst,tx,rx\na,b,90,80\na,b,10,0\nb,a,10,7\nb,a,0,0\n",
        "src,dst,packets_sent,packets_lost\na,b,10,2\nb,a,10,3\n",
        "src,dst,received,lost\na,b,8,2\nb,a,7,3\n",
        "src,dst,received\n" + "a,b,true\n" * 4 + "a,b,false\n" + "b,a,true\n" * 7 + "b,a,false\n" * 3,
        K7,
    ],
)
def test_every_form_of_a_link_table_gives_the_same_loss(text, tmp_path):
    plan = measured(tmp_path, text)
    assert (plan.network.names, plan.loss["drop"].tolist()) == (["a", "b"], [0.3, 0.2])
    assert not [warning for warning in plan.warnings if "did not read" in warning]


@pytest.mark.parametrize("name", ["trace.k7", "trace.k7.gz"])
def test_a_k7_file_says_what_was_done_with_its_rows(name, tmp_path):
    skipped, averaged = measured(tmp_path, K7, name).warnings
    assert "skipped 2 rows with no sender or no receiver" in skipped
    assert "their mean, weighted by 'tx_count'" in averaged


def test_min_delivery_judges_the_mean_and_names_who_is_left_out(tmp_path):
    plan = measured(tmp_path, "src,dst,pdr\na,b,.6\na,b,.7\nb,a,1\na,c,.9\na,c,.1\nc,a,1\n", least=0.65)
    assert plan.network.names == ["a", "b"]
    assert any("left out c," in warning for warning in plan.warnings)


def test_small_percentages_are_told_by_the_title(tmp_path):
    assert measured(tmp_path, "src,dst,loss (%)\na,b,0.5\nb,a,1\n").loss["drop"].tolist() == [0.01, 0.005]


def test_an_unread_column_of_a_link_table_is_named(tmp_path):
    (warning,) = measured(tmp_path, "src,dst,pdr,valid,rssi\na,b,1,no,-70\nb,a,1,yes,-70\n").warnings
    assert "did not read 'valid'." in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("src,dst,pdr\na,b,0.9\nb,a,9\nb,a,0.8\n", "line 3: 9 is not a probability"),
        ("src,dst,loss\na,b,20\nb,a,30\n", "call the column 'loss %'"),
        ("src,dst,pdr\na,b,90\nb,a,120\n", "from 0 to 100"),
        ("src,dst,sent,received\na,b,10,11\n", "than were sent"),
        ("src,dst,received\na,b,11\n", "Add a column 'sent'"),
        ("src,dst,pdr,tx_count\na,b,1,-1\n", "not a count"),
        ("src,dst,rssi\na,b,-70\n", "Call the chance of loss"),
        ("src,dst,pdr\na,b,0.9\nb,a,0.2\n", "The best has 0.2"),
        ("src,dst,pdr\na,b,0.9\nB,a,0.9\n", "No link has a row for its way back"),
        ("src,dst,pdr\n", "has no row"),
    ],
)
def test_a_mistake_in_a_link_table_is_named(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        measured(tmp_path, text)


def traced(tmp_path, text):
    """The round and the sender of each loss, and the warnings."""
    (tmp_path / "trace.csv").write_text(text)
    links = {"kind": "trace", "path": "trace.csv"}
    plan = plan_of(small(rounds=20, graph={"kind": "complete", "agents": 2}, links=links), tmp_path)
    lost = np.argwhere(plan.design.links.drops(plan.loss)(range(1, 21)))
    return [(row + 1, plan.network.sender[link]) for row, link in lost], plan.warnings


@pytest.mark.parametrize(
    ("header", "arrived", "lost"),
    [
        ("round,sender,receiver,received", "True", "False"),
        ("slot,src,dst,lost", "0", "1"),
        ("seq_no,tx,rx,is_delivered", "yes", "no"),
        ("round,from,to,status", "OK", "timeout"),
        ("round,from,to,success,dropped", "1,0", "0,1"),
    ],
)
def test_a_trace_may_say_which_rows_arrived(header, arrived, lost, tmp_path):
    rows = [f"{t},{a},{1 - a},{lost if (t, a) == (5, 0) else arrived}" for t in range(1, 21) for a in (0, 1)]
    assert traced(tmp_path, "\n".join([header, *rows])) == ([(5, 0)], [])


@pytest.mark.parametrize(
    ("text", "lost", "words"),
    [
        ("round,sender,receiver\n0,0,1\n1,0,1\n5,1,0\n", [(5, 1)], "skipped 2 lost decisions before round 2"),
        ("round,sender,receiver\n90210,0,1\n", [], "begins in round 90,210"),
        ("round,sender,receiver,got\n5,1,0,1\n", [(5, 1)], "did not read 'got'. Every row counts as a lost"),
        ("round,sender,receiver,type\n5,1,0,r\n", [(5, 1)], "did not read 'type'"),
        ("5,1,0,1\n6,1,0,0\n", [(5, 1), (6, 1)], "did not read 'column 4'"),
        ("round,sender,receiver,received\n5,1,0,1\n", [], "no row for 37 decisions"),
        ("round,sender,receiver,received\n5,1,0,0\n5,1,0,1\n6,1,0,0\n", [(6, 1)], "as after a retry"),
    ],
)
def test_a_trace_warns_of_what_it_assumes(text, lost, words, tmp_path):
    found, warnings = traced(tmp_path, text)
    assert found == lost
    assert words in warnings[0]


def test_a_trace_may_list_no_loss(tmp_path):
    assert traced(tmp_path, "round,sender,receiver\n") == ([], [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("round,sender,receiver\n2.5,0,1\n", "2.5 is not a round"),
        ("round,sender,receiver\n-1,0,1\n", "-1 is not a round"),
        ("round,sender,receiver,received\n2,0,1,\n", "neither yes nor no"),
        ("round,sender,receiver,received,lost\n2,0,1,1,1\n", "disagree"),
    ],
)
def test_a_mistake_in_a_trace_is_named(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        traced(tmp_path, text)
