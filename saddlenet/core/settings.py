"""The tables of an experiment file. Each `kind` is one class: its fields are the keys, its methods the maths."""

import codecs
import re
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from saddlenet.core import limits
from saddlenet.core.errors import InputError, SettingError, suggestion


class Settings(BaseModel):
    # Validators are built on first use, as an experiment needs few of them and start-up should be quick.
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Section(Settings):
    """One table of an experiment."""

    kind: str


_Section = TypeVar("_Section", bound=Section)


class Kinds(Generic[_Section]):
    """The kinds that one table may have. The first is the default."""

    def __init__(self, table: str, *classes: type[_Section]) -> None:
        self.table = table
        self.classes = {cls.model_fields["kind"].default: cls for cls in classes}

    def parse(self, given: object, defaults: Mapping[str, Any] | None = None) -> _Section:
        """Validate a table. `defaults` fill in what it leaves out: for another kind, only keys that all kinds have."""
        if not isinstance(given, Mapping):
            example = given if given in list(self.classes) else next(iter(self.classes))
            raise SettingError(self.table, f'must be a table. Write [{self.table}], then kind = "{example}".')
        defaults = {"kind": next(iter(self.classes)), **(defaults or {})}
        kind = given.get("kind", defaults["kind"])
        if not isinstance(kind, str) or kind not in self.classes:
            fix = suggestion(str(kind), self.classes)
            if "custom" in self.classes and re.search("[A-Z][a-z]", str(kind)):
                fix += " Name a class of yours as module:Class."
            raise SettingError(f"{self.table}.kind", f"unknown kind {kind!r}. {fix}")
        if kind != defaults["kind"]:
            defaults = {key: value for key, value in defaults.items() if len(self.owners(key)) == len(self.classes)}
        values = {**defaults, **given}
        try:
            return self.classes[kind].model_validate(values)
        except ValidationError as error:
            raise explain(error, self.classes[kind], self) from None

    def owners(self, key: str) -> list[str]:
        """The kinds that have this key."""
        return [kind for kind, cls in self.classes.items() if key in keys_of(cls)]

    def keep_shared_keys(self, table: dict[str, Any], kind: object) -> None:
        """Drop the keys of `table` that mean nothing to `kind`."""
        for key in [key for key in table if table.get("kind") != kind and kind not in self.owners(key)]:
            del table[key]

    def unknown_key(self, key: str, cls: type[BaseModel]) -> str:
        if key in ("rounds", "seed", "record_every", "regret_window"):
            return "belongs at the top of the file. Move it above the first table."
        owners = [f'"{kind}"' for kind in self.owners(key)]
        if not owners:
            for_class = f" An argument of your class goes in {self.table}.options.{key}." * ("options" in keys_of(cls))
            return f"unknown key. {suggestion(key, keys_of(cls))}{for_class}"
        kind = cls.model_fields["kind"].default
        return f'kind "{kind}" has no such key. Remove it, or set kind = {" or ".join(owners)}.'


def keys_of(cls: type[BaseModel]) -> list[str]:
    return [info.alias or name for name, info in cls.model_fields.items()]


def explain(error: ValidationError, cls: type[BaseModel], kinds: Kinds[Any] | None = None) -> InputError:
    """Pydantic's findings in our words, one line for each key."""
    described = {info.alias or name: info.description for name, info in cls.model_fields.items()}
    lines: dict[str, str] = {}
    for finding in error.errors():
        key, *inner = (str(part) for part in finding["loc"] or ("",))
        meaning = f" ({described[key]})" if described.get(key) else ""
        said = finding["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if finding["type"] == "extra_forbidden" and not inner:
            said = kinds.unknown_key(key, cls) if kinds else f"unknown key. {suggestion(key, described)}"
        elif finding["type"] in ("extra_forbidden", "missing") and inner:
            said = f"{'needs' if finding['type'] == 'missing' else 'has no'} key {inner[-1]!r}.{meaning}"
        elif finding["type"] == "missing":
            said = f"is missing. Add it.{meaning}"
        elif key and finding["type"] != "value_error":
            part = (
                f"{inner[-1]} "
                if inner and (inner[0].isdigit() or key in ("files", "messages")) and not inner[-1].isdigit()
                else ""
            )
            said = f"{part}{said[0].lower()}{said[1:]}, not {reprlib.repr(finding['input'])}.{meaning}"
        lines.setdefault(".".join(filter(None, [kinds.table if kinds else "", key])), said)
    return InputError("\n".join(f"{key}: {said}" for key, said in lines.items()))


class Files(Settings):
    """The `[files]` table. Each key is needed only where a file is ambiguous, and a message then asks for it."""

    encoding: str | None = Field(None, description='The code page of files that are not Unicode, such as "cp1250".')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    dates: Literal["day-first", "month-first", "year-first", "month-year"] | None = Field(
        None, description="How to read 01/02/2024, 24-02-01 or Jan-23."
    )
    zone: str | None = Field(None, description='The zone of times that name none, such as "Europe/Berlin".')
    zones: dict[str, str] | None = Field(None, description='What abbreviations mean, such as {IST = "+05:30"}.')
    sheet: str | None = Field(None, description="The sheet to read from workbooks that have several.")

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            codecs.encode("", name) + b""
        except (LookupError, TypeError, ValueError):
            raise ValueError(f'no encoding is called {name!r}. Windows code pages are named like "cp1250".') from None
        return name


@dataclass(frozen=True)
class Setup:
    """What a section may consult while it turns its settings into arrays."""

    seed: int
    folder: Path
    files: Files = field(default_factory=Files)
    warnings: list[str] = field(default_factory=list)
    objects: Mapping[str, object] = field(default_factory=dict)
    """Data frames and graphs, by the text that stands in the settings in place of a path."""

    @contextmanager
    def file(self, key: str, path: str) -> Iterator[Path]:
        """The file that `key` names. Mistakes found while it is read are reported under that key."""
        found = Path(path) if path in self.objects else self.folder / Path(path).expanduser()
        if not (path in self.objects or found.is_file()):
            beside = [other.name for other in found.parent.glob("*") if other.is_file()]
            hint = suggestion(found.name, beside) if beside else "Check the folder."
            raise SettingError(key, f"no file at {found} (paths start from the experiment's folder). {hint}")
        try:
            yield found
        except SettingError:
            raise
        except InputError as error:
            raise SettingError(key, str(error)) from None
        except OSError as error:
            raise SettingError(key, f"cannot read {found}: {error.strerror}. Check its permissions.") from None


def require_room(key: str, cells: int, fix: str) -> None:
    """Refuse a table of `cells` numbers that would pass the limit."""
    if cells > limits.CELLS:
        raise SettingError(key, f"this needs {cells:,} numbers, and the limit is {limits.CELLS:,}. {fix}")
