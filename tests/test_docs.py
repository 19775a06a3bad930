"""The manual is complete, and its README and tutorials work. The other pages' samples are system tests."""

import re

import pytest
import typer

from saddlenet.experiment.kinds import TABLES
from saddlenet_coordinator.cli import app
from samples import README, REFERENCE, TUTORIALS, run_samples
from support import FIXTURES, ROOT

PAGES = [README, *TUTORIALS, *REFERENCE]


def test_the_readme(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run_samples(README, tmp_path)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial(page, tmp_path):
    run_samples(page, tmp_path)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r'(?:\]\(|<img src=")(?!http)([^)#"]*)#?([^)"]*)[)"]', page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            titles = re.findall("^#+ (.*)", path.read_text(), re.M) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles], anchor


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"]({page.relative_to(ROOT)})" not in README.read_text()] == []


def test_every_kind_key_and_command_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for kinds in TABLES.values():
        for kind, cls in kinds.classes.items():
            for word in (kind, *(info.alias or key for key, info in cls.model_fields.items())):
                assert re.search(rf'[`".]{word}[`"\]]|\b{word} =', manual), word
    assert all(f"`saddlenet {name}" in manual for name in typer.main.get_command(app).commands)


def test_every_public_name_and_argument_is_on_the_api_page():
    code = " ".join(re.findall("`(.+?)`", (ROOT / "docs/api.md").read_text()))
    public = " ".join(re.findall(r"^saddlenet\w*\..*", (FIXTURES / "public-names.txt").read_text(), re.M))
    names = set(re.findall(r"\b[A-Za-z]\w*", public)) - {"self"}
    assert {"Experiment", "LiveAgent", "start_from"} <= names
    assert names - set(re.findall(r"\w+", code)) == set()
