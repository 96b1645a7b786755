"""`fit` against posteriors worked out by brute force."""

import numpy as np
import pytest

import dirichlet_t as dt
from dirichlet_t.preparation.options import Options
from tests.oracles.posterior import enumerate_decomposable, weigh_prior_draws

LIKELIHOODS = ["gaussian", "classical", "alternative", "dirichlet"]
Y = np.array(
    [
        [0.9, 0.7, -0.2, 0.1],
        [-0.5, -0.8, 0.4, 0.6],
        [0.2, 0.5, 2.1, -0.3],
        [-1.1, -0.6, 0.3, 0.9],
        [0.1, -0.2, -0.4, -0.5],
    ]
)
PRIOR = {"edge_prior": 0.4, "scale": 0.6, "mean": 0.0}
RUN = {"standardize": False, "num_samples": 4096, "num_warmup": 200, "progress_bar": False}
TAU_MCSE = 0.012  # a posterior sd of at most 1, over about 8,000 effective draws


def assert_agrees(result, answer):
    errors = np.hypot(result.edge_mcse, answer.edge_errors)
    assert errors.max().max() < 0.012
    assert (np.abs(result.edge_probs - answer.edge_probs) <= 4 * errors).all().all()
    assert (np.abs(result.tau - answer.tau) <= 4 * np.hypot(TAU_MCSE, answer.tau_errors)).all().all()


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_decomposable_graphs_match_enumeration(likelihood):
    model = PRIOR | {"likelihood": likelihood, "graph": "decomposable"}
    assert_agrees(dt.fit(Y, **model, **RUN), enumerate_decomposable(Y, Options(**model)))


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_general_graphs_match_importance_sampling(likelihood):
    model = PRIOR | {"likelihood": likelihood, "graph": "general", "slab_scale": 1.0}
    assert_agrees(dt.fit(Y, **model, **RUN), weigh_prior_draws(Y, Options(**model)))


@pytest.mark.slow
def test_the_papers_schedule_matches_enumeration():
    model = PRIOR | {"likelihood": "dirichlet", "graph": "decomposable"}
    schedule = dt.Schedule(edge_proposals=3, recluster_every=3, edge_weights="correlation", extra_moves=False)
    assert_agrees(dt.fit(Y, **model, **RUN, schedule=schedule), enumerate_decomposable(Y, Options(**model)))


@pytest.mark.slow
def test_strong_edges_among_five_variables_match_enumeration():
    cycle = np.eye(5) - 0.45 * (np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0))
    y = dt.simulate(cycle, 40, kind="gaussian", seed=1).data
    model = PRIOR | {"likelihood": "gaussian", "graph": "decomposable", "delta": 2.5}
    assert_agrees(
        dt.fit(y, **model, **RUN | {"num_samples": 16384}), enumerate_decomposable(y, Options(**model))
    )
