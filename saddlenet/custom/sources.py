"""Which of the user's files a class comes from, so that a change in any of them is noticed."""

import ast
import hashlib
import sys
import sysconfig
from contextlib import suppress
from datetime import UTC, datetime
from importlib.util import resolve_name
from pathlib import Path

_INSTALLED = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_LOADED_AT = datetime.now(UTC).timestamp()


def source_files(cls: type, folder: Path | None) -> list[Path]:
    """The class's own file first, and then every file that it imports, directly or not, that is not installed."""
    own = _file_of(cls.__module__, None)
    found = {own: cls.__module__} if own else {}
    waiting = list(found.items())
    while waiting:
        for name in _imports(*waiting.pop()):
            path = None if name.startswith("saddlenet") else _file_of(name, folder)
            if path and path not in found and not any(map(path.is_relative_to, _INSTALLED)):
                found[path] = name
                waiting.append((path, name))
    return list(found)


def digest_of(files: list[Path]) -> str:
    return hashlib.blake2b(b"\0".join(path.read_bytes() for path in files), digest_size=8).hexdigest()


def may_be_outdated(files: list[Path]) -> bool:
    """Whether a file was saved while this process ran, so that it may be running what the file used to say."""
    return any(path.stat().st_mtime > _LOADED_AT for path in files)


def _file_of(module: str, folder: Path | None) -> Path | None:
    path = getattr(sys.modules.get(module), "__file__", None) or (folder and folder / f"{module.replace('.', '/')}.py")
    return Path(path) if path and Path(path).is_file() else None


def _imports(path: Path, module: str) -> list[str]:
    names, package = [], module if path.name == "__init__.py" else module.rpartition(".")[0]
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names
