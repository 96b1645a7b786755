"""Hand all of a variable's edges into a tight clique over to another variable.

A variable that depends on a contrast of correlated variables needs several edges at once, so another
variable cannot take over that role one edge at a time. For a clique K, write U for the rest of its columns of
Theta, A for the inverse of Theta without K, and V = Theta_KK - U'AU. With V held, U has a Gaussian
likelihood. Row k of U, which is u, is cleared, and a multiple c of it goes to an empty row l. That row is
chosen with c integrated out.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.numerics import random
from dirichlet_t.numerics.dense import solve_small
from dirichlet_t.numerics.fusion import materialize
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.sampler.structures.general.affinity import Affinity
from dirichlet_t.sampler.structures.general.target import Position, Target, log_slab

CLIQUE_SIZE = 4
TIGHT = 2.0  # one attempt for each variable tighter than this


def transfer_edges(seed: Seed, target: Target, affinity: Affinity, position: Position) -> Position:
    size = min(CLIQUE_SIZE, len(target.rate) - 2)
    if size < 2:
        return position

    def visit(turn: Index, position: Position) -> Position:
        group_seed, move_seed = random.split(random.fold_in(seed, turn))
        return transfer(move_seed, target, position, affinity.group(group_seed, size))

    return lax.fori_loop(0, (affinity.tightness > TIGHT).sum(), visit, position)


def transfer(seed: Seed, target: Target, position: Position, group: Int[Array, " size"]) -> Position:
    """With the weights w of `_destinations`, and m edges to hand over, the Metropolis ratio is

    sum_(j != k) w_j / sum_(j != l) w_j  *  |c|^(m - 1)  *  prior(new Theta) / prior(Theta).
    """
    clique_seed, old_seed, new_seed, multiple_seed, accept_seed = random.split(seed, 5)
    precision, covariance, _ = position
    within = jnp.ix_(group, group)
    nodes = jnp.arange(len(precision))
    kept = _clique_among(clique_seed, precision[within] != 0)
    both = jnp.outer(kept, kept)
    outside = (nodes[:, None] != group).all(1)
    columns, rows = (jnp.where(kept[:, None], matrix[group], 0.0) for matrix in (precision, covariance))
    block = jnp.where(both, covariance[within], jnp.eye(len(group)))
    regression = solve_small(block, rows)  # -(AU)' outside K

    def rest_inverse(node: Index) -> Float[Array, " p"]:
        """A row of A."""
        return covariance[node] - (rows[:, node, None] * regression).sum(0)

    num_edges = (columns != 0).sum(0)
    old = random.member(old_seed, outside & (num_edges > 1))
    entries = columns[:, old]
    cleared = -regression - jnp.outer(entries, rest_inverse(old))  # (AU)' once row k is cleared
    variances = jnp.diag(covariance) - (rows * regression).sum(0)  # A's diagonal

    open_rows = outside & ((num_edges == 0) | (nodes == old))
    slope, curvature, weights = _destinations(target, group, entries, cleared, variances, open_rows)
    forward = jnp.where(nodes == old, 0.0, weights)
    new = random.categorical(new_seed, forward)
    multiple = random.normal(multiple_seed) * lax.rsqrt(curvature[new]) - slope[new] / curvature[new]

    def added_to_clique(node: Index, row: Float[Array, " size"]) -> Float[Array, "size size"]:
        """What this row of U adds to U'AU."""
        half = jnp.outer(row, cleared[:, node] + variances[node] * row / 2)
        return half + half.T

    def log_prior(node: Index, row: Float[Array, " size"], clique: Float[Array, "size size"]) -> Scalar:
        edges = jnp.log(target.odds[group, node]) + log_slab(row, target.slab_scale)
        inner = jnp.triu(jnp.where(both, log_slab(clique, target.slab_scale), 0.0), 1)
        return jnp.where(entries != 0, edges, 0.0).sum() + inner.sum()

    clique = precision[within] - added_to_clique(old, entries) + added_to_clique(new, multiple * entries)
    clique = jnp.triu(materialize(clique))
    clique += jnp.triu(clique, 1).T  # symmetric to the last bit, so that later transfers leave exact zeros
    log_ratio = (
        jnp.log(forward.sum() / jnp.where(nodes == new, 0.0, weights).sum())
        + (num_edges[old] - 1) * jnp.log(jnp.abs(multiple))
        + log_prior(new, multiple * entries, clique)
        - log_prior(old, entries, precision[within])
    )
    possible = outside[old] & (num_edges[old] > 1) & (forward[new] > 0)  # the weights can all underflow
    taken = possible & random.accept(accept_seed, log_ratio)

    # Two rows change along one direction, so the inverse changes by two outer products.
    shift = jnp.where(taken, rest_inverse(old) - multiple * rest_inverse(new), 0.0)
    lever = (entries[:, None] * rows).sum(0) + entries @ block @ entries * shift / 2
    shift, lever = materialize((shift, lever))
    ends = jnp.stack([old, new])
    change = jnp.where(taken, jnp.outer(jnp.stack([-1.0, multiple]), entries), 0.0)
    clique, moved = materialize(
        (jnp.where(taken, clique, precision[within]), precision[jnp.ix_(ends, group)] + change)
    )
    precision = precision.at[jnp.ix_(ends, group)].set(moved).at[jnp.ix_(group, ends)].set(moved.T)
    return position._replace(
        precision=precision.at[within].set(clique),
        covariance=covariance + jnp.outer(lever, shift) + jnp.outer(shift, lever),
    )


def _destinations(
    target: Target,
    group: Int[Array, " size"],
    entries: Float[Array, " size"],
    cleared: Float[Array, "size p"],
    variances: Float[Array, " p"],
    open_rows: Bool[Array, " p"],
) -> tuple[Float[Array, " p"], Float[Array, " p"], Float[Array, " p"]]:
    """g, h and w for each row l, in which the multiple c has the likelihood exp(-c g - c^2 h / 2).

    g = u' P_KK (AU)_l + u' P_Kl,        h = A_ll u' P_KK u,        w = h^(-1/2) exp(g^2 / (2 h)).
    """
    weighted = target.rate[jnp.ix_(group, group)] @ entries
    slope = (weighted[:, None] * cleared + entries[:, None] * target.rate[group]).sum(0)
    curvature = weighted @ entries * variances
    evidence = jnp.where(open_rows, slope**2 / (2 * curvature), -jnp.inf)
    weights = jnp.where(open_rows, jnp.exp(evidence - evidence.max()) * lax.rsqrt(curvature), 0.0)
    return slope, curvature, weights


def _clique_among(seed: Seed, joined: Bool[Array, "size size"]) -> Bool[Array, " size"]:
    """The first node, and in order each further one that is joined to all kept, up to a random count."""
    limit = 2 + random.integers(seed, len(joined) - 1)
    kept = [jnp.bool_(True)]
    for place in range(1, len(joined)):
        kept.append((place < limit) & (joined[place, :place] | ~jnp.stack(kept)).all())
    return jnp.stack(kept)
