"""Move each cell to a cluster, or to a new one: step (ii) of Algorithm 4.

With L the cell's likelihood and pi the prior of a root, equation 4.3 gives the cell's root s the conditional

    sum_(k != j) L(s_k) [s = s_k]  +  alpha L(s) pi(s).

Rather than weigh every cluster, the step weighs D donors picked at random from the other p - 1 cells, and one
fresh root from a proposal q. The current root stands in for one of them. Their weights are

    a donor's root:  L(s_k),        the fresh root:  alpha D / (p - 1) * L(s) pi(s) / q(s).

This is Neal's Algorithm 8 with importance weights. It is exact, needs no noncentral t density, and costs the
same for any number of clusters. Where a record may be replaced, the L + F of `cells.replaced` stands for L.
Where rows share a pattern, the product of their L does.
"""

from operator import itemgetter
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dirichlet_t.cells.replaced import FreshRoots, RecordLikelihood, review_records
from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.common import cell_likelihood, log_root_constant, with_prior
from dirichlet_t.likelihoods.dirichlet.partition import cluster_sizes
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart, materialize
from dirichlet_t.numerics.indexing import add_at, look_up, put, take
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted

NUM_DONORS = 4
FRESH = NUM_DONORS  # the fresh root is offered after the donors'


class Offers(NamedTuple):
    """The roots among which one variable's cells choose."""

    alone: Bool[Array, " n"]  # a cell that is alone offers its own root as the fresh one
    donors: Int[Array, "donors n"]
    roots: Float[Array, "donors n"]  # the donors'


Clusters = tuple[Int[Array, "p n"], Int[Array, "k n"]]  # the labels, and how many cells carry each


def reassign(seed: Seed, model: Model, state: State, precision: Precision, first_free: int) -> State:
    """Visit every variable. A cluster born at variable j gets the label `first_free + j`."""
    assert state.labels is not None
    donor_seed, fresh_seed, choice_seed, record_seed = random.split(seed, 4)
    p = len(state.root)
    residuals = state.residuals
    log_roots = quick_log(state.root)
    nu, alpha = itemgetter("nu", "alpha")(hyperparameters(model, state))
    pool = state.pool
    power = state.pool.size
    log_fresh_mass = jnp.log(alpha * NUM_DONORS / (p - 1)) + log_root_constant(nu)

    def choose(
        node: Index, cell: Tilted | RecordLikelihood, root: Float[Array, "p n"], clusters: Clusters
    ) -> tuple[Float[Array, " n"], Int[Array, "2 n"]]:
        """The variable's new roots, and its old and new labels."""
        offers = apart(_pick_donors, donor_seed, node, root, *clusters)
        labels = clusters[0]
        own = offers.alone, take(log_roots, node)
        fresh, exponent, factor = _fresh_root(random.fold_in(fresh_seed, node), cell, nu, *own)
        weights = apart(lambda: _weigh(cell, offers.roots, exponent + log_fresh_mass, factor))
        choice = apart(lambda: _choose_another(random.fold_in(choice_seed, node), *weights, offers.alone))

        def adopt() -> tuple[Array, Array]:
            donor = look_up(offers.donors, jnp.minimum(choice, NUM_DONORS - 1))
            new_label = jnp.where(choice == FRESH, first_free + node, look_up(labels, donor))
            new_root = jnp.where(choice == FRESH, fresh, look_up(root, donor))
            return new_root, jnp.stack([take(labels, node), new_label])

        new_root, old_and_new = apart(adopt)
        return pool.copy(new_root), pool.copy(old_and_new)

    def move(
        node: Index, cell: Tilted | RecordLikelihood, root: Float[Array, "p n"], clusters: Clusters
    ) -> tuple[Float[Array, " n"], Clusters]:
        new_root, old_and_new = apart(choose, node, cell, root, clusters)
        sizes = add_at(clusters[1], old_and_new, jnp.array([[-1], [1]], jnp.int32))
        return new_root, (put(clusters[0], node, old_and_new[1]), sizes)

    def visit(node: Index, loop: tuple[Array, Clusters]) -> tuple[Array, Clusters]:
        _, beta, gamma = apart(cell_likelihood, node, precision, loop[0], residuals)
        new_root, clusters = move(node, Tilted(power, pool.total(beta), pool.total(gamma)), *loop)
        return put(loop[0], node, new_root), clusters

    clusters = state.labels, cluster_sizes(state.labels, first_free + p)
    if model.records is None or state.leaders is not None:
        root, clusters = lax.fori_loop(np.int32(0), np.int32(p), visit, (state.root, clusters))
        return state._replace(root=root, labels=clusters[0])
    state, clusters = review_records(record_seed, model, state, precision, move, clusters)
    return state._replace(labels=clusters[0])


