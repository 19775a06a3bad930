import psutil
import pytest
from hypothesis import settings

from support import COMMAND, Background, is_alive

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_process_left_behind():
    before = psutil.Process().children(recursive=True)
    yield
    left = [child for child in psutil.Process().children(recursive=True) if child not in before and is_alive(child.pid)]
    commands = [child.cmdline() for child in left]
    for child in left:
        child.kill()
    assert not commands


@pytest.fixture(autouse=True)
def own_configuration(tmp_path_factory, monkeypatch):
    """Keeps the credential for loopback out of the user's home."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.getbasetemp() / "configuration"))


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
