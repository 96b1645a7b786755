import numpy as np
import pytest

from dirichlet_t.numerics.indexing import largest_at_rank


@pytest.mark.parametrize("rank", [1, 3, 9])
def test_the_value_at_a_rank_agrees_with_a_sort_when_there_are_ties(rank):
    values = np.random.default_rng(rank).integers(-3, 4, (9, 40)).astype(np.float32)
    np.testing.assert_array_equal(largest_at_rank(values, rank), np.sort(values, axis=0)[-rank])
