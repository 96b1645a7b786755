import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from dirichlet_t.numerics import random
from dirichlet_t.numerics.tilted import Tilted

COUNT = 20_000


@jax.jit
def draws_from_afar(power, beta, gamma):
    conditional = Tilted(*(jnp.full(COUNT, value) for value in (power, beta, gamma)))

    def step(turn, root):
        return conditional.step(random.fold_in(jnp.uint64(7), turn), root)

    return jax.lax.fori_loop(0, 30, step, jnp.ones(COUNT))


@pytest.mark.parametrize("gamma", [-1e4, -300.0, -5.0, -0.1, 0.0, 0.1, 5.0, 300.0, 1e4])
@pytest.mark.parametrize(("power", "beta"), [(1.05, 0.03), (4.0, 2.0), (4.0, 1e8), (103.0, 50.0)])
def test_draws_match_quadrature(power, beta, gamma):
    log_roots = np.log(draws_from_afar(power, beta, gamma))
    grid = log_roots.mean() + log_roots.std() * np.linspace(-30, 30, 60_001)
    log_density = power * grid - beta * np.exp(2 * grid) - gamma * np.exp(grid)
    mass = np.cumsum(np.exp(log_density - log_density.max()))
    assert stats.kstest(log_roots, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 1e-4
