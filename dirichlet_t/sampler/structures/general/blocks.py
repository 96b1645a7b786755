"""Redraw all of Theta among a few closely correlated variables, edges and diagonal together.

When variables are nearly collinear, each column of Theta is pinned by the others and column updates
crawl. For a block B, the Schur complement Omega = inv(Sigma_BB) has a Wishart likelihood. A Gaussian
with the same mean and covariance turns the block into one selection problem over its entries, and a
reversible pass through that problem is the proposal. A Metropolis test removes the approximation.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dirichlet_t.numerics import random
from dirichlet_t.numerics.elimination import empty_ledger
from dirichlet_t.numerics.indexing import take
from dirichlet_t.sampler.structures.general import selection
from dirichlet_t.sampler.structures.general.affinity import Affinity
from dirichlet_t.sampler.structures.general.target import Position, Target, invert

BLOCK_SIZE = 8
ENTRIES_PER_SWAP = 4
TIGHT = 4.0
TIGHT_PER_BLOCK = 3  # one more block for every three variables tighter than that


def update_blocks(seed: random.Seed, target: Target, affinity: Affinity, position: Position) -> Position:
    def visit(turn: Array, position: Position) -> Position:
        group_seed, move_seed = random.split(random.fold_in(seed, turn))
        block = affinity.group(group_seed, min(BLOCK_SIZE, len(target.rate)))
        return update_block(move_seed, target, position, block)

    return lax.fori_loop(0, 1 + (affinity.tightness > TIGHT).sum() // TIGHT_PER_BLOCK, visit, position)


def update_block(seed: random.Seed, target: Target, position: Position, block: Array) -> Position:
    proposal_seed, accept_seed = random.split(seed)
    within, size = jnp.ix_(block, block), len(block)
    scatter, old = target.rate[within], position.precision[within]
    freedom = target.num_rows + size + 1

    def log_weight(omega: Array, log_det: Array) -> Array:
        """The Wishart density over its Gaussian stand-in."""
        gap = scatter @ omega - freedom * jnp.eye(size)
        return (target.num_rows * log_det - jnp.trace(gap)) / 2 + (gap * gap.T).sum() / (4 * freedom)

    omega, covariance_log_det = invert(position.covariance[within])
    block_target = Target(scatter, target.num_rows, target.odds[within], target.slab_scale)
    new = _propose(proposal_seed, block_target, old, old - omega, freedom)
    new_omega = omega + new - old
    new_covariance, new_log_det = invert(new_omega)  # NaN, and so rejected, unless positive definite
    taken = random.accept(
        accept_seed, log_weight(new_omega, new_log_det) - log_weight(omega, -covariance_log_det)
    )

    regression = omega @ position.covariance[block]
    change = jnp.where(taken, new_covariance - position.covariance[within], 0.0)
    return Position(
        precision=position.precision.at[within].set(jnp.where(taken, new, old)),
        covariance=position.covariance + regression.T @ (change @ regression),
        log_det=position.log_det + jnp.where(taken, new_log_det + covariance_log_det, 0.0),
    )


def _propose(seed: random.Seed, target: Target, current: Array, offset: Array, freedom: Array) -> Array:
    """A reversible step for Theta_BB = offset + Omega under the Gaussian stand-in and the true prior."""
    slab_seed, noise_seed, order_seed, step_seed = random.split(seed, 4)
    scatter, size = target.rate, len(current)
    a, b = np.triu_indices(size)
    on_diagonal, num_entries = a == b, len(a)
    copies = np.where(on_diagonal, 0.5, 1.0)
    information = scatter[a][:, a] * scatter[b][:, b] + scatter[a][:, b] * scatter[b][:, a]
    information *= np.outer(copies, copies) / freedom
    response = (scatter @ offset @ scatter / freedom + scatter)[a, b] * copies

    inverse = invert(scatter)[0]
    variance = freedom * (inverse[a, a] * inverse[b, b] + inverse[a, b] ** 2)
    likely = jnp.sqrt((offset + freedom * inverse)[a, b] ** 2 + variance)
    precisions, factors = selection.slab_mixture(slab_seed, current[a, b], likely, target.slab_scale)
    problem, tableau = selection.begin(
        noise_seed,
        lambda k: take(information, k),
        jnp.diag(information) + jnp.where(on_diagonal, 0.0, precisions),
        response,
        jnp.where(on_diagonal, jnp.inf, target.odds[a, b] * factors),
        current[a, b],
        empty_ledger(6 * num_entries, num_entries),
    )

    # Swaps, a scan in a random direction, and swaps again: the sequence is its own reverse.
    swap_seed, scan_seed, return_seed = random.split(step_seed, 3)
    tableau = selection.swap_entries(swap_seed, problem, tableau, ENTRIES_PER_SWAP)
    tableau = selection.scan_entries(scan_seed, problem, tableau, random.uniform(order_seed) < 0.5)
    tableau = selection.swap_entries(return_seed, problem, tableau, ENTRIES_PER_SWAP)
    places = np.zeros((size, size), int)
    places[a, b] = places[b, a] = np.arange(num_entries)
    return problem.draw(tableau)[places]
