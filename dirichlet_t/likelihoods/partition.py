"""Bookkeeping for each observation's partition of its cells. Labels are (p, n)."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import IN_BOUNDS, put, take


def _places(table: Array, labels: Array) -> Any:
    """The entries [labels[..., i], i] of a table. XLA is much quicker with one flat index than with two."""
    n = table.shape[1]
    return table.ravel().at[labels * n + jnp.arange(n, dtype=jnp.int32)]


def look_up(table: Array, labels: Array) -> Array:
    return _places(table, labels).get(**IN_BOUNDS)


def set_at(table: Array, labels: Array, values: ArrayLike) -> Array:
    return _places(table, labels).set(values, **IN_BOUNDS).reshape(table.shape)


def add_at(table: Array, labels: Array, values: ArrayLike) -> Array:
    return _places(table, labels).add(values, **IN_BOUNDS).reshape(table.shape)


def cluster_sizes(labels: Array, num_labels: int) -> Array:
    """(num_labels, n) the number of cells that carry each label."""
    return add_at(jnp.zeros((num_labels, labels.shape[1]), jnp.int32), labels, 1)


def count_clusters(labels: Array) -> Array:
    """(n,) the number of clusters, for labels without gaps."""
    return labels.max(0) + 1


def renumber(labels: Array, num_labels: int) -> Array:
    """Number the clusters by first appearance.

    Labels then depend on the partition alone and carry no history, which a scan in their order needs
    to be exact.
    """
    n = labels.shape[1]

    def visit(node: Array, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        numbers, count, renumbered = loop
        new = apart(lambda: jnp.minimum(look_up(numbers, take(labels, node)), count))
        return (
            set_at(numbers, take(labels, node), new),
            jnp.maximum(count, new + 1),
            put(renumbered, node, new),
        )

    blank = jnp.zeros(labels.shape, jnp.int32)
    start = jnp.full((num_labels, n), len(labels), jnp.int32), jnp.zeros(n, jnp.int32), blank
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(labels)), visit, start)[2]


def log_partition_prior(alpha: Array, num_clusters: Array, p: int) -> Array:
    """The terms in alpha of the partitions' log prior: alpha^k Gamma(alpha) / Gamma(alpha + p) for each."""
    return num_clusters.sum() * jnp.log(alpha) - len(num_clusters) * jnp.log(alpha + jnp.arange(p)).sum()
