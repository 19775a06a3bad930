"""A table beyond a limit is refused, and one within them is read, under a cap on memory and processor time."""

import gzip
import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

pytestmark = pytest.mark.system

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from pathlib import Path
from saddlenet import InputError
from saddlenet.core.settings import Setup
from saddlenet.tables import read_table
try:
    table = read_table(Path(sys.argv[1]), Setup(0, Path()))
    for title in table.header:
        for read in (table.names, table.numbers, table.times):
            try:
                read(table.column(title.upper()))
            except InputError:
                pass
    print("read", len(table), "by", len(table.header))
except InputError as error:
    print(error)
"""


def wide(columns):
    return (",".join(f"c{k}" for k in range(columns)) + "\n" + ",".join("1" * columns) + "\n").encode()


def sheet(rows):
    book, plain, file = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["a", "b"])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows.encode() + b"</sheetData>"))
    return file.getvalue()


def row(line, column="B"):
    return f'<row r="{line}"><c r="A{line}"><v>1</v></c><c r="{column}{line}"><v>2</v></c></row>'


def as_parquet(columns):
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file, compression="zstd", store_schema=False)
    return file.getvalue()


def repeated(text, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int8), [text])


CASES = {
    "the most columns": (lambda: wide(50_000), "read 1 by 50000"),
    "too many columns": (lambda: wide(100_000), "has 100,000 columns, and the limit is 50,000"),
    "the longest cell": (lambda: b"a,b\n" + b"1,2\n" * 100_000 + b"9" * 1_000_000 + b",2\n", "read 100001 by 2"),
    "a long run of accents": (lambda: ("a,b\n1,2\ne" + "\u0301\u0323" * 400_000 + ",2\n").encode(), "read 2 by 2"),
    "too long a cell": (lambda: b"a,b\n1,2\n" + b"x" * 1_000_001 + b",2\n", "line 3: a cell has more than 1,000,000"),
    "too long a row": (lambda: b"a,b\n1,2\n" + b"," * 50_000_000, "line 3 has more than 20,000,000 characters"),
    "a quote left open": (lambda: b'a,b\n1,"2\n' + b"1,2\n" * 1_000_000, "line 2: a quote"),
    "carriage returns": (lambda: b"a,b\r\r\n" + b"\r" * 1_000_000 + b"1,2\n", "read 1 by 2"),
    "too many cells": (lambda: wide(1000) + (b"," * 999 + b"\n") * 100_000, "more than 100,000,000 cells"),
    "a header of empty cells": (lambda: b"a,b" + b"," * 40_000 + b"\n" + b"1,2\n" * 20_000, "read 20000 by 2"),
    "gzip": (lambda: gzip.compress(b"1,2\n" * 2_500_000) * 1000, "unpacks to more than 200 times"),
    "xlsx": (lambda: sheet(" " * 70_000_000), "unpacks to more than 200 times"),
    "a far row": (lambda: sheet(row(2) + row(1_048_576)), "read 2 by 2"),
    "a far cell": (lambda: sheet(row(2) + row(1_048_576, "XFD")), "line 1048576: '2' is in a column with no name"),
    "a row beyond the format": (lambda: sheet(row(10**12)), "more than 1,048,576 rows"),
    "many far cells": (lambda: sheet("".join(row(k, "XFD") for k in range(2, 50_000))), "100,000,000 cells"),
    "Parquet's cells": (lambda: as_parquet(dict.fromkeys("abcdefghijk", pa.nulls(10**7))), "100,000,000 cells"),
    "Parquet's texts": (lambda: as_parquet({"a": repeated("x" * 500_000, 1_000)}), "unpacks to more than 200 times"),
}


@pytest.mark.parametrize("case", CASES)
def test_limits(case, tmp_path):
    content, words = CASES[case]
    (tmp_path / "table").write_bytes(content())
    command = [sys.executable, "-c", CAPPED, tmp_path / "table"]
    result = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert result.returncode == 0, result.stderr
    assert words in result.stdout
