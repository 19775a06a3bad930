"""`saddlenet stream`: in this process wherever it can be, and as a process for its signals and pipes."""

import asyncio
import csv
import io
import json
import logging
import os
import signal
import subprocess
import sys
import threading
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from saddlenet import InputError
from saddlenet.experiment.messages import Messages
from saddlenet_agent.fleet.learning import Learning
from saddlenet_agent.fleet.state_folder import bookmark_in
from saddlenet_agent.stream import flow, source
from saddlenet_agent.stream.choices import Choices
from saddlenet_agent.stream.columns import Columns
from saddlenet_agent.stream.lines import LINE_BYTES, Splitter
from saddlenet_agent.stream.service import Options, stream
from support import COMMAND, free_port, write_experiment

HEADER = "a,b,y\n"


def generated(count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, 2))
    return np.column_stack([x, 10 + x @ [2, -3] + rng.normal(0, 0.1, count)]).round(2)


def text_of(rows):
    return "".join(",".join(f"{cell:.2f}" for cell in row) + "\n" for row in rows)


ROWS = generated(12)
PLAIN = HEADER + text_of(ROWS)


@pytest.fixture(autouse=True)
def quick(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "saddlenet")
    monkeypatch.setattr(source, "POLL_S", 0.002)
    monkeypatch.setattr(flow, "FIRST_ROW_S", 0.05)


@pytest.fixture
def run(tmp_path):
    async def runner(data, target="y", options=None, **choices):
        (path := tmp_path / "rows.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        out = []
        await stream(Options("one", Choices.of(target, **choices), path, **(options or {})), out.append)
        return "".join(out)

    return runner


def predictions(out):
    if out.startswith("{"):
        return [json.loads(line)["prediction"] for line in out.splitlines()]
    rows = csv.reader(io.StringIO(out), delimiter=out[out.index("prediction") - 1])
    return [float(row[-1].replace(",", ".")) for row in list(rows)[1:]]


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.005)


@asynccontextmanager
async def following(path, name="one", write=None, features=(), **options):
    out = []
    choices = Choices.of("y", features=features)
    task = asyncio.create_task(stream(Options(name, choices, path, True, **options), write or out.append))
    try:
        yield lambda: task.result() if task.done() else "".join(out).splitlines()[1:]
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def append(path, text):
    with path.open("a") as file:
        file.write(text)


async def test_a_row_is_predicted_before_it_is_learned(run, caplog):
    rows = generated(60)
    out = await run(HEADER + text_of(rows) + "1,1,\n1,1,NA\n1,1,1000\n")
    assert [line.rpartition(",")[0] for line in out.splitlines()[:61]] == (HEADER + text_of(rows)).splitlines()
    *found, first, second, third = predictions(out)
    assert first == second == third == pytest.approx(9, abs=0.2)
    targets = np.append(rows[:, 2], 1000)
    means = np.cumsum(targets) / np.arange(1, 62)
    own, last, mean = (
        np.sqrt(np.mean((each - targets[1:]) ** 2)) for each in ([*found[1:], third], targets[:-1], means[:-1])
    )
    assert f"63 rows predicted, 61 learned. The error (RMSE) is {own:.4g}, beside {last:.4g} for" in caplog.text
    assert f"{mean:.4g} for the running mean" in caplog.text


