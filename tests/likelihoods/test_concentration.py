"""The paper's draw of alpha, against quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln

import dirichlet_t as dt
from dirichlet_t.likelihoods.dirichlet import concentration
from dirichlet_t.numerics import random
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from tests.oracles.geweke import prior_states

COUNT = 20_000


@pytest.mark.parametrize(
    ("a", "b", "p", "clusters"),
    [(1.0, 1.0, 5, [1, 3, 2]), (0.5, 0.1, 2, [1, 1, 1]), (2.0, 0.2, 40, [9, 30, 4])],
)
def test_draws_through_w_reach_the_conditional_of_alpha(a, b, p, clusters):
    def run(seed):
        def step(turn, alpha):
            turn_seed = random.fold_in(seed, turn)
            return concentration.draw_through_w(turn_seed, dist.Gamma(a, b), alpha, jnp.array(clusters), p)

        return jax.lax.fori_loop(0, 20, step, jnp.ones(()))

    draws = jax.jit(jax.vmap(run))(random.fold_in(jnp.uint64(0), jnp.arange(COUNT)))
    grid = np.linspace(-40, 8, 100_000)
    alpha = np.exp(grid)
    log_density = (
        (a + sum(clusters)) * grid - b * alpha + len(clusters) * (gammaln(alpha) - gammaln(alpha + p))
    )
    mass = np.cumsum(np.exp(log_density - log_density.max()))
    assert stats.kstest(np.log(draws), lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 1e-3


@pytest.mark.parametrize(
    ("prior", "extra_moves", "through_w"),
    [
        (dist.Gamma(2.0, 1.0), False, True),
        (dist.Gamma(2.0, 1.0), True, False),
        (dist.LogNormal(), False, False),
    ],
)
def test_only_the_papers_schedule_and_prior_go_through_w(monkeypatch, prior, extra_moves, through_w):
    options = Options(
        alpha=prior, edge_prior=0.3, scale=0.2, mean=0.0, schedule=dt.Schedule(extra_moves=extra_moves)
    )
    state = jax.tree.map(lambda leaf: leaf[0], prior_states(np.random.default_rng(0), options, 2, 3, 1))
    model, calls = build_model(options, None, pd.RangeIndex(3)), []
    monkeypatch.setattr(concentration, "draw_through_w", lambda *given: calls.append(given))
    jax.eval_shape(concentration.draw_alpha, jnp.uint64(0), model, state)
    assert bool(calls) == through_w