def _fresh_root(
    seed: Seed,
    cell: Tilted | RecordLikelihood,
    nu: Scalar,
    alone: Bool[Array, " n"],
    own_log: Float[Array, " n"],
) -> tuple[Float[Array, " n"], Float[Array, " n"], Float[Array, " n"]]:
    """s, and L(s) pi(s) / q(s) without pi's constant, as factor exp(exponent)."""
    if isinstance(cell, RecordLikelihood):
        proposal = apart(FreshRoots.of, cell, nu)
        return apart(proposal.weigh, apart(lambda: jnp.where(alone, own_log, proposal.draw(seed))))

    def propose() -> tuple[Array, Array, Array]:
        center, width = with_prior(cell, nu).center_and_width()
        return jnp.where(alone, own_log, center + width * random.student2(seed, alone.shape)), center, width

    drawn = apart(propose)
    return apart(lambda: with_prior(cell, nu).weigh(*drawn))


def _pick_donors(
    seed: Seed, node: Index, root: Float[Array, "p n"], labels: Int[Array, "p n"], sizes: Int[Array, "k n"]
) -> Offers:
    """A cell in company is its own first donor."""
    p, n = root.shape
    alone = look_up(sizes, take(labels, node)) == 1
    donors = random.other_than(random.fold_in(seed, node), node, p, (NUM_DONORS, n))
    donors = jnp.where((jnp.arange(NUM_DONORS) == 0)[:, None] & ~alone, node, donors)
    return Offers(alone, donors, look_up(root, donors))


def _weigh(
    cell: Tilted | RecordLikelihood,
    offered: Float[Array, "donors n"],
    fresh_exponent: Float[Array, " n"],
    fresh_factor: Float[Array, " n"],
) -> tuple[Float[Array, "donors n"], Float[Array, " n"]]:
    """The weights of the donors' roots and of the fresh one, on a scale at which none overflows."""
    likelihood, log_floor = (
        (cell.likelihood, cell.log_floor) if isinstance(cell, RecordLikelihood) else (cell, None)
    )
    exponents = -offered * (likelihood.beta * offered + likelihood.gamma)
    if likelihood.power.ndim:  # a pattern of several rows
        exponents += (likelihood.power - 1) * quick_log(offered)
    others = fresh_exponent if log_floor is None else jnp.maximum(fresh_exponent, log_floor)
    top = apart(lambda: jnp.maximum(exponents.max(0), others))
    weights = offered * jnp.exp(exponents - top)
    if log_floor is not None:
        weights += materialize(jnp.exp(log_floor - top))
    return weights, fresh_factor * jnp.exp(fresh_exponent - top)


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
    points = random.uniform(seed, (2, len(alone)))
    current = jnp.where(alone, FRESH, 0).astype(jnp.int32)
    others = [jnp.where(current == place, 0.0, weight) for place, weight in enumerate(weights)]
    forward = sum(others)
    point = points[0] * forward
    proposal = sum((sum(others[: place + 1]) < point).astype(jnp.int32) for place in range(len(weights) - 1))
    backward = sum(jnp.where(proposal == place, 0.0, weight) for place, weight in enumerate(weights))
    return jnp.where(points[1] * backward < forward, proposal, current)