LINES = PLAIN.splitlines(keepends=True)
SAME = {
    "BOM and CRLF": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "returns": PLAIN.replace("\n", "\r"),
    "UTF-16": PLAIN.encode("utf-16"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "quotes": "".join('"' + line[:-1].replace(",", '","') + '"\n' for line in LINES),
    "a title and no last line end": "Deployment 7\n\n" + PLAIN[:-1],
    "a repeated header": "".join(LINES[:5]) + "\ufeff" + HEADER + "".join(LINES[5:]),
    "a header in a new order": "".join(LINES[:5]) + "y,b,a\n" + text_of(ROWS[4:, ::-1]),
    "another order and case": "Y, B ,A\n" + text_of(ROWS[:, ::-1]),
    "notes over two lines": "note," + HEADER + "".join('"one,\ntwo",' + line for line in LINES[1:]),
    "an index": "," + HEADER + "".join(f"{k},{line}" for k, line in enumerate(LINES[1:])),
    "units": HEADER + "".join(line.replace(",", " kg,", 1) for line in LINES[1:]),
    "JSON": "".join(json.dumps({"y": y, "at": "noon", "b": str(b), "a": a}) + "\n" for a, b, y in ROWS.tolist()),
    "nested JSON": "".join(json.dumps({"x": {"a": a, "b": b}, "y": y}) + "\n" for a, b, y in ROWS.tolist()),
}


@pytest.mark.parametrize("data", SAME.values(), ids=SAME)
async def test_the_way_of_writing_changes_no_prediction(run, data):
    assert predictions(await run(data)) == predictions(await run(PLAIN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_lines_may_arrive_a_byte_at_a_time(encoding):
    data = "Ċé\r\n\r\nb\rc\nd".encode(encoding)
    splitter = Splitter(data, None, "rows")
    lines = [line for byte in data for line in splitter.split(bytes([byte]))] + splitter.rest()
    assert [(line.end.line, line.text) for line in lines] == [(1, "Ċé"), (2, ""), (3, "b"), (4, "c"), (5, "d")]


BAD = {
    "is not a number": b"x,1,2",
    "'inf' in column 'b' is beyond": b"1,inf,2",
    "'1e200' in column 'y' is beyond": b"1,2,1e200",
    "2 cells": b"1,2",
    "totals": b"Total,1,2",
    "4 cells": b"1,2,3,4",
    "not utf-8": b"1,\xff,2",
    "is not closed": b'1,"2,3',
    "more than 1,000,000 bytes": b"1" * (3 * LINE_BYTES),
    "not JSON": b'{"a": 1, "b',
    "no object": b"[1, 2]",
    "nested too deeply": b'{"a":' * 100_000,
    "'Infinity' in column 'a' is beyond": b'{"a": Infinity, "b": 1, "y": 1}',
}


@pytest.mark.parametrize("place", [1, 6])
@pytest.mark.parametrize("why", BAD)
async def test_a_bad_row_is_reported_and_changes_nothing(run, caplog, why, place):
    lines = (SAME["JSON"] if BAD[why][0] in b"{[" else PLAIN).encode().splitlines(keepends=True)
    out = await run(b"".join([*lines[:place], BAD[why] + b"\n", *lines[place:]]))
    [said] = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert f"line {place + 1} is skipped" in said
    assert why in said
    assert out == await run(b"".join(lines))


async def test_bad_rows_do_not_flood_the_log(run, caplog):
    await run(HEADER + text_of(generated(200)) + "x,1,2\n" * 500)
    assert caplog.text.count("is skipped") == 10
    assert "500 skipped" in caplog.text


async def test_an_empty_feature_counts_as_its_mean_and_is_not_learned(run, caplog):
    *_, gap, mean = predictions(await run(PLAIN + f",1,500\n{ROWS[:, 0].mean()},1,\n"))
    assert gap == pytest.approx(mean)
    assert "line 14 is predicted but not learned: 'a' is empty" in caplog.text


async def test_a_column_that_a_later_header_lacks_is_empty(run, caplog):
    await run(PLAIN + "a,c,y\n1,2,3\n")
    assert "line 14 is a new header, which lacks b" in caplog.text
    assert "line 15 is predicted but not learned: 'b' is empty" in caplog.text


async def test_labels_and_categories_from_options_or_an_experiment(run, caplog, tmp_path):
    data = "when,wind,y\n" + "noon,N,Rain\nnoon,s,dry\nnoon,S,dry\nnoon,N,rain\n" * 15 + "noon,W,\n"
    out = await run(data, positive="rain", categories=["wind=S,N"])
    assert 0 < predictions(out)[-3] < 0.2 < 0.8 < predictions(out)[-2] < 1
    for said in ("'when' is left out, as it holds text", "wind (a category of 2", "'W' is no declared", "wrong labels"):
        assert said in caplog.text
    problem = {"kind": "logistic", "data": "gone.csv", "target": "y", "positive": "rain", "time": "when"}
    path = write_experiment(tmp_path, {"problem": problem | {"categories": {"wind": ["N", "S"]}}})
    assert await run(data, None, experiment=path) == out


@pytest.mark.parametrize(
    ("data", "choices", "message"),
    [
        (PLAIN, {"target": "yy"}, "no column 'yy'.*Did you mean 'y'"),
        (PLAIN, {"target": None}, "--target COLUMN"),
        (PLAIN, {"features": ["a,bb"]}, "no column 'bb'"),
        (PLAIN, {"features": ["a,y"]}, "gives it away"),
        (PLAIN, {"categories": ["a"]}, "all its values"),
        (PLAIN, {"encoding": "hex"}, "is unknown"),
        ("a,y\n" + "1,no\n" * 3, {}, "--positive"),
        ("a,y\n" + "N,1\n" * 3, {"features": ["a"]}, "--category"),
        ("a,a,y\n1,2,3\n", {}, "two columns called 'a'"),
        (b"\x1f\x8b\x08\x00", {}, "is gzip"),
        ('{\n"y": 1\n}', {}, "no row .* can be read. Line 1: it is not JSON"),
        ('[\n{"y": 1}]', {}, "JSON list"),
    ],
)
async def test_a_mistake_names_its_fix(run, data, choices, message):
    with pytest.raises(InputError, match=message):
        await run(data, **choices)


async def test_a_growing_file_is_learned_once_through_rotation_truncation_and_restarts(run, tmp_path):
    rows, path, state = text_of(generated(40)).splitlines(keepends=True), tmp_path / "log.csv", tmp_path / "state"
    async with following(path, state=state) as printed:
        append(path, HEADER + "".join(rows[:5]) + rows[5][:-2])
        await until(lambda: len(printed()) == 5)
        append(path, rows[5][-2:] + "".join(rows[6:9]))
        await until(lambda: len(printed()) == 9)
        append(path.rename(tmp_path / "log.1"), rows[9])
        append(path, HEADER + "".join(rows[10:15]))
        await until(lambda: len(printed()) == 15)
        (tmp_path / "copy").write_text(path.read_text() + "".join(rows[15:20]))
        (tmp_path / "copy").replace(path)
        await until(lambda: len(printed()) == 20)
        path.write_text("".join(rows[20:30]))  # Longer than it was, and with no header.
        await until(lambda: len(printed()) == 30)
        before = printed()
    append(path, "".join(rows[30:]))
    async with following(path, state=state) as printed:
        await until(lambda: len(printed()) >= 10)
        assert before + printed() == (await run(HEADER + "".join(rows))).splitlines()[1:]


async def test_a_file_given_again_is_predicted_and_other_columns_start_afresh(run, tmp_path, caplog):
    options = {"state": tmp_path / "state"}
    await run(PLAIN, options=options)
    assert len(predictions(await run(PLAIN + "1,1,9\n", options=options))) == 13
    assert "13 rows predicted, 1 learned" in caplog.text
    assert predictions(await run("b,a\n1,1\n", options=options)) == [pytest.approx(9, abs=1)]
    await run(HEADER + "ERR,1,2\n" * 3, options=options)
    assert bookmark_in(options["state"])["columns"]["numbers"] == ["a", "b"]
    assert predictions(await run(PLAIN.replace("b", "c"), options=options))[0] == 0
    assert "problem.features is a, c here and a, b there" in caplog.text


def test_rows_between_rounds_reach_the_fleet_whole():
    names, columns = ["p", "q", "r"], Columns("y", ["a", "b"], {}, [])
    fleet = {name: Learning(Options(name, None).plan(columns)) for name in names}
    for name, learning in fleet.items():
        learning.link([other for other in names if other != name], 3)
    for round in range(1, 5):
        sent = {name: learning.message() for name, learning in fleet.items()}
        for name, count in (("p", 100), ("q", 1)) if round < 4 else ():
            for a, b, y in generated(count, round):
                assert fleet[name].learn_row(np.array([a, b, 1, y, 1]).tobytes())
        for learning in fleet.values():
            learning.learn(round, bytes(40), b"".join(map(sent.get, learning.neighbours)), [round] * 2)
    for learning in fleet.values():
        assert 3 * learning.arrays()["z"][0, 10] == pytest.approx(303)
        assert learning.decision == pytest.approx([2, -3, 10], abs=0.1)
    before = fleet["p"].state
    assert not fleet["p"].learn_row(np.array([1e200, 1, 1, 1, 1]).tobytes())
    assert fleet["p"].state == before


async def test_a_short_file_teaches_a_silent_member_and_a_newcomer_gains_from_a_blocked_one(run, tmp_path, caplog):
    address, path, released, blocked = f"127.0.0.1:{free_port()}", tmp_path / "log.csv", threading.Event(), []
    joining = {"join": [address], "period_ms": 30}

    def write(text):
        blocked.append(text)
        released.wait(30)

    async with following(path, "first", write, ["b,a"], bind=address, period_ms=30):
        try:
            await until(lambda: "listens" in caplog.text)
            await run(HEADER + text_of(generated(400)), options=joining)
            append(path, HEADER + "0,0,\n")
            await until(lambda: blocked)
            assert predictions(await run("y,b,a\n,1,1\n,-1,2\n", options=joining)) == pytest.approx([9, 17], abs=1)
        finally:
            released.set()


@pytest.mark.parametrize("ending", ["input", "output", signal.SIGTERM, signal.SIGINT])
def test_the_process_ends_cleanly_and_imports_nothing_heavy(tmp_path, ending):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "stream", "--log-json", "--state", tmp_path / "state"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, stderr=log, env=os.environ | {"SADDLENET_TARGET": "y"}, **pipes) as process,
    ):
        process.stdin.write(PLAIN.encode())
        assert [process.stdout.readline() for _ in LINES][-1].startswith(LINES[-1][:-1].encode())
        if ending == "input":
            process.stdin.close()
        elif ending == "output":
            process.stdout.close()
            process.stdin.write(b"1,1,\n")
        else:
            process.send_signal(ending)
        assert process.wait(30) == 0
    lines = (tmp_path / "log").read_text().splitlines()
    assert "12 learned" in [json.loads(line) for line in lines if not line.startswith("import time")][-1]["message"]
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "numpy" in imported
    assert not imported & {"pandas", "scipy", "matplotlib", "cvxpy", "networkx", "pyarrow"}
    assert bookmark_in(tmp_path / "state")["columns"]["target"] == "y"


def test_a_share_of_the_rounds_lengthens_them():
    options = Options("a", Choices.of("y"), messages=Messages(share=0.1, precision="float32"))
    design = options.plan(Columns("y", ["a"], {}, [])).design
    assert (design.pacing.period_ms, design.messages) == (2500, Messages(precision="float32"))
