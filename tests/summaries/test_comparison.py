import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform
from sklearn import metrics

from dirichlet_t.errors import InputError
from dirichlet_t.results.result import Result
from tests.synthetic import GAL_GENES, make_parts

PAIRS = [("GAL1", "GAL10"), ("GAL7", "GAL3"), ("GAL2", "GAL4")]
GRAPH = nx.Graph(PAIRS)
MATRIX = nx.to_pandas_adjacency(nx.compose(nx.empty_graph(GAL_GENES), GRAPH))


@pytest.mark.parametrize("decimals", [1, 8])
def test_scores_match_scikit_learn(decimals):
    rng = np.random.default_rng(1)
    probabilities = rng.random(190).round(decimals)
    truth = rng.random(190) < probabilities**2
    parts = make_parts(p=20)
    parts["summary"]["chain_edge_probs"][:] = squareform(probabilities)
    scores = Result(**parts).compare(squareform(truth), threshold=0.65)

    assert scores.roc_auc == pytest.approx(metrics.roc_auc_score(truth, probabilities))
    assert scores.average_precision == pytest.approx(metrics.average_precision_score(truth, probabilities))
    expected = metrics.precision_recall_fscore_support(truth, probabilities >= 0.65, average="binary")
    assert (scores.precision, scores.recall, scores.f1) == pytest.approx(expected[:3])
    roc = metrics.roc_curve(truth, probabilities, drop_intermediate=False)
    np.testing.assert_allclose(scores.curves[["false_positive_rate", "recall", "threshold"]].T, roc)
    precision, *_ = metrics.precision_recall_curve(truth, probabilities)
    np.testing.assert_allclose(scores.curves["precision"], precision[::-1])


@pytest.mark.parametrize(
    "truth",
    [
        PAIRS,
        np.array(PAIRS),
        [*PAIRS, ("GAL10", "GAL1"), ("GAL1", "GAL1")],
        GRAPH,
        nx.MultiDiGraph(PAIRS),
        pd.DataFrame(PAIRS, columns=["cause", "effect"]),
        nx.to_pandas_edgelist(GRAPH).assign(weight=2),
        MATRIX.iloc[::-1, np.roll(np.arange(8), 3)],
        np.eye(8) - 0.3 * np.tril(MATRIX),
        MATRIX.to_numpy().tolist(),
        csr_array(MATRIX.to_numpy()),
    ],
)
def test_every_form_of_the_truth_scores_alike(result, truth):
    scores, expected = result.compare(truth), result.compare(MATRIX.to_numpy())
    assert repr(scores) == repr(expected)
    pd.testing.assert_frame_equal(scores.curves, expected.curves)


def test_a_result_recovers_its_own_edges(result):
    scores = result.compare(result.edges())
    assert (scores.roc_auc, scores.average_precision, scores.f1) == pytest.approx((1, 1, 1))


def test_an_empty_truth_has_no_recall(result):
    scores = result.compare([])
    assert np.isnan([scores.roc_auc, scores.average_precision, scores.recall]).all()
    assert scores.precision == scores.f1 == 0


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ([("GAL1", "GAL99")], "GAL99"),
        (np.eye(7), "8 variables"),
        (np.full((8, 8), np.nan), "missing"),
        (pd.DataFrame(np.eye(8)), "index and its columns"),
        ([(1, 2, 3), (1, 2)], "not a matrix"),
        (["ab", "cd"], "list of pairs"),
        ("edges.csv", "cannot be a str"),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(result, truth, message):
    with pytest.raises(InputError, match=message):
        result.compare(truth)
