"""The entry point of the compose cluster's coordinator.

As root, it makes the credential and a results folder that belongs to the owner of the project's files.
Then it becomes that user and runs the experiment.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet.experiment.model import Experiment
from saddlenet.experiment.planning import make_plan
from saddlenet_agent.net.credential import create
from saddlenet_coordinator.store.folder import new_folder

IMAGE_USER = 10001
PROJECT, CREDENTIAL = Path("/project"), Path("/credential/cluster.pem")


def overrides(file: Path) -> list[str]:
    """AGENTS sizes a generated graph. Any other graph must fit the containers."""
    plan, containers = make_plan(Experiment.load(file)), int(os.environ["CONTAINERS"])
    if os.environ["AGENTS"] and hasattr(plan.design.graph, "agents") and "rows" not in plan.agents:
        return ["--set", f"graph.agents={containers}"]
    if (needed := len(plan.network.names)) > containers:
        raise InputError(
            f"{file.name} has {needed} agents, and there are {containers} containers. Set AGENTS={needed}."
        )
    return []


def main() -> None:
    file, project = PROJECT / os.environ["EXPERIMENT"], PROJECT.stat()
    owner = (project.st_uid, project.st_gid) if project.st_uid else (IMAGE_USER, IMAGE_USER)
    create(CREDENTIAL)
    os.chown(CREDENTIAL, IMAGE_USER, IMAGE_USER)
    try:
        changes = overrides(file)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

    os.chdir("/")
    out, home = new_folder(file.stem), Path(tempfile.mkdtemp())
    made_by_docker = [] if any(out.parent.iterdir()) or out.parent.stat().st_uid else [out.parent]
    out.mkdir()
    credential = shutil.copy(CREDENTIAL, home)
    for path in (*made_by_docker, out, home, credential):
        os.chown(path, *owner)

    os.setgroups([])
    os.setgid(owner[1])
    os.setuid(owner[0])
    command = ["saddlenet", "run", file, "--out", out, "--listen", "0.0.0.0:7700", "--credential", credential]
    os.execvpe("saddlenet", [*map(str, command), *changes], os.environ | {"HOME": str(home)})


if __name__ == "__main__":
    main()
