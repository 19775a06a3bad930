"""Turns a role, as the coordinator sends it, into an assignment and the costs to play it on."""

from pathlib import Path

import numpy as np

from saddlenet.core.arrays import Arrays, group, unpack
from saddlenet.core.errors import InputError
from saddlenet.core.settings import Setup
from saddlenet.core.text import log
from saddlenet.custom.code import Code
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.records import Checkpoint
from saddlenet.experiment.model import Design
from saddlenet.experiment.plan import Block
from saddlenet.problems.tabular import Tabular
from saddlenet_agent.play.player import Assignment
from saddlenet_protocol.control import Role


def assignment_for(role: Role, packed: bytes, code: Code, data: str | None) -> Assignment:
    arrays = unpack(packed)
    receiver = np.zeros(len(role.neighbours), dtype=np.int64)
    design, agents = Design(role.experiment, code), group(arrays, "agents")
    for table in design.custom:
        _ = table.instance
    if isinstance(design.problem, Tabular) and design.problem.local:
        agents |= _own_rows(design.problem, Setup(0, Path(), design.files), data, role.claim.name)
    bookmarks = Bookmarks(design, agents, group(arrays, "loss"), group(arrays, "bookmarks"))
    block = Block(design, bookmarks.agents, group(arrays, "coupling"), receiver, role.span, role.fleet)
    checkpoint = Checkpoint.from_arrays(role.round, group(arrays, "checkpoint")) if role.round > 1 else None
    return Assignment(block, role.neighbours, bookmarks.loss, checkpoint, role.report_s, bookmarks)


def _own_rows(problem: Tabular, setup: Setup, data: str | None, name: str) -> Arrays:
    """Only the operator says which file is read. What is wrong with it may quote a row, so it stays in the log."""
    if data is None:
        raise InputError("this experiment keeps its data on each host. Start the daemon with --data FILE.")
    if "{name}" in data and ("/" in name or name.startswith(".")):
        raise InputError("its name cannot stand for {name} in a path. Give --data without {name}.")
    try:
        return problem.read_own(setup, data.replace("{name}", name), name)
    except InputError as error:
        log.error("%s", error)
        raise InputError("it cannot read its own data. Its log says why.") from None
    finally:
        for text in setup.warnings:
            log.warning(text)
