"""Split one cluster in two, or merge two, in every observation at once.

Cell by cell, a cluster of m cells takes about m sweeps to appear or vanish, and alpha waits for it.
This reversible jump does it in one step. A weighted coin decides which, and two anchor cells are picked: from
one cluster, to be split between them, or from two, to be merged. A split draws a proportion w and a gap
between the two log roots, keeps their w-weighted mean, and allots each other member by its likelihood.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.common import log_root_prior
from dirichlet_t.likelihoods.dirichlet.partition import count_clusters
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.indexing import look_up
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Scalar, Seed


class Jump(NamedTuple):
    """The roots on both sides of the jump. The same numbers describe a split and the merge that undoes it."""

    proportions: Float[Array, "2 n"]  # w and 1 - w
    gap: Float[Array, " n"]  # log s_1 - log s_2
    width: Float[Array, " n"]  # of the gap's proposal
    log_whole: Float[Array, " n"]  # log s = w log s_1 + (1 - w) log s_2
    log_parts: Float[Array, "2 n"]


def split_or_merge(
    seed: Seed,
    nu: Scalar,
    alpha: Scalar,
    state: State,
    precision: Precision,
    lockstep: bool = False,
) -> State:
    """The labels must be numbered without gaps. A split takes the next one, and a merge leaves a gap."""
    labels = state.labels
    residuals = state.residuals
    assert labels is not None
    p, n = labels.shape
    pool = state.pool
    first_seed, second_seed, *jump_seeds, allot_seed, accept_seed, coin_seed = random.split(seed, 8)
    num_clusters = count_clusters(labels)
    first = pool.copy(random.integers(first_seed, p, (n,)))
    splitting = pool.copy(random.uniform(coin_seed, (n,)) < _chance_of_split(alpha, num_clusters, p))
    partners = ((labels == look_up(labels, first)) == splitting) & (jnp.arange(p)[:, None] != first)
    anchors = jnp.stack([first, pool.copy(random.member(second_seed, partners))])
    is_anchor = jnp.arange(p)[:, None] == anchors[:, None, :]
    anchor_labels = look_up(labels, anchors)
    anchor_logs = jnp.log(look_up(state.root, anchors))
    belongs = labels == anchor_labels[:, None, :]
    members = belongs[0] | belongs[1]

    sizes = belongs.sum(1).astype(float)
    jump = _draw_jump(jump_seeds, nu, splitting, sizes, anchor_logs, pool.size, lockstep)
    jump = Jump(*map(pool.copy, jump))
    parts = jnp.exp(jump.log_parts)
    merged = jnp.where(members, jnp.exp(jump.log_whole), state.root)
    gains = pool.total(_log_gains(jump, precision, merged, residuals))
    allotted, either = _allot(allot_seed, gains + jnp.log(jump.proportions)[:, None])
    in_second = members & jnp.where(
        splitting, (pool.copy(allotted) & ~is_anchor[0]) | is_anchor[1], belongs[1]
    )
    divided = jnp.where(members, jnp.where(in_second, parts[1], parts[0]), state.root)

    cell_terms = jnp.where(is_anchor[0], gains[0], jnp.where(is_anchor[1], gains[1], either))
    log_odds = _log_odds_of_split(
        nu,
        alpha,
        jump,
        choices=((members.sum(0) - 1), p - (members & ~in_second).sum(0)),
        cell_terms=jnp.where(members, cell_terms, 0.0),
        cross_terms=pool.total(precision.cross_terms((divided - merged) * residuals)),
    )
    fewer = jnp.where(splitting, num_clusters, num_clusters - 1)
    log_odds += jnp.log((1 - _chance_of_split(alpha, fewer + 1, p)) / _chance_of_split(alpha, fewer, p))
    possible = look_up(partners, anchors[1])
    taken = pool.copy(possible & random.accept(accept_seed, jnp.where(splitting, log_odds, -log_odds)))
    return state._replace(
        root=jnp.where(taken, jnp.where(splitting, divided, merged), state.root),
        labels=jnp.where(taken & in_second, jnp.where(splitting, num_clusters, anchor_labels[0]), labels),
    )


def _chance_of_split(alpha: Scalar, num_clusters: Int[Array, " n"], p: int) -> Float[Array, " n"]:
    """b / (b + K - 1), where b is the prior mean of K - 1: births and deaths then nearly balance.

    A fair coin would waste half of its tosses on rows with one cluster, which are most when alpha is small.
    """
    births = (alpha / (alpha + jnp.arange(1, p))).sum()
    return births / (births + num_clusters - 1)


def _log_odds_of_split(
    nu: Scalar,
    alpha: Scalar,
    jump: Jump,
    choices: tuple[Int[Array, " n"], Int[Array, " n"]],
    cell_terms: Float[Array, "p n"],
    cross_terms: Float[Array, " n"],
) -> Float[Array, " n"]:
    """The log Metropolis ratio, but for the coin, of splitting m cells into m_1 and m_2. A merge inverts it.

        alpha (m - 1) / (p - m_1)  *  pi(s_1) pi(s_2) / (pi(s) q(gap))
        * L_a1 L_b2 prod_j (w L_j1 + (1 - w) L_j2)  *  exp(-sum_(j != k) d_j theta_jk d_k / 2)

    m - 1 and p - m_1 count the choices of the second anchor. pi is the prior of a log root, a and b are the
    anchors, j runs over the other members, L is from `_log_gains`, and d is the change in X. The factorials
    in the partition's prior cancel against the merge's beta density of w, and the Jacobian is 1.
    """
    when_splitting, when_merging = choices
    density = random.student2_density(jump.gap / jump.width)
    return (
        jnp.log(alpha * (when_splitting / when_merging) * jump.width / density)
        + log_root_prior(nu, jump.log_parts).sum(0)
        - log_root_prior(nu, jump.log_whole)
        + cell_terms.sum(0)
        - cross_terms / 2
    )


def _draw_jump(
    seeds: list[Seed],
    nu: Scalar,
    splitting: Bool[Array, " n"],
    sizes: Float[Array, "2 n"],
    anchor_logs: Float[Array, "2 n"],
    num_rows: Float[Array, "*#n"],
    lockstep: bool,
) -> Jump:
    """A split draws w uniformly and the gap from a Student t. A merge draws w from Beta(m_1, m_2)."""
    beta_seed, uniform_seed, gap_seed = seeds
    gammas = random.gamma(beta_seed, sizes, lockstep)
    w = jnp.where(splitting, random.uniform(uniform_seed, splitting.shape), gammas[0] / gammas.sum(0))
    proportions = jnp.stack([w, 1 - w])
    width = jnp.sqrt(
        (0.5 / (nu + num_rows * proportions * jnp.where(splitting, sizes[0], sizes.sum(0)))).sum(0)
    )
    drawn = width * random.student2(gap_seed, splitting.shape)
    gap = jnp.where(splitting, drawn, anchor_logs[0] - anchor_logs[1])
    log_whole = (proportions * anchor_logs).sum(0)
    log_parts = log_whole + gap * jnp.stack([proportions[1], -proportions[0]])
    return Jump(proportions, gap, width, log_whole, log_parts)


def _log_gains(
    jump: Jump,
    precision: Precision,
    merged: Float[Array, "p n"],
    residuals: Float[Array, "p n"],
) -> Float[Array, "2 p n"]:
    """log L_jc: the gain in log likelihood when cell j alone moves from the merged root s to s_c.

    L_jc = s_c / s * exp(-beta_j (s_c^2 - s^2) - gamma_j (s_c - s)),  as in `cell_likelihood`.
    """
    whole = jnp.exp(jump.log_whole)
    parts = jnp.exp(jump.log_parts)
    gamma = precision.pull(merged * residuals) * residuals
    beta = precision.diagonal * residuals**2 / 2
    steps = (parts - whole)[:, None] * (beta * (parts + whole)[:, None] + gamma)
    return materialize((jump.log_parts - jump.log_whole)[:, None] - steps)


def _allot(seed: Seed, log_weights: Float[Array, "2 p n"]) -> tuple[Bool[Array, "p n"], Float[Array, "p n"]]:
    """Whether each cell goes to the second part, drawn by its two weights, and the log of their sum."""
    lesser_odds = materialize(jnp.exp(-jnp.abs(log_weights[1] - log_weights[0])))
    to_likelier = materialize(random.uniform(seed, lesser_odds.shape) * (1 + lesser_odds) < 1)
    log_sum = jnp.maximum(*log_weights) + materialize(quick_log(1 + lesser_odds))
    return to_likelier == (log_weights[1] > log_weights[0]), log_sum
