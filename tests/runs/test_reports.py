import base64
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from saddlenet_coordinator.execution import simulate_plan
from saddlenet_coordinator.runs.observer import Observer
from support import cli, plan_of, small, write_report

NAMES = ["<script>alert(1)</script>", "$\\frac{$", "_Zürich & 東京"]
SECTIONS = {"scores", "decisions", "multipliers", "graph", "staleness", "traffic"}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "edges.csv").write_text("source,target\n{0},{1}\n{1},{2}\n".format(*NAMES))
    simulate_plan(plan_of(small(graph={"kind": "file", "path": "edges.csv"}), folder), folder / "run", Observer())
    cli("report", folder / "run")
    return folder / "run" / "report.html"


def test_the_report_is_one_file_and_names_stay_text(page):
    html = page.read_text()
    assert set(re.findall(r"<h2 id=(\w+)", html)) == SECTIONS | {"settings"}
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    sources = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert all(source.startswith("data:") for source in sources)
    texts = {text for source in sources for text in ElementTree.fromstring(base64.b64decode(source[26:])).itertext()}
    assert set(NAMES[1:]) <= texts


def test_each_figure_is_also_a_png_and_a_pdf(page):
    figures = page.parent / "figures"
    assert {path.name for path in figures.iterdir()} == {f"{name}.{end}" for name in SECTIONS for end in ("png", "pdf")}
    assert b"/Type3" not in (figures / "scores.pdf").read_bytes()


@pytest.mark.parametrize(
    ("changes", "sections"),
    [
        ({"rounds": 1}, SECTIONS),
        ({"graph": {"agents": 1}}, {"scores", "decisions"}),
        ({"rounds": 20, "problem": {"kind": "field"}, "graph": {}}, SECTIONS | {"field"}),
    ],
)
@pytest.mark.system
def test_unusual_runs_get_a_report(changes, sections, tmp_path):
    simulate_plan(plan_of(small(**changes)), tmp_path, Observer())
    write_report(tmp_path)
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == sections


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_draws_every_figure(page, tmp_path):
    probe = tmp_path / "probe.html"
    probe.write_text(
        f'<iframe src="{page.as_uri()}" onload="document.title = JSON.stringify('
        '[...contentDocument.images].map(image => image.naturalWidth))"></iframe>'
    )
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    flags += " --disable-sync --allow-file-access-from-files --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/user"]
    shown = subprocess.run([*command, probe.as_uri()], capture_output=True, text=True, check=True).stdout
    widths = json.loads(re.search("<title>(.*)</title>", shown)[1])
    assert len(widths) == len(SECTIONS)
    assert min(widths) > 0
