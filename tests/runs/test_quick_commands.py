"""What makes the commands quick must change none of their results."""

import subprocess
import sys

import networkx as nx
import pytest

from saddlenet.graphs.generated import ErdosRenyi
from saddlenet.graphs.network import Network
from saddlenet_coordinator.reports import style
from saddlenet_coordinator.reports.plan_text import parts_of
from saddlenet_coordinator.reports.saving import save_all
from support import ROOT


@pytest.mark.parametrize("chance", [0, 1e-12, 0.01, 0.05, 0.2, 0.999, 1])
@pytest.mark.parametrize("agents", [1, 2, 30, 111])
def test_a_random_graph_and_its_parts_are_those_of_networkx(agents, chance):
    names = list(map(str, range(agents)))
    for seed in (0, 1, 2**64 - 1):
        ours = ErdosRenyi(edge_probability=chance).connect(names, seed)
        theirs = nx.fast_gnp_random_graph(agents, chance, seed)
        assert ours.edges.tolist() == Network.of(names, list(theirs.edges)).edges.tolist()
        assert parts_of(ours) == nx.number_connected_components(theirs)


def test_a_simulation_imports_no_slow_library(tmp_path):
    arguments = ["simulate", ROOT / "examples/logistic.toml", "--set=rounds=5", "--out", tmp_path]
    line = [sys.executable, "-X", "importtime", "-m", "saddlenet_coordinator", *arguments]
    imported = set(subprocess.run(line, capture_output=True, text=True, check=True).stderr.split())
    assert "numpy" in imported
    assert not imported & {"cvxpy", "scipy", "networkx", "matplotlib", "pandas"}


def figures(folder):
    for name in "ab":
        figure, (axes,) = style.panels(1, height_in=1)
        axes.set(title=name, xticks=[], yticks=[])
        yield figure, folder / name


def test_forked_processes_save_the_same_figures(tmp_path):
    with style.styled():
        alone, forked = (save_all(figures(tmp_path / str(jobs)), jobs, svg=True) for jobs in (1, 2))
    assert alone == forked
    assert (tmp_path / "1/b.png").read_bytes() == (tmp_path / "2/b.png").read_bytes()


def test_a_figure_that_cannot_be_saved_raises_the_cause(tmp_path):
    (tmp_path / "file").touch()
    with style.styled(), pytest.raises(FileExistsError):
        save_all(figures(tmp_path / "file"), 2)
