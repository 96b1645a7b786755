"""Move each cell to a cluster, or to a new one: step (ii) of Algorithm 4.

The conditional of a cell's divisor is a mixture (equation 4.3) of the other p - 1 cells' values and a
fresh value. Rather than weigh every cluster, the step weighs a few cells picked at random and one fresh
proposal, with the current value standing in for one of them. This is Neal's Algorithm 8 with importance
weights. It is exact, needs no noncentral t density, and costs the same for any number of clusters.
"""

import jax.numpy as jnp
from jax import Array, lax

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.infer import random
from dirichlet_t.infer.divisors.common import cell_likelihood, log_root_constant, with_prior
from dirichlet_t.infer.divisors.partition import add_at, cluster_sizes, look_up
from dirichlet_t.infer.fusion import materialize
from dirichlet_t.infer.model import State

NUM_DONORS = 4


def reassign(
    seed: random.Seed, nu: Array, alpha: Array, state: State, edges: EdgeList, first_free: int
) -> State:
    """Visit every variable. A cluster born at variable j gets the label `first_free + j`."""
    old_labels = state.labels
    assert old_labels is not None
    (p, n), residuals = state.root.shape, state.residuals
    log_fresh_mass = jnp.log(alpha * NUM_DONORS / (p - 1)) + log_root_constant(nu)

    def visit(node: Array, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        root, labels, sizes = loop
        donor_seed, fresh_seed, choice_seed = random.split(random.fold_in(seed, node), 3)
        old_label = old_labels[node]
        likelihood = cell_likelihood(node, state.precision, edges, root, residuals)
        likelihood, alone, donors, deviate, points = materialize(
            (
                likelihood,
                look_up(sizes, old_label) == 1,
                random.other_than(donor_seed, node, p, (NUM_DONORS, n)),
                random.student2(fresh_seed, (n,)),
                random.uniform(choice_seed, (2, n)),
            )
        )
        donors = jnp.where((jnp.arange(NUM_DONORS) == 0)[:, None] & ~alone, node, donors)
        conditional = with_prior(likelihood, nu)
        center, width = conditional.center_and_width()
        log_fresh = jnp.where(alone, jnp.log(state.root[node]), center + width * deviate)
        offered, log_fresh = materialize((look_up(root, donors), log_fresh))

        exponents = -offered * (likelihood.beta * offered + likelihood.gamma)
        fresh_exponent, fresh_factor = conditional.weigh(log_fresh)
        top = materialize(jnp.maximum(exponents.max(0), fresh_exponent + log_fresh_mass))
        weights = materialize(
            (
                offered * jnp.exp(exponents - top),
                fresh_factor * jnp.exp(fresh_exponent + log_fresh_mass - top),
            )
        )

        choice = materialize(
            _choose_another(
                points, [*weights[0], weights[1]], jnp.where(alone, NUM_DONORS, 0).astype(jnp.int32)
            )
        )
        is_fresh, donor = choice == NUM_DONORS, look_up(donors, jnp.minimum(choice, NUM_DONORS - 1))
        new_root = jnp.where(is_fresh, jnp.exp(log_fresh), look_up(root, donor))
        new_label = jnp.where(is_fresh, first_free + node, look_up(labels, donor))
        new_root, new_label = materialize((new_root, new_label))
        return (
            lax.dynamic_update_index_in_dim(root, new_root, node, 0),
            lax.dynamic_update_index_in_dim(labels, new_label, node, 0),
            add_at(sizes, jnp.stack([old_label, new_label]), jnp.array([[-1], [1]], jnp.int32)),
        )

    start = state.root, old_labels, cluster_sizes(old_labels, first_free + p)
    root, labels, _ = lax.fori_loop(jnp.int32(0), jnp.int32(p), visit, start)
    return state._replace(root=root, labels=labels)


def _choose_another(points: Array, weights: list[Array], current: Array) -> Array:
    """Liu's Metropolised Gibbs step: leaves `weights` invariant and stays put less often than a draw."""
    others = [jnp.where(current == place, 0.0, weight) for place, weight in enumerate(weights)]
    forward = sum(others)
    point = points[0] * forward
    proposal = sum((sum(others[: place + 1]) < point).astype(jnp.int32) for place in range(len(weights) - 1))
    backward = sum(jnp.where(proposal == place, 0.0, weight) for place, weight in enumerate(weights))
    return jnp.where(points[1] * backward < forward, proposal, current)
