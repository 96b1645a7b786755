"""The advice to use `factors`, and the rough fit behind it."""

import numpy as np
import pytest

from dirichlet_t.tables.hidden_factors import best_number, rough_fits
from dirichlet_t.tables.review import Request
from dirichlet_t.tables.standardize import normal_scores
from tests.tables.helpers import noise, warned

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


def test_the_advice_names_a_number_with_room_to_spare_and_following_it_is_quiet():
    table, _ = with_factors(2)
    assert "About 2 hidden factors" in warned(table)
    assert "factors=4 (--factors 4)" in warned(table)
    assert Request.of(table, "auto", True).review(has_factors=True).table.warnings == ()


def test_skew_wild_cells_and_gaps_do_not_hide_a_factor():
    table = np.exp(with_factors(1)[0] / 2)
    luck = np.random.default_rng(1).random(table.shape)
    assert "One hidden factor" in warned(table.mask(luck < 0.02, 1e4).mask(luck > 0.95))


def test_unknown_batches_are_advised_as_covariates_or_else_as_factors():
    rng = np.random.default_rng(2)
    said = warned(noise(0, N, P) + rng.normal(0, 1.5, (3, P))[rng.integers(3, size=N)])
    assert "covariates=" in said
    assert "If you do not, use factors=4" in said


@pytest.mark.parametrize("seed", range(3))
def test_strong_chains_and_hubs_are_no_factors(seed):
    rng = np.random.default_rng(seed)
    chain = rng.multivariate_normal(np.zeros(P), 0.95 ** np.abs(np.subtract.outer(range(P), range(P))), N)
    star = rng.normal(size=(N, P))
    star[:, :-1] += star[:, -1:]
    assert warned(chain) == warned(star) == ""
