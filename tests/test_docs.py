"""Every code sample in the docs. A page's samples run in order, in one folder.

A block with a `title` is written to that file. `python` and `sh` blocks are run, and `toml` blocks are planned.
`shell` blocks need a cluster or many minutes, and have system tests of their own; here their commands are parsed.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from saddlenet import Experiment
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.cli import app
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_samples(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(text)
        elif language == "toml":
            (tmp_path / "sample.toml").write_text(text)
            assert make_plan(Experiment.load(tmp_path / "sample.toml")).network.names
        elif language == "shell":
            for _, name, *arguments in (shlex.split(line, True) for line in re.findall("^saddlenet .*", text, re.M)):
                assert typer.main.get_command(app).commands[name].make_context(name, arguments)
        else:
            command = {"python": [sys.executable, "-c"], "sh": ["bash", "-ec"]}[language]
            result = subprocess.run(
                [*command, text], cwd=tmp_path, env=env, capture_output=True, text=True, check=False
            )
            assert result.returncode == 0, text + result.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            titles = re.findall("^#+ (.*)", path.read_text(), re.M) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles], anchor


def test_every_kind_key_and_command_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for kinds in TABLES.values():
        for kind, cls in kinds.classes.items():
            for word in (kind, *(info.alias or key for key, info in cls.model_fields.items())):
                assert re.search(rf'[`".]{word}[`"\]]|\b{word} =', manual), word
    assert all(f"`saddlenet {name}" in manual for name in typer.main.get_command(app).commands)
