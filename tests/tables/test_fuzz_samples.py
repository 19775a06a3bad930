"""The fuzzer's samples stay readable, so that it starts from inputs that reach far."""

import runpy
from pathlib import Path

from saddlenet import InputError

FUZZ = runpy.run_path(str(Path(__file__).with_name("fuzz.py")))  # The protocol's tests import a `fuzz` of their own.


def test_the_samples_are_read(tmp_path):
    refused = []
    for sample in FUZZ["samples"]():
        try:
            FUZZ["feed"](sample, tmp_path)
        except InputError as error:
            refused.append(str(error))
    assert not refused
