"""The rough fit of hidden factors."""

import numpy as np
import pytest

from dirichlet_t.tables.hidden_factors import best_number, rough_fits
from dirichlet_t.tables.standardize import normal_scores
from tests.tables.helpers import noise

N, P = 300, 30


def with_factors(count, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(N, count))
    return noise(seed, N, P) + scores @ rng.normal(0, 0.8, (count, P)), scores


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_number_of_factors_and_their_scores_are_found(count):
    table, truth = with_factors(count)
    scores = normal_scores(table.to_numpy())
    fits = rough_fits(scores, 8)
    assert best_number(fits) == count
    found = scores @ fits[count].weights.T
    assert np.linalg.lstsq(found, truth)[1].max() < 0.2 * N
