"""What the fuzzers feed: the readers of tables, graphs and links. Anything but an InputError is a crash.

An input's first byte chooses the reader. For a coverage-guided run:
pip install atheris; python tests/tables/fuzz.py -max_total_time=60 -timeout=10
"""

import gzip
import io
import sys
import tempfile
import warnings
import zipfile
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from saddlenet import Experiment, InputError
from saddlenet.core.settings import Files, Setup
from saddlenet.experiment.planning import make_plan
from saddlenet.tables import Table, read_table
from saddlenet.tables.labels import read_labels

CSV = "site,when,x,y\na,2024-03-01 12:00 UTC+01:00,$1.50,yes\nb,Jan 2 2024 3pm CST,(2),no\n"
COLUMNS = ["Jan-23|Feb-23|Jan-24", "Q4 23|Q1 24", "Mon|Sun|Mon", "01/02/24|13/02/24", "23:00|1:00 Europe/Berlin"]
COLUMNS += ["1,5 kg|2 kg", "$1.2k|(3)", "week 2|week 10", "2024-01-01T10:00Z|2024-01-01 10:00 IST", "31122023|01012024"]
SETTINGS = [{}, {"decimal": ",", "dates": "day-first", "zone": "Europe/Berlin"}, {"dates": "month-year"}]
SHEET = "xl/worksheets/sheet1.xml"
GRAPHML = (
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="l" for="edge" attr.name="limit" '
    'attr.type="double"/><graph edgedefault="undirected"><node id="a"/><node id="b"/>'
    '<edge source="a" target="b"><data key="l">1</data></edge></graph></graphml>'
)
GML = 'graph [ node [ id 0 label "a" x 1 y 2 ] node [ id 1 label "b" x 2 y 3 ] edge [ source 0 target 1 limit 1 ] ]'
JSON = '{"nodes": [{"id": "a", "pos": [0, 1]}, {"id": 2}], "links": [{"source": "a", "target": 2, "limit": 1}]}'


@cache
def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["site", "x"], ["a", 1.5], [7, pd.Timestamp("2024-01-02").to_pydatetime()]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_sheet(sheet):
    """Random bytes would never pass the archive's checksums."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in (workbook() | {SHEET: sheet}).items():
            archive.writestr(name, part)
    return file.getvalue()


def every_column(table):
    labels = partial(read_labels, table, positive=None, whole=True)
    for column in range(min(len(table.header), 6)):
        for read in (table.names, table.numbers, table.times, labels) if len(table) else ():
            with suppress(InputError):
                read(column)


def as_table(data, folder):
    (folder / "file").write_bytes(data)
    every_column(read_table(folder / "file", Setup(0, folder)))


def as_column(data, folder):
    cells = np.array([[cell.strip()] for cell in data.decode(errors="replace").split("|")], np.dtypes.StringDType())
    for files in SETTINGS:
        every_column(Table(folder, Setup(0, folder, Files(**files)), ["v"], cells, np.arange(len(cells))))


def planned(table, keys, name="file"):
    def read(data, folder):
        (folder / name).write_bytes(data)
        (folder / "pair").write_text("source,target\na,b\n")
        document = {"rounds": 5, "problem": {"kind": "logistic"}, "graph": {"kind": "file", "path": "pair"}}
        make_plan(Experiment(document | {table: keys}, folder=folder))

    return read


def graph_file(name, **keys):
    return planned("graph", {"kind": "file", "path": name, **keys}, name)


LINKS = ["sender,receiver,delivery\na,b,0.5\nb,a,1\n", "src,dst,pdr,channel\na,b,50%,11\nb,a,1,11\na,b,0,12\n"]
LINKS += ['{"node_count": 2}\ndatetime,src,dst,channel,pdr,tx_count\n2018-01-11 16:32:22,a,b,11,1,100\n,b,a,11,0.5,9\n']
TRACES = ["round,sender,receiver\n2,a,b\n", "slot,src,dst,received\n0,a,b,0\n1,b,a,1\n"]
PLACES = ["name,x,y\na,0,0\nb,1,0\nc,0,1\n", "station,lat,lon,altitude\na,48.1,-4,10\nb,48.2,-4.1,20\n"]
READERS = [
    (as_table, [CSV, CSV.replace(",", ";").encode("utf-16"), gzip.compress(CSV.encode())]),
    (as_table, [pd.read_csv(io.StringIO(CSV)).assign(n=[1, 2], t=pd.Timestamp(0)).to_parquet()]),
    (lambda data, folder: as_table(with_sheet(data), folder), [workbook()[SHEET]]),
    (as_column, COLUMNS),
    (graph_file("edges"), ["source,target,limit\na,b,1\nb,c,\n", "a b\nb c\n"]),
    (graph_file("edges", min_delivery=0.2), LINKS),
    (graph_file("g.graphml"), [GRAPHML]),
    (graph_file("g.gml"), [GML]),
    (graph_file("g.json"), [JSON]),
    (planned("graph", {"kind": "nearest", "path": "file", "k": 1}), PLACES),
    (planned("links", {"kind": "table", "path": "file"}), LINKS),
    (planned("links", {"kind": "trace", "path": "file"}), TRACES),
]


def samples():
    return [
        bytes([k]) + (sample.encode() if isinstance(sample, str) else sample)
        for k, (_, given) in enumerate(READERS)
        for sample in given
    ]


def feed(data, folder):
    if data:
        READERS[data[0] % len(READERS)][0](data[1:], folder)


if __name__ == "__main__":
    import atheris

    def one_input(data):
        with suppress(InputError), warnings.catch_warnings(action="error"):
            feed(data, Path(scratch))

    for name, module in list(sys.modules.items()):
        ours = name.startswith(("saddlenet.tables", "saddlenet.graphs", "saddlenet.links"))
        for holder in (module, *vars(module).values()) if ours else ():
            for function in list(getattr(holder, "__dict__", {}).values()):
                if hasattr(function, "__code__") and function.__module__ == name:
                    atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as scratch:
        for k, sample in enumerate(samples()):
            Path(corpus, str(k)).write_bytes(sample)
        atheris.Setup([*sys.argv, corpus], one_input)
        atheris.Fuzz()
