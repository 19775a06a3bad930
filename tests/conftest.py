import subprocess
import tempfile

import psutil
import pytest
from hypothesis import settings

from support import COMMAND, is_alive

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_process_left_behind():
    yield
    left = [child for child in psutil.Process().children(recursive=True) if is_alive(child.pid)]
    commands = [child.cmdline() for child in left]
    for child in left:
        child.kill()
    assert not commands


class Background(subprocess.Popen):
    """A process whose output goes to a file, so that it can be read while the process runs."""

    def __init__(self, command, **options):
        self.log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        super().__init__(list(map(str, command)), stdout=self.log, stderr=subprocess.STDOUT, **options)

    @property
    def output(self):
        with open(self.log.name) as log:  # noqa: PTH123
            return log.read()

    def ends_with(self, code, within_s=60):
        assert self.wait(within_s) == code, self.output
        assert "Traceback" not in self.output, self.output
        return self.output


@pytest.fixture
def start(no_process_left_behind):
    """Starts `saddlenet` (or `command`) in the background, and ends it after the test."""
    started = []

    def starter(*arguments, command=COMMAND, **options):
        started.append(Background([*command, *arguments], **options))
        return started[-1]

    yield starter
    for process in started:
        process.kill()
        process.wait()
        process.log.close()
