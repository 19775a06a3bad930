"""The user's own classes. An experiment only names them; each process imports them from its own disk."""

import importlib
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, JsonValue

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, RunError, SettingError, suggestion
from saddlenet.core.settings import Settings
from saddlenet.custom.sources import source_files

ATTRIBUTES = ("dimension", "count", "convex", "lipschitz", "center", "inner_radius", "outer_radius")


@dataclass(frozen=True)
class Code:
    """Where this process may import the user's classes from."""

    folder: Path | None = None
    """Searched before `sys.path`."""
    allowed: frozenset[str] | None = None
    """The only modules, with their submodules, that may be imported. None allows any."""
    objects: Mapping[str, object] = field(default_factory=dict)
    """What the experiment holds in memory. A class or an instance is under the name of its table."""
    remembered: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By table: the class's `ATTRIBUTES` when a stored run began. They stand in where it cannot be loaded."""

    def load(self, reference: str) -> object:
        module, _, name = reference.partition(":")
        if self.allowed is not None and not any(f"{module}.".startswith(f"{each}.") for each in self.allowed):
            raise InputError(f"this daemon may not load {module!r}. Its operator can start it with --allow {module}.")
        search = [str(self.folder)] if self.folder else []
        sys.path[:0] = search
        try:
            importlib.invalidate_caches()
            found = importlib.import_module(module)
        except Exception as error:
            absent = isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}.")
            where = f"in {self.folder} or " if self.folder else ""
            fix = f"Put it {where}on PYTHONPATH." if absent else "Correct it."
            if absent and module.endswith(".py"):
                fix = f"Leave out the .py, as in {module.removesuffix('.py')}:{name}."
            raise InputError(f"cannot import {module!r}: {error!r}. {fix}") from None
        finally:
            for entry in search:
                sys.path.remove(entry)
        own = self.folder / f"{module}.py" if self.folder else None
        if own and own.is_file() and not (getattr(found, "__file__", None) and own.samefile(str(found.__file__))):
            raise InputError(f"another module called {module!r} is already loaded. Rename {own}.")
        if not hasattr(found, name):
            classes = [key for key, value in vars(found).items() if isinstance(value, type)]
            raise InputError(f"module {module!r} has no {name!r}. {suggestion(name, classes)}")
        return getattr(found, name)


class Custom(Settings):
    """The keys of every table whose kind is `custom`."""

    reference: str = Field(alias="class", pattern=r"^\w+(\.\w+)*:\w+$", description='Your class, as "module:Name".')
    options: dict[str, JsonValue] = Field({}, description="Keyword arguments for its constructor.")
    in_memory: bool | None = Field(None, description="Set by saddlenet for an object that cannot be imported by name.")

    base: ClassVar[type]
    table: ClassVar[str]
    _code: Code = Code(allowed=frozenset())

    def load_from(self, code: Code) -> None:
        self._code = code

    @property
    def is_local(self) -> bool:
        """Whether only the process that made the experiment has this code."""
        return bool(self.in_memory) or self.reference.startswith("__main__:")

    @property
    def how_to_share(self) -> str:
        """Why code that `is_local` cannot reach another process, and what to do."""
        if self.table in self._code.objects and not isinstance(self._code.objects[self.table], type):
            return (
                f"this instance of {self.reference} cannot be made again from its constructor's arguments, and "
                "saddlenet pickles nothing. Define the class in a module, and let it keep each argument, as plain "
                "numbers, text or lists, under the argument's own name"
            )
        return (
            f"{self.reference} exists only in the script or notebook that made the experiment, and saddlenet pickles "
            "nothing. Define the class at the top level of a module, and import it from there"
        )

    @cached_property
    def instance(self) -> Any:
        """Loaded on first use, so that settings can be read where the code is not."""
        cls = self._find()
        if isinstance(cls, self.base) and self.in_memory:
            if self.options:
                raise SettingError(f"{self.table}.options", "an instance has its arguments already. Give its class.")
            return cls
        # Checked first, so that an experiment cannot call anything else with arguments of its choosing.
        if not (isinstance(cls, type) and issubclass(cls, self.base)):
            raise SettingError(f"{self.table}.class", f"{self.reference} must subclass saddlenet.{self.base.__name__}.")
        try:
            return cls(**self.options)
        except Exception as error:
            raise SettingError(
                f"{self.table}.class", f"cannot make {self.reference}: {error!r}. Check the class and its options."
            ) from None

    def _find(self) -> object:
        if self.table in self._code.objects:
            return self._code.objects[self.table]
        try:
            if not self.in_memory:
                return self._code.load(self.reference)
        except InputError as error:
            if not self.is_local:
                raise SettingError(f"{self.table}.class", str(error)) from None
        raise SettingError(
            f"{self.table}.class", f"{self.how_to_share}. Or, in Python, open the run as Run(folder, experiment)."
        )

    def attribute(self, name: str) -> Any:
        try:
            return getattr(self.instance, name, None)
        except InputError:
            if name not in self._code.remembered.get(self.table, {}):
                raise
            return self._code.remembered[self.table][name]

    def attributes(self) -> dict[str, Any]:
        """The `ATTRIBUTES` that this kind of class has, as JSON."""
        stated = [name for name in ATTRIBUTES if name in self.base.__annotations__]
        return {name: np.asarray(self.attribute(name)).tolist() for name in stated}

    @property
    def files(self) -> list[Path]:
        return source_files(type(self.instance), self._code.folder)

    def number(self, name: str, least: float) -> Any:
        """A number that the class states as an attribute."""
        found = self.attribute(name)
        if not isinstance(found, int | float | np.number) or not least <= found < np.inf:
            raise SettingError(f"{self.table}.class", f"{self.reference} needs `{name}`, a number from {least:g}.")
        return found

    def call(self, method: str, shape: tuple[int, ...], *arguments: object) -> Array:
        """The finite array that a method gives. It gets copies, so it cannot change the run's state."""
        function = getattr(self.instance, method)
        try:
            given = function(*(a.copy() if isinstance(a, np.ndarray) else a for a in arguments))
            result = np.array(given, dtype=float)
        except Exception as error:
            raise RunError(f"{self.reference}.{method} raised {error!r}") from None
        if result.size != math.prod(shape) or not np.isfinite(result).all():
            shown = None if given is None else np.array2string(result, threshold=6)
            wanted = f"{math.prod(shape)} finite number(s)"
            raise RunError(f"{self.reference}.{method} gave {shown}, not {wanted}")
        return result.reshape(shape)
