"""Split one cluster in two, or merge two, in every observation at once.

Cell by cell, a cluster of m cells takes about m sweeps to appear or vanish, and alpha waits for it.
This reversible jump does it in one step. A coin decides which, and two cells are picked: from one
cluster, to be split between them, or from two, to be merged. A split draws a proportion w and a gap between
the two log roots, keeps their w-weighted mean, and allots each other member by its likelihood.
"""

import jax.numpy as jnp
from jax import Array

from dirichlet_t.graphs import sparse
from dirichlet_t.likelihoods.common import log_root_prior
from dirichlet_t.likelihoods.partition import look_up
from dirichlet_t.model.model import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.logarithm import quick_log


def split_or_merge(
    seed: random.Seed, nu: Array, alpha: Array, state: State, edges: sparse.EdgeList, free_label: Array
) -> State:
    labels, residuals = state.labels, state.residuals
    assert labels is not None
    p, n = labels.shape
    seeds = random.split(seed, 8)
    first, splitting = random.integers(seeds[0], p, (n,)), random.uniform(seeds[7], (n,)) < 0.5
    partners = ((labels == look_up(labels, first)) == splitting) & (jnp.arange(p)[:, None] != first)
    anchors = jnp.stack([first, random.member(seeds[1], partners)])
    is_anchor = jnp.arange(p)[:, None] == anchors[:, None, :]
    anchor_labels, anchor_logs = look_up(labels, anchors), jnp.log(look_up(state.root, anchors))
    belongs = labels == anchor_labels[:, None, :]
    members, sizes = belongs[0] | belongs[1], belongs.sum(1).astype(float)

    # The same variables describe a split and the merge that undoes it. A merge draws w from a beta.
    gammas = random.gamma(seeds[2], sizes)
    share = jnp.where(splitting, random.uniform(seeds[3], (n,)), gammas[0] / gammas.sum(0))
    shares = jnp.stack([share, 1 - share])
    width = jnp.sqrt((0.5 / (nu + shares * jnp.where(splitting, sizes[0], sizes.sum(0)))).sum(0))
    gap = jnp.where(splitting, width * random.student2(seeds[4], (n,)), anchor_logs[0] - anchor_logs[1])
    log_whole = (shares * anchor_logs).sum(0)
    log_parts = log_whole + gap * jnp.stack([shares[1], -shares[0]])
    whole, parts = jnp.exp(log_whole), jnp.exp(log_parts)

    # The gain in log likelihood when one member alone moves from the merged value to each part's.
    merged = jnp.where(members, whole, state.root)
    slope = sparse.pull(state.precision, edges, merged * residuals) * residuals
    curvature = jnp.diag(state.precision)[:, None] * residuals**2 / 2
    steps = (parts - whole)[:, None] * (curvature * (parts + whole)[:, None] + slope)
    gains = materialize((log_parts - log_whole)[:, None] - steps)
    weighted = gains + jnp.log(shares)[:, None]
    lesser_odds = materialize(jnp.exp(-jnp.abs(weighted[1] - weighted[0])))
    to_likelier = materialize(random.uniform(seeds[5], (p, n)) * (1 + lesser_odds) < 1)
    allotted = to_likelier == (weighted[1] > weighted[0])
    in_second = members & jnp.where(splitting, (allotted & ~is_anchor[0]) | is_anchor[1], belongs[1])
    divided = jnp.where(members, jnp.where(in_second, parts[1], parts[0]), state.root)

    either = jnp.maximum(*weighted) + materialize(quick_log(1 + lesser_odds))
    cell_terms = jnp.where(is_anchor[0], gains[0], jnp.where(is_anchor[1], gains[1], either))
    choice_ratio = (members.sum(0) - 1) / (p - (members & ~in_second).sum(0))  # of partners for `first`
    log_odds_of_split = (
        jnp.log(alpha * choice_ratio * width / random.student2_density(gap / width))
        + log_root_prior(nu, log_parts).sum(0)
        - log_root_prior(nu, log_whole)
        + jnp.where(members, cell_terms, 0.0).sum(0)
        - sparse.cross_terms(state.precision, edges, (divided - merged) * residuals) / 2
    )
    possible = look_up(partners, anchors[1])
    taken = possible & random.accept(seeds[6], jnp.where(splitting, log_odds_of_split, -log_odds_of_split))
    return state._replace(
        root=jnp.where(taken, jnp.where(splitting, divided, merged), state.root),
        labels=jnp.where(taken & in_second, jnp.where(splitting, free_label, anchor_labels[0]), labels),
    )
