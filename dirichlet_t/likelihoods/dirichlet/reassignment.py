"""Move each cell to a cluster, or to a new one: step (ii) of Algorithm 4.

With L the cell's likelihood and pi the prior of a root, equation 4.3 gives the cell's root s the conditional

    sum_(k != j) L(s_k) [s = s_k]  +  alpha L(s) pi(s).

Rather than weigh every cluster, the step weighs D donors picked at random from the other p - 1 cells, and one
fresh root from a proposal q. The current root stands in for one of them. Their weights are

    a donor's root:  L(s_k),        the fresh root:  alpha D / (p - 1) * L(s) pi(s) / q(s).

This is Neal's Algorithm 8 with importance weights. It is exact, needs no noncentral t density, and costs the
same for any number of clusters.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.graphs.sparse import EdgeList
from dirichlet_t.likelihoods.common import cell_likelihood, log_root_constant, with_prior
from dirichlet_t.likelihoods.dirichlet.partition import add_at, cluster_sizes, look_up
from dirichlet_t.model.model import State
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import put, take
from dirichlet_t.numerics.logarithm import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted

NUM_DONORS = 4
FRESH = NUM_DONORS  # the fresh root is offered after the donors'


def reassign(seed: Seed, nu: Scalar, alpha: Scalar, state: State, edges: EdgeList, first_free: int) -> State:
    """Visit every variable. A cluster born at variable j gets the label `first_free + j`."""
    assert state.labels is not None
    donor_seed, fresh_seed, choice_seed = random.split(seed, 3)
    p, residuals, log_roots = len(state.root), state.residuals, quick_log(state.root)
    log_fresh_mass = jnp.log(alpha * NUM_DONORS / (p - 1)) + log_root_constant(nu)

    def move(
        node: Index, root: Float[Array, "p n"], labels: Int[Array, "p n"], sizes: Int[Array, "k n"]
    ) -> tuple[Float[Array, " n"], Int[Array, "2 n"]]:
        """The variable's new roots, and its old and new labels."""
        likelihood = apart(cell_likelihood, node, state.precision, edges, root, residuals)
        alone, donors, offered = apart(_pick_donors, donor_seed, node, root, labels, sizes)

        def propose() -> tuple[Array, Array, Array]:
            """A fresh log root, and its proposal's centre and width. A cell that is alone offers its own."""
            center, width = with_prior(likelihood, nu).center_and_width()
            drawn = center + width * random.student2(random.fold_in(fresh_seed, node), alone.shape)
            return jnp.where(alone, take(log_roots, node), drawn), center, width

        proposal = apart(propose)
        fresh, exponent, factor = apart(lambda: with_prior(likelihood, nu).weigh(*proposal))
        weights = apart(lambda: _weigh(likelihood, offered, exponent + log_fresh_mass, factor))
        choice = apart(lambda: _choose_another(random.fold_in(choice_seed, node), *weights, alone))

        def adopt() -> tuple[Array, Array]:
            donor = look_up(donors, jnp.minimum(choice, NUM_DONORS - 1))
            new_label = jnp.where(choice == FRESH, first_free + node, look_up(labels, donor))
            new_root = jnp.where(choice == FRESH, fresh, look_up(root, donor))
            return new_root, jnp.stack([take(labels, node), new_label])

        return apart(adopt)

    def visit(node: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        root, labels, sizes = loop
        new_root, old_and_new = apart(move, node, *loop)
        sizes = add_at(sizes, old_and_new, jnp.array([[-1], [1]], jnp.int32))
        return put(root, node, new_root), put(labels, node, old_and_new[1]), sizes

    start = state.root, state.labels, cluster_sizes(state.labels, first_free + p)
    root, labels, _ = lax.fori_loop(jnp.int32(0), jnp.int32(p), visit, start)
    return state._replace(root=root, labels=labels)


def _pick_donors(
    seed: Seed, node: Index, root: Float[Array, "p n"], labels: Int[Array, "p n"], sizes: Int[Array, "k n"]
) -> tuple[Bool[Array, " n"], Int[Array, "donors n"], Float[Array, "donors n"]]:
    """Whether each cell is alone, its donors, and their roots. A cell in company is its own first donor."""
    p, n = root.shape
    alone = look_up(sizes, take(labels, node)) == 1
    donors = random.other_than(random.fold_in(seed, node), node, p, (NUM_DONORS, n))
    donors = jnp.where((jnp.arange(NUM_DONORS) == 0)[:, None] & ~alone, node, donors)
    return alone, donors, look_up(root, donors)


def _weigh(
    likelihood: Tilted,
    offered: Float[Array, "donors n"],
    fresh_exponent: Float[Array, " n"],
    fresh_factor: Float[Array, " n"],
) -> tuple[Float[Array, "donors n"], Float[Array, " n"]]:
    """The weights of the donors' roots and of the fresh one, on a scale at which none overflows."""
    exponents = -offered * (likelihood.beta * offered + likelihood.gamma)
    top = apart(lambda: jnp.maximum(exponents.max(0), fresh_exponent))
    return offered * jnp.exp(exponents - top), fresh_factor * jnp.exp(fresh_exponent - top)


def _choose_another(
    seed: Seed,
    donor_weights: Float[Array, "donors n"],
    fresh_weight: Float[Array, " n"],
    alone: Bool[Array, " n"],
) -> Int[Array, " n"]:
    """Liu's Metropolised Gibbs step, which stays put less often than a draw does.

    From the current choice a, propose b != a by its weight, and accept with min(1, (W - w_a) / (W - w_b)),
    where W is the sum of the weights w.
    """
    weights = [*donor_weights, fresh_weight]
    points, current = random.uniform(seed, (2, len(alone))), jnp.where(alone, FRESH, 0).astype(jnp.int32)
    others = [jnp.where(current == place, 0.0, weight) for place, weight in enumerate(weights)]
    forward = sum(others)
    point = points[0] * forward
    proposal = sum((sum(others[: place + 1]) < point).astype(jnp.int32) for place in range(len(weights) - 1))
    backward = sum(jnp.where(proposal == place, 0.0, weight) for place, weight in enumerate(weights))
    return jnp.where(points[1] * backward < forward, proposal, current)
