"""What the fuzzers feed: every decoder. Anything but a clean refusal is a crash.

For a coverage-guided run: pip install atheris; python tests/protocol/fuzz.py -max_total_time=60
"""

import sys
from contextlib import suppress

import numpy as np

from saddlenet.core.arrays import pack, unpack
from saddlenet_protocol import control
from saddlenet_protocol.datagrams import ASK, DECISION, GREETING, MessageForm
from saddlenet_protocol.rounds.lockstep import Lockstep
from saddlenet_protocol.run_codec import RunCodec

RUN, KEY = b"run-name", b"k" * 32


def signed(frame):
    return RunCodec([KEY], RUN, "b", MessageForm(2)).sealer.seal(frame)


def waiting_agent(dimension=2):
    """Agent a, in round 2, waiting for b."""
    machine = Lockstep(RunCodec([KEY], RUN, "a", MessageForm(dimension)), ["b"], bytes(8 * dimension), 1.0)
    machine.restore(2, [bytes(8 * dimension)], [1])
    machine.publish(bytes(8 * dimension), [False], 0.0)
    machine.outbox.clear()
    machine.take_traffic()
    return machine


def samples():
    kinds = ((DECISION, 16), (ASK, 0), (GREETING, 24))
    unsealed = [bytes([kind, 2, 0, 0, 0, 0]) + bytes(length) for kind, length in kinds]
    messages = [control.Hello(pid=1, host="h", port=1), control.Records(first=1, last=2, traffic={"sent": 1})]
    frames = [control.Frame(message).encode() for message in messages]
    arrays = pack({"x": np.ones((2, 2)), "name": np.array(["a"])})
    return [*unsealed, *map(signed, unsealed), *frames, *(frame[12:] for frame in frames), arrays]


def feed(data):
    machine = waiting_agent()
    for message in (data, signed(data)):  # Sealed too, to get past the tag.
        machine.receive(message, 0.0)
        machine.receive_greeting(bytes(20) + message)
    with suppress(control.ProtocolError):
        control.decode_header(data[: control.HEADER.size].ljust(control.HEADER.size))
    with suppress(control.ProtocolError):
        control.decode_message(data)
    with suppress(ValueError):
        unpack(data)


if __name__ == "__main__":
    import tempfile
    from pathlib import Path

    import atheris

    for name, module in list(sys.modules.items()):
        for holder in (module, *vars(module).values()) if name.startswith("saddlenet_protocol") else ():
            for function in getattr(holder, "__dict__", {}).values():
                if hasattr(function, "__code__") and function.__module__ == name:
                    atheris.instrument_func(function)
    atheris.instrument_func(unpack)
    with tempfile.TemporaryDirectory() as corpus:
        for k, sample in enumerate(samples()):
            Path(corpus, str(k)).write_bytes(sample)
        atheris.Setup([*sys.argv, corpus], feed)
        atheris.Fuzz()
