"""What agents and the coordinator say to each other, and when a round ends.

Nothing here reads a clock or touches a socket: bytes and times go in, bytes and deadlines come out.
The package has no public Python API. Its contract is the wire format, which `WIRE_VERSION` names.
"""

WIRE_VERSION = 2


def version_mismatch(who: str, theirs: int) -> str:
    return (
        f"version mismatch: {who} speaks wire format {theirs}, and this one {WIRE_VERSION}. "
        "Install the same release of saddlenet on both."
    )
