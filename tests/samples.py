"""Runs the code samples of a page of the manual, in order, in one folder.

A block with a `title` is written to that file. `python` and `sh` blocks are run, and `toml` blocks are planned.
A `text` block is what the last block must have printed, with `…` for whatever is left out. `shell` blocks need a
cluster or many minutes, and have system tests of their own; here their commands are parsed.
"""

import os
import re
import shlex
import signal
import sys
from contextlib import suppress
from pathlib import Path

import typer

from saddlenet import Experiment
from saddlenet.experiment.planning import make_plan
from saddlenet_coordinator.cli import app
from support import ROOT, Background

README = ROOT / "README.md"
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
REFERENCE = sorted(ROOT.glob("docs/*.md"))
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def run_samples(page, folder, programs=Path(sys.executable).parent, env=None):
    """`programs` is the folder with the `python` and `saddlenet` to use. They are installed, so pip is not called."""
    env = dict(env or os.environ, PATH=f"{programs}:{os.environ['PATH']}")
    blocks, printed = BLOCK.findall(page.read_text()), ""
    assert blocks, page
    for language, title, text in blocks:
        if title:
            (folder / title).write_text(text)
        elif language == "toml":
            (folder / "sample.toml").write_text(text)
            assert make_plan(Experiment.load(folder / "sample.toml")).network.names
        elif language == "shell":
            for line in re.findall("^saddlenet .*", text.replace("\\\n", ""), re.M):
                _, name, *arguments = shlex.split(line, comments=True)
                assert typer.main.get_command(app).commands[name].make_context(name, arguments)
        elif language == "text":
            for line in text.splitlines():
                pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("…"))
                assert re.search(pattern, " ".join(printed.split())), f"{line}\nis not in\n{printed}"
        elif language == "python":
            printed = _output_of([programs / "python", "-c", text], folder, env)
        elif language == "sh":
            printed = _output_of(["bash", "-ec", text.replace("pip install .\n", "")], folder, env)
        else:
            assert language == "csv", f"nothing checks a block of {language}"


def _output_of(command, folder, env):
    """A sample that fails may leave processes in the background, so it has a group of its own."""
    process = Background(command, cwd=folder, env=env, start_new_session=True)
    try:
        return process.ends_with(0, within_s=170)
    except BaseException:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        raise
    finally:
        process.wait()
        process.log.close()
