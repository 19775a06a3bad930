"""Names stay text, and experiment files stay within what the parser can take."""

import resource
import subprocess
import sys

import pytest
from matplotlib import font_manager

from saddlenet import Experiment, InputError
from saddlenet.core.errors import listing
from saddlenet.core.text import harmless, log
from saddlenet_coordinator.reports import fonts, style
from support import cli, write_experiment

HOSTILE = "a\x1b]0;title\x07\x9b2J\u202eb"


def test_only_what_a_terminal_would_obey_is_spelled_out(caplog):
    assert harmless(HOSTILE) == str(InputError(HOSTILE)) == r"a\x1b]0;title\x07\x9b2J\u202eb"
    assert harmless("北京 می\u200cخواهم é") == "北京 می\u200cخواهم é"
    assert listing(["a\nerror: forged"]) == r"a\nerror: forged"
    log.warning("%s is silent", "a\r\nb")
    assert caplog.messages == [r"a\r\nb is silent"]


def test_no_command_passes_an_escape_on(tmp_path):
    rows = [f"{site},{k},{k % 3 + len(site)}" for k in range(8) for site in (HOSTILE, "b")]
    (tmp_path / "in.csv").write_text("\n".join([f"site,x,y{HOSTILE}", *rows]))
    for command in (["init", "--data", "in.csv"], ["simulate", "experiment.toml", "--out", f"r{HOSTILE}"]):
        result = cli(*command, cwd=tmp_path)
        assert r"\x1b" in result.stdout
        assert not set(result.stdout + result.stderr) & set("\x1b\x07\x9b\u202e")


@pytest.mark.parametrize("installed", [False, True])
def test_chinese_and_japanese_names_are_never_boxes(installed, monkeypatch, tmp_path, caplog):
    fonts._fonts_for.cache_clear()
    fonts._ask_for_a_font.cache_clear()
    if not installed:
        monkeypatch.setattr(font_manager, "findSystemFonts", list)
    elif fonts._fonts_for(frozenset("北京さ"))[1]:
        pytest.skip("needs a font for Chinese and Japanese")
    with style.styled():
        figure, (axes,) = style.panels(1)
        axes.barh(["北京", "Bern"], [1, 2], label="さ")
        axes.set_title("北京")
        axes.legend()
    drawn = fonts.drawable(figure)
    drawn.savefig(tmp_path / "figure.png")  # A box would come with a warning, and fail the test.
    assert drawn.axes[0].get_yticklabels()[0].get_text() == ("北京" if installed else "[U+5317][U+4EAC]")
    assert ("fonts-noto-cjk" in caplog.text) != installed
    with style.styled():
        assert "北京" in style.as_svg(figure).decode()


OVERSIZED = {
    "lists": "'a = ' + '[' * 100_000 + ']' * 100_000",
    "tables": "'a = ' + '{a = ' * 100_000 + '1' + '}' * 100_000",
    "a key": "'.'.join('a' * 500_000) + ' = 1'",
    "a header": "'[' + '.'.join(['\"a b\"'] * 500_000) + ']'",
    "both": "'a = ' + ('{' + 'a.' * 40 + 'a = ') * 100 + '1' + '}' * 100",
    "digits": "'seed = ' + '9' * 1_000_000",
    "size": "'#' * 40_000_000",
}


def test_an_oversized_experiment_file_is_refused_within_a_cap_on_memory_and_time(tmp_path):
    program = f"""
import pathlib, saddlenet
for text in ({", ".join(OVERSIZED.values())}):
    pathlib.Path("e.toml").write_text(text)
    try:
        saddlenet.Experiment.load("e.toml")
    except saddlenet.InputError as error:
        print(error)
"""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, preexec_fn=cap, text=True)
    for line, words in zip(said.splitlines(), [*["more than 50 deep"] * 5, "digits", "32 MB"], strict=True):
        assert words in line


def test_keys_from_python_and_the_command_line_have_the_same_limit(tmp_path):
    endless = {"problem": {"kind": "logistic"}}
    endless["graph"] = endless
    with pytest.raises(InputError, match="more than 50 deep"):
        Experiment(endless)
    path = write_experiment(tmp_path, {"problem": {"kind": "logistic"}})
    assert "more than 50 deep" in cli("check", path, "--set", "seed=" + "[" * 5000, expect=2).stderr


@pytest.mark.parametrize(("items", "text"), [("ab", "a, b"), ("abc", "a, b, c"), ("abcd", "a, b and 2 more")])
def test_a_list_is_cut_only_where_that_shortens_it(items, text):
    assert listing(items, 2) == text
