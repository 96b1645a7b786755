import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dirichlet_t.results.result import Result
from tests.synthetic import GAL_GENES, HOSTILE, make_result


def test_networkx_holds_every_variable_and_the_edge_table(result):
    graph, edges = result.to_networkx(threshold=0.7), result.edges(threshold=0.7)
    assert list(graph) == GAL_GENES
    assert graph.number_of_edges() == len(edges) > 0
    for edge in edges.to_dict("records"):
        assert graph.edges[edge.pop("source"), edge.pop("target")] == edge


def test_graphml_reads_back(tmp_path):
    result = make_result(columns=pd.Index(HOSTILE))
    result.to_graphml(tmp_path / "network.graphml")
    graph = nx.read_graphml(tmp_path / "network.graphml")
    assert [name for _, name in graph.nodes(data="name")] == HOSTILE
    assert nx.utils.edges_equal(graph.edges(data=True), result.to_networkx().edges(data=True))


def test_graphml_keeps_apart_labels_that_read_alike(tmp_path):
    columns = pd.Index([1, "1", "a\x00", ("b", 2)], tupleize_cols=False)
    make_result(p=4, num_edges=3, columns=columns).to_graphml(tmp_path / "network.graphml")
    assert list(nx.read_graphml(tmp_path / "network.graphml")) == ["1", "1'", "a ", "b / 2"]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("through_file", [False, True])
def test_arviz_summarises_the_draws(parts, tmp_path, through_file):
    arviz = pytest.importorskip("arviz")
    slopes = np.random.default_rng(0).normal(size=(4, 300, 2))
    parts["posterior"]["group/slope"] = (("chain", "draw", "group/slope_dim_0"), slopes)
    result = Result(**parts)
    result.save(tmp_path / "result.nc")
    converted = arviz.from_netcdf(tmp_path / "result.nc") if through_file else result.to_arviz()
    summary = arviz.summary(converted)
    assert len(summary) == 6
    assert float(summary.loc["alpha", "mean"]) == pytest.approx(result.draws["alpha"].mean(), abs=0.01)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_a_labelled_copy(result):
    pytest.importorskip("arviz")
    converted = result.to_arviz()
    assert converted.observed_data["variable"].values.tolist() == GAL_GENES
    converted.posterior["alpha"].values[:] = -1
    assert result.draws["alpha"].min() > 0


def test_without_arviz_the_error_names_the_extra(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        result.to_arviz()
