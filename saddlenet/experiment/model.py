"""An experiment: the tables of a TOML file, validated and completed with defaults."""

import copy
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from saddlenet.constraints.base import Constraint
from saddlenet.core import limits
from saddlenet.core.errors import InputError, RunError, SettingError, suggestion
from saddlenet.core.settings import Files, Kinds, Settings, explain
from saddlenet.custom.code import Code, Custom
from saddlenet.domains.base import Domain
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.messages import Messages
from saddlenet.experiment.objects import as_table, is_own_code, separated
from saddlenet.experiment.pacing import Pacing
from saddlenet.experiment.substitutes import with_kinds_for_keys, with_learner_for_always
from saddlenet.experiment.toml import MOST_DEPTH, TOO_DEEP, read_toml
from saddlenet.graphs.base import Graph
from saddlenet.learners.base import Algorithm
from saddlenet.links.base import Links
from saddlenet.problems.base import Defaults, Problem
from saddlenet.problems.dataset import Dataset
from saddlenet.problems.regression import Regression

DEFAULT_ROUNDS = 2000


class TopLevel(Settings):
    """The keys that stand before the first table."""

    rounds: Annotated[int, Field(ge=1, le=limits.ROUNDS)] | Literal["endless"] = Field(
        DEFAULT_ROUNDS, description='T: 2,000, or the longest stream in the data. Or "endless", until stopped.'
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Every random draw derives from it.")
    record_every: int = Field(1, ge=1, description="For `simulate`: store only every so many rounds.")
    keep_rounds: int | None = Field(
        None, ge=1, le=limits.ROUNDS, description="Drop older records than the last so many rounds. Totals stay exact."
    )
    regret_window: int | None = Field(
        None, ge=1, description="Also give the regret against the best decisions for each window of so many rounds."
    )
    files: Files = Field(Files(), description="What a table's file cannot say about itself.")
    messages: Messages = Field(Messages(), description="How much is sent.")


class Experiment:
    """An experiment as the user gave it. Mistakes in its keys raise `InputError` at once.

    `document` has the shape of an experiment file. Relative paths in it start from `folder`. A data frame or a
    NetworkX graph may stand for a path, a graph for `graph`, and a class of yours or its instance for its table.
    """

    def __init__(self, document: Mapping[str, Any], *, folder: str | os.PathLike[str] = ".") -> None:
        if not isinstance(document, Mapping):
            raise InputError("Experiment takes a dictionary of keys. For a file, use Experiment.load(path).")
        self._document: dict[str, Any] = {key: as_table(value) for key, value in _plain(document).items()}
        self._folder = Path(folder)
        self._label = ""
        Design(self._document, Code(self._folder.resolve()))

    @classmethod
    def load(cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Self:
        """Read an experiment file, with any `changes` as for `replace`."""
        path = Path(path)
        with blaming(str(path)):
            experiment = cls(_changed(read_toml(path), changes or {}), folder=path.parent)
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
        document: dict[str, Any] = _plain(self._document)
        return document

    def __repr__(self) -> str:
        return f"Experiment({self._document!r})"


def origin(experiment: Experiment) -> tuple[Path, str]:
    """The folder from which an experiment's paths start, and the name under which to report mistakes."""
    if not isinstance(experiment, Experiment):
        raise InputError("this needs an Experiment. Make one with Experiment({...}) or Experiment.load(path).")
    return experiment._folder, experiment._label


def objects_of(experiment: Experiment | None) -> dict[str, object]:
    """What an experiment holds in memory, as `Code.objects` has it."""
    return separated(experiment.to_dict())[1] if experiment else {}


class Design:
    """An experiment with every table parsed and every default filled in. It names files but reads none."""

    def __init__(self, document: Mapping[str, Any], code: Code, dataset: Dataset | None = None) -> None:
        document, objects = separated(document)
        document, self.warnings = with_kinds_for_keys(document)
        code = replace(code, objects={**code.objects, **objects})
        mistakes = [_misplaced(key) for key in document if key not in (*TABLES, *TopLevel.model_fields)]
        tables: dict[str, Any] = {}
        defaults: Defaults = {}
        for name in sorted(TABLES, key=lambda name: name not in ("problem", "algorithm")):  # These bring defaults.
            try:
                given = document.get(name, {})
                if name == "problem" and isinstance(given, Mapping) and "kind" not in given:
                    raise SettingError("problem.kind", f"is missing. {suggestion('', TABLES[name].classes)}")
                tables[name] = TABLES[name].parse(given, defaults.get(name))
                if isinstance(tables[name], Custom):
                    tables[name].load_from(code)
            except InputError as error:
                mistakes.append(str(error))
                if name == "problem":
                    break
                continue
            if name == "problem":
                defaults = with_learner_for_always(tables[name].defaults(dataset), document)
            elif name == "algorithm":
                own = tables[name].suited_to(tables["problem"]).defaults()
                defaults |= {table: keys for table, keys in own.items() if not document.get(table)}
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
        self.endless = top.rounds == "endless"
        self.rounds = limits.ROUNDS if isinstance(top.rounds, str) else top.rounds
        self.seed, self.files, self.messages = top.seed, top.files, top.messages
        self.record_every, self.regret_window = top.record_every, top.regret_window
        self.keep_rounds = top.keep_rounds
        self.problem: Problem = tables["problem"]
        self.graph: Graph = tables["graph"]
        self.constraint: Constraint = tables["constraint"]
        self.domain: Domain = tables["domain"]
        self.algorithm: Algorithm = tables["algorithm"]
        self.links: Links = tables["links"]
        self.pacing: Pacing = tables["pacing"]
        if self.endless and self.algorithm.needs_horizon:
            raise SettingError("rounds", 'this learner needs its horizon. Give a number, or use kind = "adaptive".')
        unscaled = isinstance(self.problem, Regression) and self.problem.local and self.problem.standardize
        if unscaled and self.algorithm.kind != "hierarchical":  # Which scales the features itself.
            raise SettingError(
                "problem", "standardize needs every agent's rows, which local = true withholds. Scale them first."
            )
        if self.keep_rounds and self.record_every > 1:
            raise SettingError("keep_rounds", "record_every already keeps no records to drop. Use one of the two.")
        if self.keep_rounds and self.regret_window:
            raise SettingError("keep_rounds", "regret_window needs the records of every round. Use one of the two.")
        if self.regret_window and self.rounds > self.regret_window * limits.WINDOWS:
            raise SettingError(
                "regret_window", f"gives more than {limits.WINDOWS:,} windows. Widen it, or use fewer rounds."
            )

    @property
    def delay(self) -> int:
        """The most rounds by which `messages.share` and `pacing.lag` age a message, before any loss."""
        return self.messages.schedule().gap + self.pacing.rounds_in_flight

    @property
    def custom(self) -> list[Custom]:
        """The tables that name a class of the user's."""
        tables: list[object] = [self.problem, self.constraint, self.domain, self.algorithm]
        return [table for table in tables if isinstance(table, Custom)]

    def changed(self, **attributes: object) -> Self:
        """A copy with other tables or values, which are not checked again."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, so that a later change of defaults cannot change this experiment."""
        tables = {name: getattr(self, name).model_dump(by_alias=True, exclude_none=True) for name in TABLES}
        files = {"files": stated} if (stated := self.files.model_dump(exclude_none=True)) else {}
        messages = {"messages": stated} if (stated := self.messages.model_dump(exclude_defaults=True)) else {}
        return {
            "rounds": "endless" if self.endless else self.rounds,
            "seed": self.seed,
            "record_every": self.record_every,
            **({"keep_rounds": self.keep_rounds} if self.keep_rounds else {}),
            **({"regret_window": self.regret_window} if self.regret_window else {}),
            **tables,
            **messages,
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


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy in TOML's types, from the tuples, paths and NumPy values that Python programs have. Objects stay."""
    if depth > MOST_DEPTH:
        raise InputError(TOO_DEEP)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(type(value), "tolist") else value


def _changed(document: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    # A whole table goes first. A new kind drops the keys that it lacks, so it goes before its table's other changes.
    for dotted, value in sorted(
        changes.items(), key=lambda change: ("." in change[0], not change[0].endswith(".kind"))
    ):
        *tables, key = dotted.split(".")
        target = document
        for table in tables:
            if not isinstance(target := target.setdefault(table, {}), dict):
                raise SettingError(dotted, f"{table} is not a table. Set {table} itself.")
        if key == "kind" and len(tables) == 1 and tables[0] in TABLES:
            _change_kind(target, TABLES[tables[0]], value)
        else:
            target[key] = _plain(value) if tables else as_table(_plain(value))
    return document


def _change_kind(table: dict[str, Any], kinds: Kinds[Any], kind: object) -> None:
    """A class of the user's, as an object or as "module:Name", may stand for the kind."""
    if not (is_own_code(kind) or (isinstance(kind, str) and ":" in kind)):
        kinds.keep_shared_keys(table, kind)
        table["kind"] = kind
        return
    kinds.keep_shared_keys(table, "custom")
    if table.get("class") != kind:
        table.pop("options", None)
    table.update(as_table({"kind": "custom", "class": kind}))


def _misplaced(key: str) -> str:
    homes = [f"[{name}]" for name, kinds in TABLES.items() if kinds.owners(key)]
    homes += ["[messages]"] * (key in Messages.model_fields)
    hint = f"Move it under {' or '.join(homes)}." if homes else suggestion(key, [*TopLevel.model_fields, *TABLES])
    return f"{key}: unknown key. {hint}"
