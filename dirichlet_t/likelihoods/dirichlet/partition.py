"""Bookkeeping for each observation's partition of its cells."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Num

from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import add_at, look_up, min_at, put, set_at, take
from dirichlet_t.numerics.shapes import Index, Scalar


def cluster_sizes(labels: Int[Array, "p n"], num_labels: int) -> Int[Array, "num_labels n"]:
    """The number of cells that carry each label."""
    return add_at(jnp.zeros((num_labels, labels.shape[1]), jnp.int32), labels, 1)


def count_clusters(labels: Int[Array, "p n"]) -> Int[Array, " n"]:
    """For labels without gaps."""
    return labels.max(0) + 1


def renumber(labels: Int[Array, "p n"], num_labels: int, lockstep: bool = False) -> Int[Array, "p n"]:
    """Number the clusters by first appearance.

    Labels then depend on the partition alone and carry no history, which a scan in their order needs
    to be exact.
    """
    p, n = labels.shape
    nowhere = jnp.full((num_labels, n), p, jnp.int32)
    if lockstep:
        nodes = jnp.arange(p, dtype=jnp.int32)[:, None]
        firsts = look_up(min_at(nowhere, labels, nodes), labels)
        return look_up(jnp.cumsum(firsts == nodes, 0, jnp.int32) - 1, firsts)

    def visit(node: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        numbers, count, renumbered = loop
        new = apart(lambda: jnp.minimum(look_up(numbers, take(labels, node)), count))
        return (
            set_at(numbers, take(labels, node), new),
            jnp.maximum(count, new + 1),
            put(renumbered, node, new),
        )

    blank = jnp.zeros(labels.shape, jnp.int32)
    start = nowhere, jnp.zeros(n, jnp.int32), blank
    return lax.fori_loop(np.int32(0), np.int32(p), visit, start)[2]


def log_partition_prior(
    alpha: Scalar, num_clusters: Num[Array, ""], num_rows: Num[Array, ""], p: int
) -> Scalar:
    """The terms in alpha of the partitions' log prior: alpha^K Gamma(alpha) / Gamma(alpha + p) for each.

    `num_clusters` is the sum of K over `num_rows` rows.
    """
    return num_clusters * jnp.log(alpha) - num_rows * jnp.log(alpha + jnp.arange(p)).sum()
