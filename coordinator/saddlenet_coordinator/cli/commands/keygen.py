from pathlib import Path
from typing import Annotated

import typer

_STEPS = (
    "also accepts a new credential",
    "uses the new credential, and accepts the old",
    "has only the new credential",
)


def keygen(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("cluster.pem"),
    if_missing: Annotated[bool, typer.Option("--if-missing", help="Keep a credential that is already there.")] = False,
    rotate: Annotated[
        bool, typer.Option("--rotate", help="Take one of the three steps that replace it while agents run.")
    ] = False,
) -> None:
    """Make a cluster credential, for the coordinator and every agent."""
    from saddlenet.core.errors import InputError
    from saddlenet_agent.net import credential

    if rotate:
        step = credential.rotate(out)
        print(f"step {step} of 3: {out} {_STEPS[step - 1]}. Copy it to every host. Agents take it up within seconds.")
        print("When they all have it, run this command again." if step < 3 else "That shuts out the old credential.")
    elif credential.create(out):
        print(f"wrote {out}. Keep it secret, copy it to every host, and pass it as --credential.")
    elif not if_missing:
        raise InputError(f"{out} exists, and a credential is never overwritten. Give another --out, or --rotate.")
