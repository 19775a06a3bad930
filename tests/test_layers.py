"""A package imports only the packages below it, and the lower two touch no socket."""

import ast

import pytest

from support import ROOT

LAYERS = ["saddlenet", "protocol/saddlenet_protocol", "agent/saddlenet_agent", "coordinator/saddlenet_coordinator"]
NO_IO = {"asyncio", "socket", "ssl", "time"}


@pytest.mark.parametrize("level", range(4), ids=LAYERS)
def test_imports(level):
    forbidden = {"pickle"} | {layer.split("/")[-1] for layer in LAYERS[level + 1 :]} | (NO_IO if level < 2 else set())
    for path in (ROOT / LAYERS[level]).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                assert not {module.split(".")[0] for module in modules} & forbidden, path
