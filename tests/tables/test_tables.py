"""A file as people save it gives the clean file's plan, or a message that names the cause."""

import codecs
import csv
import datetime
import gzip
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from saddlenet import InputError
from support import plan_of

CLEAN = "site,x,y\n007,1.5,1\n7.0,-2.25,2\nZürich,1234.5,3\nNA,0.125,\n7,4,5\n007,0.5,6\n"
NAN = np.nan
EXPECTED = {
    "007": [[1.5, 1], [0.5, 6]],
    "7": [[4, 5], [NAN, NAN]],
    "7.0": [[-2.25, 2], [NAN, NAN]],
    "NA": [[0.125, NAN], [NAN, NAN]],
    "Zürich": [[1234.5, 3], [NAN, NAN]],
}
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"site": str}, keep_default_na=False, na_values=[""])
EUROPEAN = FRAME.to_csv(index=False, sep=";", decimal=",")


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet(f"sheet {k}")
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def calculated(value, *, on_load):
    """A workbook whose formula has this value stored. XlsxWriter stores 0, and asks for a calculation on loading."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook([["site", "x", "y"], ["a", "=C2-2", 2]]))) as old,
        zipfile.ZipFile(file, "w") as new,
    ):
        for name in old.namelist():
            part = re.sub(rb"</f><v ?(/|></v)>", b"</f><v>%d</v>" % value, old.read(name))
            new.writestr(name, part if on_load else part.replace(b'fullCalcOnLoad="1"', b""))
    return file.getvalue()


CELLS = [["site", "x", "y"], *([None if pd.isna(cell) else cell for cell in row] for row in FRAME.to_numpy())]
SAME = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed letters": CLEAN.replace("ü", "u\u0308"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": EUROPEAN,
    "grouped digits": EUROPEAN.replace("1234,5", "1.234,5"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "spaces": FRAME.to_csv(index=False, sep=" ", na_rep="NA").replace(" ", "   "),
    "spaces and decimal commas": FRAME.to_csv(index=False, sep=" ", na_rep="?", decimal=","),
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "header case and padding": CLEAN.replace("site,x,y", " SITE , X , Y "),
    "title": "Readings, March\nmade by hand,,\n\n" + CLEAN,
    "empty rows and columns": CLEAN.replace("\n", ",,\n\n,,,,\n"),
    "NA spelled out": CLEAN.replace("125,", "125,#N/A"),
    "pandas' index": FRAME.to_csv(),
    "pandas' index, read and saved": FRAME.to_csv().replace(",site", "Unnamed: 0,site"),
    "a row of units": CLEAN.replace("x,y\n", "x,y\n,[kg],%\n"),
    "full-width digits": CLEAN.replace("1234.5", "１２３４．５"),
    "two files joined": CLEAN.replace("7,4", "site,x,y\n7,4"),
    "guarded from Excel": CLEAN.replace("007", '="007"'),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook([["About this file"]], [["Readings"], [], *CELLS]),
    "Parquet": FRAME.set_index(np.array([5, 3, 1, 0, 2, 4])).to_parquet(),
}


def read(tmp_path, content, files=None, **keys):
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    problem = {"kind": "least-squares", "data": "table", "agent": "site", "target": "y"} | keys
    problem = {key: value for key, value in problem.items() if value is not None}
    plan = plan_of({"problem": problem, "files": files or {}}, tmp_path)
    return dict(zip(plan.network.names, plan.agents["rows"].tolist(), strict=True))


@pytest.mark.parametrize("form", SAME)
def test_the_same_table_saved_another_way(form, tmp_path):
    np.testing.assert_equal(read(tmp_path, SAME[form]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "words", "files", "expected"),
    [
        ("site,x,y\nМосква,1,2\n".encode("cp1251"), "line 2: this is not UTF-8", {"encoding": "cp1251"}, {"Москва": 1}),
        ("site,x,y\nŁódź,1,2\n".encode("cp1250"), "line 2: this is not UTF-8", {"encoding": "cp1250"}, {"Łódź": 1}),
        ("site;x;y\na;1,234;2\n", "line 2: '1,234' in column 'x' could have a decimal", {"decimal": ","}, {"a": 1.234}),
        ("site;x;y\na;1.234;2,5\n", "line 2: '1.234' in column 'x' could have a", {"decimal": ","}, {"a": 1234}),
        (workbook(CELLS, CELLS[:2]), "has the sheets sheet 0, sheet 1", {"sheet": "sheet 1"}, {"007": 1.5}),
    ],
    ids=["Cyrillic", "Polish", "comma", "point", "sheets"],
)
def test_what_is_ambiguous_is_asked_about(content, words, files, expected, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)
    assert {name: rows[0][0] for name, rows in read(tmp_path, content, files).items()} == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("site,x,y\n", "no rows"),
        ("site,x,y\na,1,2\nb,1,5,2\nc,1,2\n", "line 3: 4 cells, where the table has 3"),
        ("site,x,y\na,1,2\nb,1,2\nc,1", "line 4: 2 cells"),
        ('site,x,y\na,1,2\nb,1,"2\nc,1,2\n', "line 3: a quote"),
        ("site,x,y\na,1_0,2\n", "line 2: '1_0' in column 'x' is not a number"),
        ("site,x,y\na,inf,2\n", "line 2: 'inf'"),
        ("site,x,y\na,#DIV/0!,2\n", "line 2: '#DIV/0!'"),
        ("site,x,y\na,1,2\n,1,2\n", "line 3: 'site' needs a name"),
        ("site,x,x,y\na,1,2,3\n", "two columns called 'x'"),
        ("site,x,y\na,1,2\nTotal,1,2\n", "line 3: this looks like a row of totals"),
        (gzip.compress(CLEAN.encode())[:-12], "cut-off gzip"),
        (workbook([["site", "x", "y"], ["a", "=1+1", 2]]), "line 2: a formula has no value"),
        (calculated(0, on_load=True), "line 2: the formulas were never calculated"),
        ("site,x,y\na,1,2\na,=A1+B1,2\n", "line 3: '=A1.B1' in column 'x' is a formula that was never calculated"),
        ("site,x,y\na,=1+1,2\n", "line 2: .* is a formula that was never calculated"),
        (b"PK\x03\x04 and no more", "not an xlsx workbook"),
        (b"PAR1 and no more", "not a Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_is_named(content, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize(("value", "on_load"), [(0, False), (5, False), (5, True)])
def test_formulas_that_were_calculated_are_read(value, on_load, tmp_path):
    assert read(tmp_path, calculated(value, on_load=on_load)) == {"a": [[value, 2]]}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    decimal=st.sampled_from(".,"),
    money=st.sampled_from(["{}", "£{}", "{} €", "{} kg"]),
    when=st.sampled_from(["%Y-%m-%d", "%b-%y", "%d.%m.%y", "%B %Y", "%d %b %Y %I %p UTC+01:00"]),
    order=st.permutations(range(8)),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_spellings_combine(tmp_path, separator, encoding, end, quoting, decimal, money, when, order, pack):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerow(["site", "when", "x", "y"])
    for k in order:
        date = datetime.date(1999 + k // 4, 1 + k % 4 // 2 * 6, 13)
        writer.writerow([("007", "Zürich")[k % 2], date.strftime(when), money.format(f"{k - 3}{decimal}25"), k])
    found = read(tmp_path, pack(text.getvalue().replace("\n", end).encode(encoding)), time="when")
    rows = [[float(f"{k - 3}.25"), k] for k in range(8)]
    assert found == {"007": rows[::2], "Zürich": rows[1::2]}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.lists(st.sampled_from([*'xya1,,;"#é \t\n\n', "site", "2.5", "NA", "site,x,y\n"])))
def test_no_text_crashes_the_reader(tmp_path, pieces):
    try:
        assert read(tmp_path, "".join(pieces))
    except InputError as error:
        assert "table" in str(error)  # noqa: PT017


MOMENTS = [datetime.datetime(2024, 1, 2, 9), datetime.datetime(2024, 1, 13, 15), datetime.datetime(2024, 2, 1, 8)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y",
        "%s",
    ],
)
def test_a_time_column_orders_and_aligns(spelling, tmp_path):
    first, second, third = (moment.strftime(spelling) for moment in MOMENTS)
    text = f"site,when,x,y\na,{third},3,0\nb,{second},2,0\na,{first},1,0\nb,{third},4,0\nb,{third},5,0\n"
    for align, expected in ((True, [[1, NAN, 3, NAN], [NAN, 2, 4, 5]]), (False, [[1, 3, NAN], [2, 4, 5]])):
        np.testing.assert_equal(np.array([*read(tmp_path, text, time="when", align=align).values()])[..., 0], expected)


def test_dates_that_could_go_either_way(tmp_path):
    text = "site,when,x,y\na,01/02/2024,1,0\na,02/01/2024,2,0\n"
    with pytest.raises(InputError, match=r"line 2: '01/02/2024' .* could be day or month first"):
        read(tmp_path, text, time="when")
    assert read(tmp_path, text, {"dates": "day-first"}, time="when") == {"a": [[2, 0], [1, 0]]}


def test_time_zones_are_compared_as_moments(tmp_path):
    text = "when,a,b\n2024-01-01T09:30+00:00,1,2\n2024-01-01T10:00+01:00,3,\n"
    found = read(tmp_path, text, kind="field", time="when", agent=None, target=None)
    np.testing.assert_equal(found, {"a": [[3], [1]], "b": [[NAN], [2]]})


@pytest.mark.parametrize(
    ("yes", "no", "positive"),
    [
        (1, 0, None),
        (1.0, -1, None),
        (2, 1, None),
        ("Yes", "no", None),
        ("+", "-", None),
        ("mine", "rock", "mine"),
        (1, 2, 1),
    ],
)
def test_labels_are_any_two_values(yes, no, positive, tmp_path):
    text = f"site,x,y\na,1,{no}\na,1,{yes}\na,1,NA\n"
    np.testing.assert_equal(
        read(tmp_path, text, kind="logistic", positive=positive), {"a": [[1, -1], [1, 1], [1, NAN]]}
    )
