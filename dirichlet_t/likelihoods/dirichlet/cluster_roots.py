"""Draw each cluster's root s = sqrt(eta) in turn, given the partitions: step (iii) of Algorithm 4.

One pass over the edges reduces an observation's quadratic form to a small matrix Q between clusters, so
a draw costs no more passes. Clusters are taken a window at a time, for as many windows as are in use.

In lockstep there is one window, which begins at a random cluster. A row with more clusters than it holds has
the others drawn in later sweeps.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from dirichlet_t.core.state import State
from dirichlet_t.graphs.precision import Precision
from dirichlet_t.likelihoods.common import with_prior
from dirichlet_t.likelihoods.dirichlet.partition import cluster_sizes, count_clusters
from dirichlet_t.numerics import random
from dirichlet_t.numerics.indexing import look_up, put, set_at
from dirichlet_t.numerics.shapes import Index, Scalar, Seed
from dirichlet_t.numerics.tilted import Tilted

WINDOW = 16


def draw_cluster_roots(
    seed: Seed, nu: Scalar, state: State, precision: Precision, lockstep: bool = False
) -> State:
    labels = state.labels
    residuals = state.residuals
    assert labels is not None
    p, n = labels.shape
    width = min(WINDOW, p)
    if lockstep:
        seed, place_seed = random.split(seed)
        counts = count_clusters(labels)
        labels = (labels + (random.uniform(place_seed) * counts).astype(jnp.int32)) % counts
    in_use = labels.max() + 1

    def update_window(window: Index, root: Float[Array, "p n"]) -> Float[Array, "p n"]:
        first = window * width
        inside = (labels >= first) & (labels < first + width)
        slots = jnp.where(inside, labels - first, width)  # cells outside share a last slot, whose root is 1
        form = precision.between_clusters(jnp.where(inside, 1.0, root) * residuals, slots, width + 1)
        form = state.pool.total(form)
        sizes = state.pool.total(cluster_sizes(slots, width + 1))

        def update_cluster(slot: Index, roots: Float[Array, "slots n"]) -> Float[Array, "slots n"]:
            conditional = with_prior(_cluster_likelihood(slot, sizes, form, roots), nu)
            drawn = conditional.step(random.fold_in(seed, first + slot), roots[slot])
            return put(roots, slot, jnp.where(sizes[slot] > 0, drawn, 1.0))

        roots = set_at(jnp.ones((width + 1, n)), slots, jnp.where(inside, root, 1.0))
        num_slots = np.int32(width) if lockstep else jnp.minimum(width, in_use - first)
        roots = lax.fori_loop(np.int32(0), num_slots, update_cluster, roots)
        return jnp.where(inside, look_up(state.pool.copy(roots), slots), root)

    if lockstep:
        return state._replace(root=update_window(jnp.int32(0), state.root))
    num_windows = (in_use + width - 1) // width
    return state._replace(root=lax.fori_loop(jnp.int32(0), num_windows, update_window, state.root))


def _cluster_likelihood(
    slot: Index,
    sizes: Int[Array, "slots n"],
    form: Float[Array, "slots slots n"],
    roots: Float[Array, "slots n"],
) -> Tilted:
    """Equation 4.6, for cluster c of n_c cells:  s^(n_c) exp(-Q_cc s^2 / 2 - s sum_(d != c) Q_cd s_d)."""
    others = jnp.where((jnp.arange(len(roots)) == slot)[:, None], 0.0, roots)
    return Tilted(sizes[slot], form[slot, slot] / 2, (form[slot] * others).sum(0))
