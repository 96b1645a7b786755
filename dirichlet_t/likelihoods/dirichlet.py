"""The Dirichlet t likelihood: cells of an observation share divisors in clusters (Algorithm 4)."""

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.likelihoods import partition
from dirichlet_t.likelihoods.cluster_values import draw_cluster_values
from dirichlet_t.likelihoods.common import scale_rows
from dirichlet_t.likelihoods.reassign import reassign
from dirichlet_t.likelihoods.split_merge import split_or_merge
from dirichlet_t.model.model import Model, State, hyperparameters
from dirichlet_t.numerics import random
from dirichlet_t.numerics.slice import draw_hyperparameter

HYPERPARAMETERS: tuple[str, ...] = ("nu", "alpha")
SLOW_ALPHA = 1.5
REFLECTED_SHARE = 0.8
OUTLYING_ROOT = 0.4


def start(state: State) -> State:
    """Each outlying cell starts alone, and the others of its observation together."""
    p = len(state.mean)
    outlying = state.root < OUTLYING_ROOT
    labels = jnp.where(outlying, jnp.arange(p, dtype=jnp.int32)[:, None], p)
    return state._replace(root=jnp.where(outlying, state.root, 1.0), labels=partition.renumber(labels, p + 1))


def update(seed: random.Seed, model: Model, state: State, edges: EdgeList, regroup: Array | bool) -> State:
    regroup_seed, value_seed, row_seed = random.split(seed, 3)
    if regroup is True:
        state = _regroup(regroup_seed, model, state, edges)
    else:
        state = lax.cond(regroup, lambda: _regroup(regroup_seed, model, state, edges), lambda: state)
    nu = hyperparameters(model, state)["nu"]
    state = draw_cluster_values(value_seed, nu, state, edges)
    return scale_rows(row_seed, nu, state, edges, shares(state)) if model.schedule.extra_moves else state


def _regroup(seed: random.Seed, model: Model, state: State, edges: EdgeList) -> State:
    jump_seed, pass_seed, alpha_seed = random.split(seed, 3)
    p, hyper = len(state.mean), hyperparameters(model, state)
    if model.schedule.extra_moves:
        state = split_or_merge(jump_seed, hyper["nu"], hyper["alpha"], state, edges, free_label=jnp.int32(p))

    def one_pass(turn: Array | int, state: State) -> State:
        alpha = hyperparameters(model, state)["alpha"]
        state = reassign(random.fold_in(pass_seed, turn), hyper["nu"], alpha, state, edges, first_free=p + 1)
        assert state.labels is not None
        return state._replace(labels=partition.renumber(state.labels, 2 * p + 1))

    if "alpha" not in model.priors:
        return one_pass(0, state)

    # Many small clusters hold alpha back, so a high alpha gets an extra round. That is exact because the
    # extra round refuses to bring alpha below the limit.
    num_extra = (hyper["alpha"] > SLOW_ALPHA).astype(int) if model.schedule.extra_moves else 0

    def one_round(turn: Array, state: State) -> State:
        state = one_pass(turn, state)
        drawn = draw_alpha(random.fold_in(alpha_seed, turn), model, state).learned["alpha"]
        refused = (turn < num_extra) & (drawn <= SLOW_ALPHA)
        return state.learn("alpha", jnp.where(refused, state.learned["alpha"], drawn))

    return lax.fori_loop(0, num_extra + 1, one_round, state)


def draw_alpha(seed: random.Seed, model: Model, state: State) -> State:
    """Steps (v) and (vi) in one. With the paper's auxiliary w integrated out, any prior serves."""
    assert state.labels is not None
    num_clusters = partition.count_clusters(state.labels)

    def log_likelihood(alpha: Array) -> Array:
        return partition.log_partition_prior(alpha, num_clusters, len(state.mean))

    share = REFLECTED_SHARE if model.schedule.extra_moves else 0.0
    prior, alpha = model.priors["alpha"], state.learned["alpha"]
    alpha = draw_hyperparameter(seed, prior, log_likelihood, alpha, reflected_share=share)
    return state.learn("alpha", alpha)


def shares(state: State) -> Array:
    assert state.labels is not None
    sizes = partition.look_up(partition.cluster_sizes(state.labels, len(state.mean)), state.labels)
    return 1 / sizes.astype(float)


def summarize(model: Model, state: State) -> tuple[Array, dict[str, Array]]:
    assert state.labels is not None
    p = len(state.mean)
    num_clusters = partition.count_clusters(state.labels)
    log_gamma = jnp.pad(jnp.cumsum(jnp.log(jnp.arange(1.0, p))), (2, 0))  # of a size; 0 for no cluster
    log_prior = log_gamma[partition.cluster_sizes(state.labels, p)].sum()
    log_prior += partition.log_partition_prior(hyperparameters(model, state)["alpha"], num_clusters, p)
    return log_prior, {"num_clusters": num_clusters.mean(dtype=float)}
