"""Move each cell to a cluster, or to a new one: step (ii) of Algorithm 4.

With L the cell's likelihood and pi the prior of a root, equation 4.3 gives the cell's root s the conditional

    sum_c n_c L(s_c) [s = s_c]  +  alpha L(s) pi(s),

where n_c counts the other cells of cluster c. One fresh root from a proposal q stands for the second term,
with the weight alpha L(s) pi(s) / q(s). This is Neal's Algorithm 8 with importance weights. It is exact, and
needs no noncentral t density. The first term is offered through `donors`, or whole by `every_cluster`.

The choice among the offers is Liu's Metropolised Gibbs step, which stays put less often than a draw does.
From the current offer a, it proposes b != a by its weight, and accepts with min(1, (W - w_a) / (W - w_b)),
where W is the sum of the weights w.

Where a record may be replaced, the L + F of `cells.replaced` stands for L. Where rows share a pattern, the
product of their L does.
"""

from operator import itemgetter

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from dirichlet_t.cells.replaced import review_records
from dirichlet_t.core.model import Model, hyperparameters
from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.common import cell_likelihood, log_root_constant
from dirichlet_t.likelihoods.dirichlet.donors import Donors
from dirichlet_t.likelihoods.dirichlet.every_cluster import EveryCluster
from dirichlet_t.likelihoods.dirichlet.offers import Cell, Pass
from dirichlet_t.likelihoods.dirichlet.partition import renumber
from dirichlet_t.numerics import random
from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import put
from dirichlet_t.numerics.series import quick_log
from dirichlet_t.numerics.shapes import Index, Seed
from dirichlet_t.numerics.tilted import Tilted

Clusters = Donors | EveryCluster
FEWEST_FOR_EVERY_CLUSTER = 128  # variables; with fewer, donors remove as much error for their cost


def way_of_offering(model: Model) -> type[Clusters]:
    is_wide = model.num_variables >= FEWEST_FOR_EVERY_CLUSTER
    return EveryCluster if is_wide and not model.lockstep else Donors


def reassign(seed: Seed, model: Model, state: State, precision: Precision, way: type[Clusters]) -> State:
    """Visit every variable. The labels must be below p, and are then numbered without gaps."""
    assert state.labels is not None
    offer_seed, fresh_seed, choice_seed, record_seed = random.split(seed, 4)
    residuals = state.residuals
    nu, alpha = itemgetter("nu", "alpha")(hyperparameters(model, state))
    pool = state.pool
    log_fresh_mass = jnp.log(alpha) + log_root_constant(nu)
    this_pass = Pass(offer_seed, fresh_seed, choice_seed, nu, log_fresh_mass, quick_log(state.root), pool)
    power = pool.size

    def move(
        node: Index, cell: Cell, root: Float[Array, "p n"], clusters: Clusters
    ) -> tuple[Array, Clusters]:
        return clusters.move(this_pass, node, cell, root)

    def visit(node: Index, loop: tuple[Array, Clusters]) -> tuple[Array, Clusters]:
        _, beta, gamma = apart(cell_likelihood, node, precision, loop[0], residuals)
        new_root, clusters = move(node, Tilted(power, pool.total(beta), pool.total(gamma)), *loop)
        return put(loop[0], node, new_root), clusters

    clusters = way.of(state.labels, state.root)
    if model.records is None or state.leaders is not None:
        root, clusters = lax.fori_loop(np.int32(0), np.int32(len(residuals)), visit, (state.root, clusters))
        state = state._replace(root=root)
    else:
        state, clusters = review_records(record_seed, model, state, precision, move, clusters)
    return state._replace(labels=renumber(clusters.labels, len(clusters.sizes), model.lockstep))
