"""Bookkeeping for each observation's partition of its cells."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Int, Shaped

from dirichlet_t.numerics.fusion import apart
from dirichlet_t.numerics.indexing import IN_BOUNDS, put, take
from dirichlet_t.numerics.shapes import Index, Scalar


def _places(by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"]) -> Any:
    """The entries [labels[..., i], i]. XLA is much quicker with one flat index than with two."""
    n = by_label.shape[1]
    return by_label.ravel().at[labels * n + jnp.arange(n, dtype=jnp.int32)]


def look_up(by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"]) -> Shaped[Array, "*some n"]:
    return _places(by_label, labels).get(**IN_BOUNDS)


def set_at(
    by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"], new: ArrayLike
) -> Shaped[Array, "k n"]:
    return _places(by_label, labels).set(new, **IN_BOUNDS).reshape(by_label.shape)


def add_at(
    by_label: Shaped[Array, "k n"], labels: Int[Array, "*some n"], terms: ArrayLike
) -> Shaped[Array, "k n"]:
    return _places(by_label, labels).add(terms, **IN_BOUNDS).reshape(by_label.shape)


def cluster_sizes(labels: Int[Array, "p n"], num_labels: int) -> Int[Array, "num_labels n"]:
    """The number of cells that carry each label."""
    return add_at(jnp.zeros((num_labels, labels.shape[1]), jnp.int32), labels, 1)


def count_clusters(labels: Int[Array, "p n"]) -> Int[Array, " n"]:
    """For labels without gaps."""
    return labels.max(0) + 1


def renumber(labels: Int[Array, "p n"], num_labels: int) -> Int[Array, "p n"]:
    """Number the clusters by first appearance.

    Labels then depend on the partition alone and carry no history, which a scan in their order needs
    to be exact.
    """
    n = labels.shape[1]

    def visit(node: Index, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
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


def log_partition_prior(alpha: Scalar, num_clusters: Int[Array, " n"], p: int) -> Scalar:
    """The terms in alpha of the partitions' log prior: alpha^K Gamma(alpha) / Gamma(alpha + p) for each.

    A row with K = 0 does not count.
    """
    return (
        num_clusters.sum() * jnp.log(alpha) - (num_clusters > 0).sum() * jnp.log(alpha + jnp.arange(p)).sum()
    )
