import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import squareform

from dirichlet_t.errors import InputError
from dirichlet_t.results.result import Result
from tests.synthetic import dense_precisions, make_parts, make_result


def with_probabilities(probabilities):
    parts = make_parts(p=4, num_edges=2)
    parts["summary"]["chain_edge_probs"][:] = squareform(probabilities)
    return Result(**parts)


@pytest.mark.parametrize(
    ("probabilities", "rule", "expected"),
    [
        ([0.8, 1, 0.1, 0.95, 0.5, 0], {}, [1, 0.95, 0.8]),
        ([0.8, 1, 0.1, 0.95, 0.5, 0], {"fdr": 0.2}, [1, 0.95, 0.8, 0.5]),
        ([0.8, 1, 0.1, 0.95, 0.5, 0], {"fdr": 0}, [1]),
        ([0.8, 1, 0.1, 0.95, 0.5, 0], {"threshold": 0.5}, [1, 0.95, 0.8, 0.5]),
        ([1, 0.8, 0.8, 0, 0, 0], {}, [1]),  # one of the tied pairs would fit, but not both
        ([1, 1, 1, 1, 1, 0], {"fdr": 0.5}, [1] * 5),  # a pair that was never seen is never chosen
        ([0.7, 0.7, 0, 0, 0, 0], {"fdr": 0.3}, [0.7, 0.7]),  # 1 - 0.7 > 0.3 in floating point
        ([1, 1, 1, 1, 1, 0.49], {}, [1] * 5),  # the certain pairs leave room for it in the mean
        ([1, 0.5, 0.37, 0.21, 0.01, 0], {"fdr": 1}, [1, 0.5]),
        ([1, 0.5, 0.37, 0.21, 0.01, 0], {"threshold": 0.3}, [1, 0.5, 0.37]),
        ([0.5] * 6, {}, []),
    ],
)
def test_selection(probabilities, rule, expected):
    edges = with_probabilities(probabilities).edges(**rule)
    np.testing.assert_allclose(edges["probability"], expected)
    assert " ".join(edges.columns) == "source target probability mcse partial_correlation lower upper"


def test_every_column_describes_the_named_pair(result, parts):
    precisions = dense_precisions(parts["snapshots"])
    edges = result.edges(threshold=0, level=0.8)
    assert len(edges) == 28
    for edge in edges.itertuples():
        j, k = parts["columns"].get_indexer([edge.source, edge.target])
        draws = -precisions[:, j, k] / np.sqrt(precisions[:, j, j] * precisions[:, k, k])
        np.testing.assert_allclose([edge.lower, edge.upper], np.quantile(draws, [0.1, 0.9]))
        assert edge.probability == result.edge_probs.iloc[j, k]
        assert edge.mcse == result.edge_mcse.iloc[j, k]
        assert edge.partial_correlation == result.partial_correlations.iloc[j, k]


def test_intervals_are_unknown_without_snapshots():
    assert make_result(num_snapshots=0).edges()["lower"].isna().all()


def test_labels_of_several_levels_become_tuples():
    columns = pd.MultiIndex.from_product([["a", "b"], range(4)])
    assert set(make_result(columns=columns).edges()["source"]) <= set(columns)


@pytest.mark.parametrize(
    "rule",
    [{"fdr": 0.1, "threshold": 0.5}, {"fdr": 10}, {"fdr": np.nan}, {"threshold": "high"}, {"level": 90}],
)
def test_a_bad_rule_is_refused(result, rule):
    with pytest.raises(InputError, match=next(iter(rule))):
        result.edges(**rule)
