"""Everything that a program may use. A release may add to `public-names.txt`, and never take from it."""

import inspect

import typer

import saddlenet
import saddlenet_agent
import saddlenet_coordinator
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.model import TopLevel
from saddlenet_coordinator.cli import app
from support import FIXTURES


def call(name, function):
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def python_names():
    for package in (saddlenet, saddlenet_agent, saddlenet_coordinator):
        for short in package.__all__:
            name, found = f"{package.__name__}.{short}", getattr(package, short)
            yield name if inspect.isclass(found) else call(name, found)
            ours = [cls for cls in getattr(found, "__mro__", ()) if cls.__module__.startswith("saddlenet")]
            for member in sorted({member for cls in ours for member in (*vars(cls), *inspect.get_annotations(cls))}):
                value = getattr(found, member, None)
                if not member.startswith("_") or (
                    member == "__init__" and short not in ("Inbox", "Turn", "Surroundings")
                ):
                    yield call(f"{name}.{member}", value) if inspect.isroutine(value) else f"{name}.{member}"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"saddlenet {name} {parameter.opts[0]}" for parameter in command.params)


def keys():
    yield from TopLevel.model_fields
    for table, kinds in TABLES.items():
        for kind, cls in kinds.classes.items():
            yield " ".join([f"[{table}] {kind}:", *sorted(info.alias or key for key, info in cls.model_fields.items())])


def test_the_public_names():
    assert [*python_names(), *commands(), *keys()] == (FIXTURES / "public-names.txt").read_text().splitlines()
