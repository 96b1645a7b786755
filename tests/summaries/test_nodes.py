from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure
from threadpoolctl import ThreadpoolController

import dirichlet_t as dt
from tests.synthetic import GAL_GENES, dense_precisions, make_parts

PARTS = make_parts()
RESULT, DRAWS = dt.Result(**PARTS), dense_precisions(PARTS["snapshots"])


def test_the_draws_are_those_that_were_kept():
    np.testing.assert_array_equal(RESULT.precision_draws(), DRAWS)
    np.testing.assert_array_equal(RESULT.precision_draws(4), DRAWS[::10])


def test_each_measure_follows_its_definition():
    diagonals = np.einsum("djj->dj", DRAWS)
    partial = np.eye(8) - DRAWS / np.sqrt(diagonals[:, None] * diagonals[..., None])
    measures = {
        "strength": np.abs(partial).sum(1),
        "expected_influence": partial.sum(1),
        "degree": (DRAWS != 0).sum(1) - 1,
        "predictability": 1 - 1 / (diagonals * np.einsum("djj->dj", np.linalg.inv(DRAWS))),
    }
    table = RESULT.nodes(level=0.5)
    for name, draws in measures.items():
        expected = [draws.mean(0), *np.quantile(draws, [0.25, 0.75], axis=0)]
        np.testing.assert_allclose(table[[name, f"{name}_lower", f"{name}_upper"]].T, expected, atol=1e-9)


def test_a_table_is_the_same_after_another_was_changed_and_belongs_to_its_result():
    result, other = dt.Result(**PARTS), dt.Result(**make_parts(p=5))
    changed = result.nodes(level=0.5)
    changed.iloc[:] = 0.0
    assert result.nodes().equals(RESULT.nodes())
    assert len(other.nodes()) == 5


def test_the_draws_are_factorised_on_one_thread(monkeypatch):
    blas = ThreadpoolController().select(user_api="blas")
    if not blas.lib_controllers:
        pytest.skip("this BLAS has no threads to limit")
    cholesky = np.linalg.cholesky
    seen = set()

    def thread_counts():
        return {library["num_threads"] for library in blas.info()}

    def watched(matrix):
        seen.update(thread_counts())
        return cholesky(matrix)

    monkeypatch.setattr(np.linalg, "cholesky", watched)
    with blas.limit(limits=2):
        before = thread_counts()
        dt.Result(**PARTS).nodes()
        assert thread_counts() == before
    assert seen == {1}


def test_the_plot_starts_with_the_strongest():
    first, *_ = RESULT.plot_nodes(max_variables=3, ax=Figure().subplots(1, 4))
    np.testing.assert_allclose(first.lines[0].get_xdata(), RESULT.nodes()["strength"].nlargest(3))


def test_subgraphs_count_the_draws():
    counts = Counter(
        frozenset((GAL_GENES[j], GAL_GENES[k]) for j, k in np.argwhere(np.triu(draw[:6, :6], 1)))
        for draw in DRAWS
    )
    table = RESULT.subgraphs(GAL_GENES[5::-1])
    assert len(counts) > 1
    assert table["probability"].is_monotonic_decreasing
    assert {frozenset(row.edges): round(40 * row.probability) for row in table.itertuples()} == counts


@pytest.mark.parametrize(
    ("variables", "message"), [(["GAL1", "x"], "no variable 'x'"), ("GAL1", "not 1 variable")]
)
def test_subgraphs_refuse_what_is_not_a_few_variables(variables, message):
    with pytest.raises(dt.InputError, match=message):
        RESULT.subgraphs(variables)
