"""An experiment: the tables of a TOML file, validated and completed with defaults."""

import copy
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from saddlenet.constraints.base import Constraint
from saddlenet.core import limits
from saddlenet.core.errors import InputError, RunError, SettingError, suggestion
from saddlenet.core.settings import Files, Settings, Setup, explain
from saddlenet.custom.code import Code, Custom
from saddlenet.domains.base import Domain
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.pacing import Pacing
from saddlenet.graphs.base import Graph
from saddlenet.learners.base import Algorithm
from saddlenet.links.base import Links
from saddlenet.problems.base import Defaults, Problem
from saddlenet.problems.dataset import Dataset
from saddlenet.tables.text import as_utf8

DEFAULT_ROUNDS = 2000


class TopLevel(Settings):
    """The keys that stand before the first table."""

    rounds: Annotated[int, Field(ge=1, le=limits.ROUNDS)] | Literal["endless"] = Field(
        DEFAULT_ROUNDS, description='T: 2,000, or the longest stream in the data. Or "endless", until stopped.'
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Every random draw derives from it.")
    record_every: int = Field(1, ge=1, description="For `simulate`: store only every so many rounds.")
    files: Files = Field(Files(), description="What a table's file cannot say about itself.")


class Experiment:
    """An experiment as the user gave it. Mistakes in its keys raise `InputError` at once.

    `document` has the shape of an experiment file. Relative paths in it start from `folder`.
    """

    def __init__(self, document: Mapping[str, Any], *, folder: str | os.PathLike[str] = ".") -> None:
        if not isinstance(document, Mapping):
            raise InputError("Experiment takes a dictionary of keys. For a file, use Experiment.load(path).")
        self._document: dict[str, Any] = _plain(document)
        self._folder = Path(folder)
        self._label = ""
        Design(self._document, Code(self._folder.resolve()))

    @classmethod
    def load(cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Self:
        """Read an experiment file, with any `changes` as for `replace`."""
        path = Path(path)
        with blaming(str(path)):
            experiment = cls(_changed(_read_toml(path), changes or {}), folder=path.parent)
        experiment._label = str(path)
        return experiment

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as in `replace({"links.max": 0.3, "seed": 2})`."""
        with blaming(self._label):
            experiment = type(self)(_changed(self.to_dict(), changes), folder=self._folder)
        experiment._label = self._label
        return experiment

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, without the defaults."""
        return copy.deepcopy(self._document)

    def __repr__(self) -> str:
        return f"Experiment({self._document!r})"


def origin(experiment: Experiment) -> tuple[Path, str]:
    """The folder from which an experiment's paths start, and the name under which to report mistakes."""
    if not isinstance(experiment, Experiment):
        raise InputError("this needs an Experiment. Make one with Experiment({...}) or Experiment.load(path).")
    return experiment._folder, experiment._label


class Design:
    """An experiment with every table parsed and every default filled in. It names files but reads none."""

    def __init__(self, document: Mapping[str, Any], code: Code, dataset: Dataset | None = None) -> None:
        mistakes = [_misplaced(key) for key in document if key not in (*TABLES, *TopLevel.model_fields)]
        tables: dict[str, Any] = {}
        defaults: Defaults = {}
        for name, kinds in TABLES.items():
            try:
                given = document.get(name, {})
                if name == "problem" and isinstance(given, Mapping) and "kind" not in given:
                    raise SettingError("problem.kind", f"is missing. {suggestion('', kinds.classes)}")
                tables[name] = kinds.parse(given, defaults.get(name))
                if isinstance(tables[name], Custom):
                    tables[name].load_from(code)
            except InputError as error:
                mistakes.append(str(error))
                if name == "problem":  # The other tables take their defaults from it.
                    break
            defaults = defaults or tables["problem"].defaults(dataset)
        rounds = {"rounds": int(dataset.lengths.max()) if dataset else defaults.get("rounds", DEFAULT_ROUNDS)}
        try:
            top = TopLevel.model_validate(
                rounds | {key: document[key] for key in TopLevel.model_fields if key in document}
            )
        except ValidationError as error:
            mistakes.append(str(explain(error, TopLevel)))
        if mistakes:
            raise InputError("\n".join(mistakes))

        self.code = code
        self.custom = [table for table in tables.values() if isinstance(table, Custom)]
        self.endless = top.rounds == "endless"
        self.rounds = limits.ROUNDS if isinstance(top.rounds, str) else top.rounds
        self.seed, self.files = top.seed, top.files
        self.record_every = top.record_every
        self.problem: Problem = tables["problem"]
        self.graph: Graph = tables["graph"]
        self.constraint: Constraint = tables["constraint"]
        self.domain: Domain = tables["domain"]
        self.algorithm: Algorithm = tables["algorithm"]
        self.links: Links = tables["links"]
        self.pacing: Pacing = tables["pacing"]
        if self.endless and self.algorithm.needs_horizon:
            raise SettingError("rounds", 'this learner needs its horizon. Give a number, or use kind = "adaptive".')

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, so that a later change of defaults cannot change this experiment."""
        tables = {name: getattr(self, name).model_dump(by_alias=True, exclude_none=True) for name in TABLES}
        files = {"files": stated} if (stated := self.files.model_dump(exclude_none=True)) else {}
        return {
            "rounds": "endless" if self.endless else self.rounds,
            "seed": self.seed,
            "record_every": self.record_every,
            **tables,
            **files,
        }


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Put the experiment file's name before each line of a mistake."""
    try:
        yield
    except (InputError, RunError) as error:  # The second is from the user's own classes, tried out.
        if not label:
            raise InputError(str(error)) from None
        raise InputError("\n".join(f"{label}: {line}" for line in str(error).splitlines())) from None


def _plain(value: Any) -> Any:
    """A copy in TOML's types, from the tuples, paths and NumPy values that Python programs have."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _changed(document: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    # A new kind drops the keys that it lacks, so it goes before its table's other changes.
    for dotted, value in sorted(changes.items(), key=lambda change: not change[0].endswith(".kind")):
        table, _, key = dotted.rpartition(".")
        target = document.setdefault(table, {}) if table else document
        if not isinstance(target, dict):
            raise SettingError(dotted, f"{table} is not a table. Set {table} itself.")
        if key == "kind" and table in TABLES:
            TABLES[table].keep_shared_keys(target, value)
        target[key] = _plain(value)
    return document


def _misplaced(key: str) -> str:
    homes = [f"[{name}]" for name, kinds in TABLES.items() if kinds.owners(key)]
    hint = f"Move it under {' or '.join(homes)}." if homes else suggestion(key, [*TopLevel.model_fields, *TABLES])
    return f"{key}: unknown key. {hint}"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(as_utf8(path.read_bytes(), path, Setup(0, path.parent)).decode())
    except OSError as error:
        beside = [other.name for other in path.parent.glob("*.toml")]
        hint = suggestion(path.name, beside) if beside else "Give the path of a TOML file."
        raise InputError(f"cannot read it: {error.strerror}. {hint}") from None
    except InputError:
        raise InputError("not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'not valid TOML: {error}. Lines read key = 1.5 or key = "text".') from None
