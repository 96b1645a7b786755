"""Redraw all of Theta among a few closely correlated variables, edges and diagonal together.

When variables are nearly collinear, each column of Theta is pinned by the others and column updates
crawl. For a block B, the Schur complement Omega = inv(Sigma_BB) has a Wishart likelihood. A Gaussian
with the same mean and covariance turns the block into one selection problem over its entries, and a
reversible pass through that problem is the proposal. A Metropolis test removes the approximation.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.numerics import random
from dirichlet_t.numerics.dense import invert
from dirichlet_t.numerics.elimination import Tableau, empty_ledger
from dirichlet_t.numerics.indexing import take
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.sampler.structures.general import informed, selection
from dirichlet_t.sampler.structures.general.affinity import Affinity
from dirichlet_t.sampler.structures.general.target import Position, Target

BLOCK_SIZE = 8
ENTRIES_PER_SWAP = 4
INFORMED_STEPS = 5
TIGHT = 4.0
TIGHT_PER_BLOCK = 3  # one more block for every three variables tighter than that
MOST_INFLATION = 1e4  # of a variable's variance by the others of its block: 1 / (1 - R^2)


def update_blocks(
    seed: Seed, target: Target, affinity: Affinity, position: Position, lockstep: bool = False
) -> Position:
    def visit(turn: Index, position: Position) -> Position:
        group_seed, move_seed = random.split(random.fold_in(seed, turn))
        block = affinity.group(group_seed, min(BLOCK_SIZE, len(target.rate)))
        return update_block(move_seed, target, position, block, lockstep)

    return lax.fori_loop(0, 1 + (affinity.tightness > TIGHT).sum() // TIGHT_PER_BLOCK, visit, position)


def update_block(
    seed: Seed, target: Target, position: Position, block: Int[Array, " size"], lockstep: bool = False
) -> Position:
    """Accept the proposal with probability min(1, w(new Omega) / w(Omega)), for the w of `_log_weight`.

    The proposal's rounding error grows as the cube of the inflation, and w favours a wild proposal. So a
    block past `MOST_INFLATION` is left as it is. That depends on X alone, and keeps the posterior.
    """
    proposal_seed, accept_seed = random.split(seed)
    within = jnp.ix_(block, block)
    old = position.precision[within]
    freedom = target.num_rows + len(block) + 1
    local = Target(target.rate[within], target.num_rows, target.odds[within], target.slab_scale)

    omega, covariance_log_det = invert(position.covariance[within])
    inverse_rate = invert(local.rate)[0]
    new = _propose(proposal_seed, local, inverse_rate, old, old - omega, freedom, lockstep)
    new_omega = omega + new - old
    new_covariance, new_log_det = invert(new_omega)  # NaN, and so rejected, unless positive definite
    log_ratio = _log_weight(local, freedom, new_omega, new_log_det)
    log_ratio -= _log_weight(local, freedom, omega, -covariance_log_det)
    accurate = (jnp.diag(local.rate * inverse_rate) < MOST_INFLATION).all()
    taken = accurate & random.accept(accept_seed, log_ratio)

    regression = omega @ position.covariance[block]
    change = jnp.where(taken, new_covariance - position.covariance[within], 0.0)
    return Position(
        precision=position.precision.at[within].set(jnp.where(taken, new, old)),
        covariance=position.covariance + regression.T @ (change @ regression),
        log_det=position.log_det + jnp.where(taken, new_log_det + covariance_log_det, 0.0),
    )


def _log_weight(local: Target, freedom: Scalar, omega: Float[Array, "size size"], log_det: Scalar) -> Scalar:
    """The Wishart density over its Gaussian stand-in. With f = n + |B| + 1:

    w(Omega) = |Omega|^(n / 2) exp(-tr(P Omega) / 2)  /  exp(-tr((P Omega - f I)^2) / (4 f)).
    """
    gap = local.rate @ omega - freedom * jnp.eye(len(omega))
    return (local.num_rows * log_det - jnp.trace(gap)) / 2 + (gap * gap.T).sum() / (4 * freedom)


def _propose(
    seed: Seed,
    local: Target,
    inverse_rate: Float[Array, "size size"],
    current: Float[Array, "size size"],
    offset: Float[Array, "size size"],
    freedom: Scalar,
    lockstep: bool,
) -> Float[Array, "size size"]:
    """A reversible step for Theta_BB = offset + Omega under the Gaussian stand-in and the true prior.

    For entries (a, b) and (c, d) of the upper triangle, with each one on the diagonal counted half:

        M = (P_ac P_bd + P_ad P_bc) / f,        b = (P offset P / f + P)_ab.
    """
    slab_seed, noise_seed, order_seed, step_seed = random.split(seed, 4)
    rate = local.rate
    size = len(current)
    a, b = np.triu_indices(size)
    on_diagonal = a == b
    num_entries = len(a)
    copies = np.where(on_diagonal, 0.5, 1.0)
    information = rate[a][:, a] * rate[b][:, b] + rate[a][:, b] * rate[b][:, a]
    information *= np.outer(copies, copies) / freedom
    response = (rate @ offset @ rate / freedom + rate)[a, b] * copies

    variance = freedom * (inverse_rate[a, a] * inverse_rate[b, b] + inverse_rate[a, b] ** 2)
    likely = jnp.sqrt((offset + freedom * inverse_rate)[a, b] ** 2 + variance)
    lambdas, factors = selection.slab_mixture(slab_seed, current[a, b], likely, local.slab_scale)
    problem, tableau = selection.begin(
        noise_seed,
        lambda k: take(information, k),
        jnp.diag(information) + jnp.where(on_diagonal, 0.0, lambdas),
        response,
        jnp.where(on_diagonal, jnp.inf, local.odds[a, b] * factors),
        current[a, b],
        empty_ledger(6 * num_entries, num_entries, lockstep),
    )

    # Swaps, a scan in a random direction, and swaps again: the sequence is its own reverse.
    def swap_and_scan(turn: Index, tableau: Tableau) -> Tableau:
        swap_seed, scan_seed = random.split(random.fold_in(step_seed, turn))
        tableau = selection.swap_entries(swap_seed, problem, tableau, ENTRIES_PER_SWAP)
        backwards = random.uniform(order_seed) < 0.5
        return lax.cond(
            turn == 0, lambda: selection.scan_entries(scan_seed, problem, tableau, backwards), lambda: tableau
        )

    if lockstep:
        tableau = informed.flip_entries(step_seed, problem, tableau, INFORMED_STEPS)
    else:
        tableau = lax.fori_loop(0, 2, swap_and_scan, tableau)
    places = np.zeros((size, size), int)
    places[a, b] = places[b, a] = np.arange(num_entries)
    return problem.draw(tableau)[places]
