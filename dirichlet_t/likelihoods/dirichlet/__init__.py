"""The Dirichlet t likelihood: cells of an observation share divisors in clusters (Algorithm 4)."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.distributions import DirichletGamma, DirichletT
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods import classical, common
from dirichlet_t.likelihoods.dirichlet import partition
from dirichlet_t.likelihoods.dirichlet.cluster_roots import draw_cluster_roots
from dirichlet_t.likelihoods.dirichlet.concentration import cluster_totals, clusters_that_count, draw_alpha
from dirichlet_t.likelihoods.dirichlet.reassignment import reassign, way_of_offering
from dirichlet_t.likelihoods.dirichlet.split_merge import split_or_merge
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import look_up
from dirichlet_t.numerics.shapes import Flag, Hyper, Index, Scalar, Seed

SLOW_ALPHA = 1.5
MANY_VARIABLES = 50
OUTLYING_ROOT = 0.4


def start(state: State) -> State:
    """Each outlying cell starts alone, and the others of its observation together.

    With replacements, the outlying cells that are left are those that their row bears out. The whole row then
    starts together, since close variables with different roots hold each other there.
    """
    p = len(state.mean)
    if state.replacements is not None:
        return classical.start(state)._replace(labels=jnp.zeros(state.root.shape, jnp.int32))
    outlying = state.root < OUTLYING_ROOT
    labels = jnp.where(outlying, jnp.arange(p, dtype=jnp.int32)[:, None], p)
    return state._replace(root=jnp.where(outlying, state.root, 1.0), labels=partition.renumber(labels, p + 1))


def update(seed: Seed, model: Model, state: State, precision: Precision, regroup: Flag | bool) -> State:
    regroup_seed, root_seed, row_seed = random.split(seed, 3)
    if regroup is True:
        state = _regroup(regroup_seed, model, state, precision)
    else:
        state = lax.cond(regroup, lambda: _regroup(regroup_seed, model, state, precision), lambda: state)
    nu = hyperparameters(model, state)["nu"]
    state = draw_cluster_roots(root_seed, nu, state, precision, model.lockstep)
    if not model.schedule.extra_moves:
        return state
    return common.scale_rows(row_seed, model, state, precision, shares(state))


def _regroup(seed: Seed, model: Model, state: State, precision: Precision) -> State:
    """Draw the partitions, and alpha."""
    jump_seed, pass_seed, alpha_seed = random.split(seed, 3)
    p = len(state.mean)
    hyper = hyperparameters(model, state)
    if model.schedule.extra_moves:
        state = split_or_merge(jump_seed, hyper["nu"], hyper["alpha"], state, precision, model.lockstep)

    def one_pass(turn: Index | int, state: State) -> State:
        return reassign(random.fold_in(pass_seed, turn), model, state, precision, way_of_offering(model))

    if "alpha" not in model.priors:
        return one_pass(0, state)

    # Many small clusters hold alpha back, so a high alpha gets an extra round. That is exact because the
    # extra round refuses to bring alpha below the limit. In lockstep, the number of variables decides.
    num_extra: Index | int = 0
    limit = 0.0
    if model.schedule.extra_moves and model.lockstep:
        num_extra = int(p >= MANY_VARIABLES)
    elif model.schedule.extra_moves:
        limit = SLOW_ALPHA
        num_extra = (hyper["alpha"] > limit).astype(int)

    def one_round(turn: Index, state: State) -> State:
        state = one_pass(turn, state)
        drawn = draw_alpha(random.fold_in(alpha_seed, turn), model, state)
        refused = (turn < num_extra) & (drawn <= limit)
        return state.learn("alpha", jnp.where(refused, state.learned["alpha"], drawn))

    return lax.fori_loop(0, num_extra + 1, one_round, state)


def shares(state: State) -> Float[Array, "p n"]:
    assert state.labels is not None
    sizes = look_up(partition.cluster_sizes(state.labels, len(state.mean)), state.labels)
    return 1 / (sizes * state.pool.size)


def summarize(model: Model, state: State) -> tuple[Scalar, dict[str, Scalar]]:
    """K clusters of sizes n_k have the prior alpha^K Gamma(alpha) / Gamma(alpha + p) prod Gamma(n_k)."""
    assert state.labels is not None
    p = len(state.mean)
    num_clusters = clusters_that_count(model, state)
    log_gamma = jnp.pad(jnp.cumsum(jnp.log(jnp.arange(1.0, p))), (2, 0))  # of a size; 0 for no cluster
    of_sizes = jnp.where(num_clusters > 0, log_gamma[partition.cluster_sizes(state.labels, p)], 0.0)
    total, num_rows = cluster_totals(model, num_clusters)
    log_prior = model.weighted(of_sizes).sum()
    log_prior += partition.log_partition_prior(hyperparameters(model, state)["alpha"], total, num_rows, p)
    return log_prior, {"num_clusters": total.astype(float) / num_rows}


def from_ties(state: State) -> State:
    return state._replace(
        labels=partition.renumber(jnp.argmax(state.root == state.root[:, None], 0), len(state.root))
    )


def draw_prior(key: PRNGKeyArray, hyper: Hyper, n: int, p: int) -> Float[Array, "n p"]:
    return DirichletGamma(hyper["nu"], hyper["alpha"], p).sample(key, (n,))


def simulate(rng: np.random.Generator, hyper: dict[str, float], n: int, p: int) -> Float[np.ndarray, "n p"]:
    return common.simulate_clusters(rng, hyper["nu"], hyper["alpha"], n, p)


def row_distribution(
    hyper: dict[str, float], loc: Float[np.ndarray, " p"], scale_tril: Float[np.ndarray, "p p"]
) -> DirichletT:
    return DirichletT(hyper["nu"], hyper["alpha"], loc, scale_tril=scale_tril, validate_args=False)
