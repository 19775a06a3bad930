"""What agents and the coordinator say to each other, and when a round ends.

Nothing here reads a clock or touches a socket: bytes and times go in, bytes and deadlines come out.
The package has no public Python API. Its contract is the wire format, which `WIRE_VERSION` names.
"""

WIRE_VERSION = 1
