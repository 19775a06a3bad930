"""The user's own classes. An experiment only names them; each process imports them from its own disk."""

import hashlib
import importlib
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, JsonValue

from saddlenet.core.arrays import Array
from saddlenet.core.errors import InputError, RunError, SettingError, suggestion
from saddlenet.core.settings import Settings


@dataclass(frozen=True)
class Code:
    """Where this process may import the user's classes from."""

    folder: Path | None = None
    """Searched before `sys.path`."""
    allowed: frozenset[str] | None = None
    """The only modules, with their submodules, that may be imported. None allows any."""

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

    base: ClassVar[type]
    table: ClassVar[str]
    _code: Code = Code(allowed=frozenset())

    def load_from(self, code: Code) -> None:
        self._code = code

    @cached_property
    def instance(self) -> Any:
        """Loaded on first use, so that settings can be read where the code is not."""
        try:
            cls = self._code.load(self.reference)
        except InputError as error:
            raise SettingError(f"{self.table}.class", str(error)) from None
        # Checked first, so that an experiment cannot call anything else with arguments of its choosing.
        if not (isinstance(cls, type) and issubclass(cls, self.base)):
            raise SettingError(f"{self.table}.class", f"{self.reference} must subclass saddlenet.{self.base.__name__}.")
        try:
            return cls(**self.options)
        except Exception as error:
            raise SettingError(
                f"{self.table}.class", f"cannot make {self.reference}: {error!r}. Check the class and its options."
            ) from None

    def source_digest(self) -> str:
        """Changes when the file that defines the class does."""
        path = getattr(sys.modules.get(type(self.instance).__module__), "__file__", None)
        return hashlib.blake2b(Path(path).read_bytes() if path else b"", digest_size=8).hexdigest()

    def number(self, name: str, least: float) -> Any:
        """A number that the class states as an attribute."""
        found = getattr(self.instance, name, None)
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
        if result.size != np.prod(shape) or not np.isfinite(result).all():
            shown = None if given is None else np.array2string(result, threshold=6)
            wanted = f"{np.prod(shape, dtype=int)} finite number(s)"
            raise RunError(f"{self.reference}.{method} gave {shown}, not {wanted}")
        return result.reshape(shape)
